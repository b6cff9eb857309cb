"""Product of two n x n matrices stored as arrays of rows, in i-k-j order."""

import sys

import numpy as np
from numba import njit  # type: ignore[import-not-found]


@njit(cache=True)
def random_floats(count, seed):
    out = np.empty(count)
    for i in range(count):
        seed = (seed * 1664525 + 1013904223) & 0xFFFFFFFF
        out[i] = seed / 4294967296
    return out


@njit(cache=True)
def random_matrix(size, seed):
    rows = np.empty((size, size))
    for i in range(size):
        rows[i] = random_floats(size, seed + i)
    return rows


@njit(cache=True)
def multiply(a, b):
    size = len(a)
    product = np.zeros((size, size))
    for i in range(size):
        for k in range(size):
            factor = a[i, k]
            for j in range(size):
                product[i, j] += factor * b[k, j]
    return product


@njit(cache=True)
def run(n):
    c = multiply(random_matrix(n, 1), random_matrix(n, 100001))
    total = trace = 0.0
    for d in range(n):
        total += c[d].sum()
        trace += c[d, d]
    return int(total), int(trace * 1000)


print(*run(int(sys.argv[1])))

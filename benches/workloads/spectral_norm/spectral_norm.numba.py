"""Largest singular value of an implicit n x n matrix, by power iteration."""

import math
import sys

import numpy as np
from numba import njit  # type: ignore[import-not-found]


@njit(cache=True, error_model="numpy")
def entry(i, j):
    return 1.0 / (((i + j) * (i + j + 1) >> 1) + i + 1)


@njit(cache=True)
def times(v):
    out = np.empty(v.size)
    for i in range(v.size):
        total = 0.0
        for j in range(v.size):
            total += entry(i, j) * v[j]
        out[i] = total
    return out


@njit(cache=True)
def times_transposed(v):
    out = np.empty(v.size)
    for i in range(v.size):
        total = 0.0
        for j in range(v.size):
            total += entry(j, i) * v[j]
        out[i] = total
    return out


@njit(cache=True)
def spectral_norm(n):
    current = previous = np.ones(n)
    for _ in range(20):
        previous = current
        current = times_transposed(times(previous))

    above = below = 0.0
    for k in range(n):
        above += current[k] * previous[k]
        below += previous[k] * previous[k]
    return math.sqrt(above / below)


print(int(spectral_norm(int(sys.argv[1])) * 1e9))

"""Longest common subsequence of two n-letter sequences, in a full DP table."""

import sys

import numpy as np
from numba import njit  # type: ignore[import-not-found]

ROUNDS = 50


@njit(cache=True)
def random_ints(count, limit, seed):
    out = np.empty(count, np.int32)
    for i in range(count):
        seed = (seed * 1664525 + 1013904223) & 0xFFFFFFFF
        out[i] = int(seed / 4294967296 * limit)
    return out


@njit(cache=True)
def fill_table(lengths, a, b):
    for i in range(a.size):
        letter, above, row = a[i], lengths[i], lengths[i + 1]
        left = 0
        for j in range(a.size):
            left = above[j] + 1 if letter == b[j] else max(above[j + 1], left)
            row[j + 1] = left


@njit(cache=True)
def run(n):
    table = np.zeros((n + 1, n + 1), np.int32)
    longest = middle = 0
    for r in range(ROUNDS):
        fill_table(table, random_ints(n, 4, r + 1), random_ints(n, 4, r + 1001))
        longest += table[n, n]
        middle += table[n // 2, n]
    return longest, middle


print(*run(int(sys.argv[1])))

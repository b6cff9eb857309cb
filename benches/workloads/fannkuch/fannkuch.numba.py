"""Pancake flips over all permutations of n items, visited in Heap's order."""

import sys

import numpy as np
from numba import njit  # type: ignore[import-not-found]


@njit(cache=True, inline="always")
def count_flips(perm, work):
    for i in range(perm.size):
        work[i] = perm[i]
    flips = 0
    while work[0] != 0:
        low, high = 0, work[0]
        while low < high:
            work[low], work[high] = work[high], work[low]
            low += 1
            high -= 1
        flips += 1
    return flips


@njit(cache=True)
def run(n):
    perm = np.arange(n)
    work = np.arange(n)
    counters = np.zeros(n, np.int64)
    total = most = 0
    level = 1
    while level < n:
        if counters[level] < level:
            other = counters[level] if level & 1 else 0
            perm[other], perm[level] = perm[level], perm[other]
            counters[level] += 1
            level = 1

            flips = count_flips(perm, work)
            total += flips
            most = max(most, flips)
        else:
            counters[level] = 0
            level += 1
    return total, most


print(*run(int(sys.argv[1])))

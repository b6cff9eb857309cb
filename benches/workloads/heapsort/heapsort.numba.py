"""A hand-written in-place heapsort of n floats."""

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


@njit(cache=True, inline="always")
def sift_down(heap, root, end):
    value = heap[root]
    child = 2 * root + 1
    while child < end:
        if child + 1 < end and heap[child] < heap[child + 1]:
            child += 1
        if value >= heap[child]:
            break
        heap[root] = heap[child]
        root = child
        child = 2 * root + 1
    heap[root] = value


@njit(cache=True)
def heapsort(heap):
    for root in range(heap.size // 2 - 1, -1, -1):
        sift_down(heap, root, heap.size)
    for end in range(heap.size - 1, 0, -1):
        heap[0], heap[end] = heap[end], heap[0]
        sift_down(heap, 0, end)


@njit(cache=True)
def sorted_checksum(n):
    data = random_floats(n, 1)
    heapsort(data)
    checksum = 0
    for k in range(0, n, 7):
        checksum += int(data[k] * 1000000) * (k % 100)
    return checksum


print(sorted_checksum(int(sys.argv[1])))

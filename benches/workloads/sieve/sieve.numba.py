"""Sieve of Eratosthenes, each round up to a slightly larger limit than n."""

import math
import sys

import numpy as np
from numba import njit  # type: ignore[import-not-found]

ROUNDS = 100


@njit(cache=True)
def count_primes(limit):
    is_prime = np.ones(limit + 1, np.uint8)
    for p in range(2, int(math.sqrt(limit)) + 1):
        if is_prime[p]:
            for multiple in range(p * p, limit + 1, p):
                is_prime[multiple] = 0
    count = 0
    for i in range(2, limit + 1):
        count += is_prime[i]
    return count


n = int(sys.argv[1])
print(sum(count_primes(n + r) for r in range(ROUNDS)))

"""The n-th Fibonacci number by naive double recursion."""

import sys

from numba import njit  # type: ignore[import-not-found]


@njit("int64(int64)", cache=True)
def fib(k):
    return k if k < 2 else fib(k - 1) + fib(k - 2)


print(fib(int(sys.argv[1])))

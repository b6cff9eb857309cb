"""Escape times of the Mandelbrot set on an n x n grid."""

import sys

from numba import njit  # type: ignore[import-not-found]

LIMIT = 100


@njit(cache=True, error_model="numpy")
def run(n):
    inside = iterations = 0
    for row in range(n):
        ci = 2.5 * row / n - 1.25
        for col in range(n):
            cr = 2.5 * col / n - 2
            zr = zi = 0.0
            count = 0
            while count < LIMIT and zr * zr + zi * zi <= 4:
                zr, zi = zr * zr - zi * zi + cr, 2 * zr * zi + ci
                count += 1
            iterations += count
            if count == LIMIT:
                inside += 1
    return inside, iterations


print(*run(int(sys.argv[1])))

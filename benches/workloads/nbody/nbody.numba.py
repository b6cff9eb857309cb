"""A star and five planets, kept as records, advanced n time steps."""

import math
import sys

import numpy as np
from numba import njit  # type: ignore[import-not-found]

COUNT = 6
BODY = np.dtype([(field, np.float64) for field in ("x", "y", "z", "vx", "vy", "vz", "mass")])


@njit(cache=True)
def random_floats(count, seed):
    out = np.empty(count)
    for i in range(count):
        seed = (seed * 1664525 + 1013904223) & 0xFFFFFFFF
        out[i] = seed / 4294967296
    return out


@njit(cache=True, error_model="numpy")
def advance(bodies, dt):
    for i in range(COUNT):
        a = bodies[i]
        for j in range(i + 1, COUNT):
            b = bodies[j]
            dx, dy, dz = a.x - b.x, a.y - b.y, a.z - b.z
            squared = dx * dx + dy * dy + dz * dz
            scale = dt / (squared * math.sqrt(squared))
            pull_a, pull_b = b.mass * scale, a.mass * scale
            a.vx -= dx * pull_a
            a.vy -= dy * pull_a
            a.vz -= dz * pull_a
            b.vx += dx * pull_b
            b.vy += dy * pull_b
            b.vz += dz * pull_b
    for i in range(COUNT):
        body = bodies[i]
        body.x += dt * body.vx
        body.y += dt * body.vy
        body.z += dt * body.vz


@njit(cache=True)
def run(n):
    bodies = np.zeros(COUNT, BODY)
    bodies[0].mass = 1.0
    radius = 1.0
    for i, u in enumerate(random_floats(COUNT - 1, 1)):
        p = bodies[i + 1]
        p.x, p.z, p.vy, p.mass = radius, u / 10, 1 / math.sqrt(radius), u / 100000
        radius *= 1.7
    for _ in range(n):
        advance(bodies, 0.001)

    spread = motion = 0.0
    for p in bodies:
        spread += p.x * p.x + p.y * p.y + p.z * p.z
        motion += p.vx * p.vx + p.vy * p.vy + p.vz * p.vz
    return int(spread * 10000), int(motion * 10000)


print(*run(int(sys.argv[1])))

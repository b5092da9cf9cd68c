"""Weighted least squares that forgets, with every sum in a fixed order.

Rows hold the inputs and then the value to predict; `moments` holds the lower triangle of the
sum of their outer products.
"""

import math

from ecgcodecs.arrays import Floats
from ecgcodecs.jit import inlined, kernel

BATCH = 8
"""Rows added at a time, so that the moments are loaded and stored once for eight."""


@inlined
def dot(first: Floats, second: Floats, count: int) -> float:
    """Four running sums, which the CPU overlaps; `count` is a multiple of four."""
    a = b = c = d = 0.0
    for group in range(count >> 2):
        a += first[4 * group] * second[4 * group]
        b += first[4 * group + 1] * second[4 * group + 1]
        c += first[4 * group + 2] * second[4 * group + 2]
        d += first[4 * group + 3] * second[4 * group + 3]
    return (a + b) + (c + d)


@kernel
def add_rows(moments: Floats, rows: Floats, weights: Floats, count: int) -> None:
    for i in range(count + 1):
        a, b = rows[0, i] * weights[0], rows[1, i] * weights[1]
        c, d = rows[2, i] * weights[2], rows[3, i] * weights[3]
        e, f = rows[4, i] * weights[4], rows[5, i] * weights[5]
        g, h = rows[6, i] * weights[6], rows[7, i] * weights[7]
        # Whole vectors: the few entries past the diagonal are never read.
        for j in range(min((i | 3) + 1, count)):
            moments[i, j] += (
                (a * rows[0, j] + b * rows[1, j]) + (c * rows[2, j] + d * rows[3, j])
            ) + ((e * rows[4, j] + f * rows[5, j]) + (g * rows[6, j] + h * rows[7, j]))


@kernel
def solve(moments: Floats, count: int, ridge: float, factor: Floats, coefficients: Floats) -> None:
    """By Cholesky's method. The last row of the factor is the forward substitution."""
    for j in range(count):
        pivot = moments[j, j] * (1 + 1e-9) + ridge - dot(factor[j], factor[j], j & ~3)
        for k in range(j & ~3, j):
            pivot -= factor[j, k] * factor[j, k]
        # An input that the others already explain gets no weight.
        inverse = 1 / math.sqrt(pivot) if pivot > 1e-12 else 0.0
        factor[j, j] = inverse
        for i in range(j + 1, count + 1):
            value = moments[i, j] - dot(factor[i], factor[j], j & ~3)
            for k in range(j & ~3, j):
                value -= factor[i, k] * factor[j, k]
            factor[i, j] = value * inverse
    for j in range(count - 1, -1, -1):
        value = factor[count, j] * factor[j, j]
        coefficients[j] = value
        for k in range(j):
            factor[count, k] -= value * factor[j, k]


@kernel
def fade(moments: Floats, count: int, kept: float) -> None:
    for i in range(count + 1):
        for j in range(count):
            moments[i, j] *= kept

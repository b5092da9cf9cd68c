"""A linear predictor, fitted by weighted least squares that forgets.

Solving is dear, so it is done now and then. In between, a normalised gradient step after each
sample follows what changes quickly. Each kind of sample has a fit of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import inlined, loop
from ecgcodecs.methods.predictive.lanes import LANES, aligned_zeros, dot, load, repeat, store, total

_BATCH = 8
"""Rows added at a time, so that the moments are loaded and stored once for eight."""
_RIDGE = 67.0
_LOADING = 1e-9
"""Of the diagonal: keeps rounding from making a pivot negative."""
_MEMORY_ROWS = 3000
_GAP_SHARE = 0.08
_LONGEST_GAP = 256
_GRADIENT_RATE = 0.12
_GRADIENT_DAMPING = 24.0
_NUDGE_KEPT = 0.7
"""The share of the gradient steps that outlives a solve."""

_GATHERED, _SOLVED, _DUE = range(3)


class Fits(NamedTuple):
    """The first axis picks the fit, except in `factor`."""

    coefficients: Floats
    solution: Floats
    """The coefficients as last solved."""
    prior: Floats
    """What the ridge pulls toward."""
    moments: Floats
    """The upper triangle of the weighted sum of row × row."""
    correlations: Floats
    """The weighted sum of row × target."""
    step_sizes: Floats
    """The inverse of each input's weighted mean square."""
    mass: Floats
    """How many rows the sums hold, after forgetting."""
    rows: Floats
    weighted_rows: Floats
    counters: Ints
    factor: Floats
    """Scratch: the Cholesky factor, then two rows for substitution."""


def new_fits(prior: Floats) -> Fits:
    kinds, count = prior.shape
    coefficients, solution, correlations, step_sizes = aligned_zeros(4, kinds, count)
    rows, weighted_rows = aligned_zeros(2, kinds, _BATCH, count)
    coefficients[:] = solution[:] = prior
    return Fits(
        coefficients,
        solution,
        prior,
        aligned_zeros(kinds, count, count),
        correlations,
        step_sizes,
        np.zeros(kinds),
        rows,
        weighted_rows,
        np.zeros((kinds, 3), dtype=np.int64),
        aligned_zeros(count + 2, count),
    )


@inlined
def predict(fits: Fits, fit: int, row: Floats) -> float:
    return dot(row, fits.coefficients[fit], len(row))


@inlined
def nudge(fits: Fits, fit: int, row: Floats, error: float, weight: float) -> None:
    """One step of normalised least mean squares."""
    squares = repeat(0.0)
    for j in range(0, len(row), LANES):
        squares = squares + load(row, j) * load(fits.step_sizes, (fit, j)) * load(row, j)
    step = repeat(_GRADIENT_RATE * weight * error / (_GRADIENT_DAMPING + weight * total(squares)))
    for j in range(0, len(row), LANES):
        direction = load(row, j) * load(fits.step_sizes, (fit, j))
        store(fits.coefficients, (fit, j), load(fits.coefficients, (fit, j)) + direction * step)


@inlined
def gather(fits: Fits, fit: int, row: Floats, target: float, weight: float) -> None:
    """Counts a row toward the fit, and solves when that is due."""
    slot = fits.counters[fit, _GATHERED] & (_BATCH - 1)
    fits.counters[fit, _GATHERED] += 1
    for j in range(0, len(row), LANES):
        weighted = load(row, j) * repeat(weight)
        store(fits.rows, (fit, slot, j), load(row, j))
        store(fits.weighted_rows, (fit, slot, j), weighted)
        correlations = load(fits.correlations, (fit, j)) + weighted * repeat(target)
        store(fits.correlations, (fit, j), correlations)
    if slot == _BATCH - 1:
        _add_batch(fits.moments[fit], fits.rows[fit], fits.weighted_rows[fit])
        if fits.counters[fit, _GATHERED] >= fits.counters[fit, _DUE]:
            _refit(fits, fit)


@loop
def _add_batch(moments: Floats, rows: Floats, weighted_rows: Floats) -> None:
    for j in range(0, len(moments), LANES):
        a, b, c, d = load(rows, (0, j)), load(rows, (1, j)), load(rows, (2, j)), load(rows, (3, j))
        e, f, g, h = load(rows, (4, j)), load(rows, (5, j)), load(rows, (6, j)), load(rows, (7, j))
        for i in range(j + LANES):
            sums = load(moments, (i, j))
            sums = sums + a * repeat(weighted_rows[0, i]) + b * repeat(weighted_rows[1, i])
            sums = sums + c * repeat(weighted_rows[2, i]) + d * repeat(weighted_rows[3, i])
            sums = sums + e * repeat(weighted_rows[4, i]) + f * repeat(weighted_rows[5, i])
            sums = sums + g * repeat(weighted_rows[6, i]) + h * repeat(weighted_rows[7, i])
            store(moments, (i, j), sums)


@loop
def _refit(fits: Fits, fit: int) -> None:
    counters, moments, correlations = fits.counters[fit], fits.moments[fit], fits.correlations[fit]
    coefficients, solution = fits.coefficients[fit], fits.solution[fit]
    count, fresh = len(moments), counters[_GATHERED] - counters[_SOLVED]
    mass = fits.mass[fit] + fresh
    for i in range(count):
        coefficients[i] = (coefficients[i] - solution[i]) * _NUDGE_KEPT
        fits.factor[count, i] = correlations[i] + _RIDGE * fits.prior[fit, i]
        fits.step_sizes[fit, i] = mass / (moments[i, i] + _RIDGE)
    _solve(moments, fits.factor, solution)

    kept = 1 - fresh / _MEMORY_ROWS
    for j in range(0, count, LANES):
        store(coefficients, j, load(coefficients, j) + load(solution, j))
        store(correlations, j, load(correlations, j) * repeat(kept))
        for i in range(j + LANES):
            store(moments, (i, j), load(moments, (i, j)) * repeat(kept))
    fits.mass[fit] = mass * kept
    counters[_SOLVED] = counters[_GATHERED]
    counters[_DUE] = counters[_SOLVED] + int(min(counters[_SOLVED] * _GAP_SHARE, _LONGEST_GAP))


@loop
def _solve(moments: Floats, factor: Floats, solution: Floats) -> None:
    """(moments + ridge) × solution = the row after the factor's square, by Cholesky's method.

    The factor has zeros on and left of its diagonal, whose inverse is kept apart.
    """
    count = len(moments)
    right_side, inverses = factor[count], factor[count + 1]
    for i in range(count):
        first = i & -LANES
        for j in range(first, count, LANES):
            rest = load(moments, (i, j))
            for above in range(i):
                rest = rest - repeat(factor[above, i]) * load(factor, (above, j))
            store(factor, (i, j), rest)
        pivot = max(factor[i, i], 0.0) + (moments[i, i] * _LOADING + _RIDGE)
        inverses[i] = 1 / math.sqrt(pivot)
        forward = right_side[i] * inverses[i]
        for j in range(first, count, LANES):
            store(factor, (i, j), load(factor, (i, j)) * repeat(inverses[i]))
        for k in range(first, i + 1):
            factor[i, k] = 0.0
        for j in range(first, count, LANES):
            store(right_side, j, load(right_side, j) - repeat(forward) * load(factor, (i, j)))
        right_side[i] = forward
    for i in range(count - 1, -1, -1):
        known = repeat(0.0)
        for j in range(i & -LANES, count, LANES):
            known = known + load(factor, (i, j)) * load(solution, j)
        solution[i] = (right_side[i] - total(known)) * inverses[i]

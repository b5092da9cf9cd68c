"""The row of inputs from which a sample's detrended value is predicted, in blocks of eight."""

import math
from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.jit import inlined
from ecgcodecs.methods.predictive.history import History, Neighbours
from ecgcodecs.methods.predictive.lanes import LANES, load, pack, store

MOST_NEIGHBOURS = 9
_MOST_PHASED_FITS = 5
_RECENT, _SUMMARIES, _BEAT, _NEAREST, _FARTHER = range(0, 5 * LANES, LANES)

_DRIFT_RATE = 0.05
_SLOW_DRIFT_RATE = 0.02
_GAIN_KEPT = 0.85


class Trends(NamedTuple):
    """Running sums over the lead's detrended values."""

    drift: float
    slow_drift: float
    overlap: float
    """Of the detrended values with the template: over `energy`, how much taller this beat is."""
    energy: float
    """Of the template."""


def first_coefficients(neighbours: int, period: int, earlier: Floats) -> Floats:
    """A row for each fit of a lead: what the lead before arrived at, if it had as many fits."""
    fits = 1 + period if period <= _MOST_PHASED_FITS else 2
    farther_blocks = math.ceil(2 * (neighbours - 1) / LANES)
    prior = np.zeros((fits, _FARTHER + farther_blocks * LANES if neighbours else _NEAREST))
    if len(earlier) == fits:
        prior[:, : earlier.shape[1]] = earlier
    return prior


@inlined
def follow_trends(trends: Trends, detrended: float, expected: float) -> Trends:
    return Trends(
        trends.drift + (detrended - trends.drift) * _DRIFT_RATE,
        trends.slow_drift + (detrended - trends.slow_drift) * _SLOW_DRIFT_RATE,
        trends.overlap * _GAIN_KEPT + expected * detrended,
        trends.energy * _GAIN_KEPT + expected * expected,
    )


@inlined
def put_recent_inputs(
    row: Floats,
    past: History,
    neighbours: Neighbours,
    at: int,
    trends: Trends,
    hum: tuple[float, float],
) -> None:
    store(row, _RECENT, load(past.detrended, at - LANES))
    own = (past.residual[at - 1], past.residual[at - 2], trends.drift, trends.slow_drift)
    beside = (neighbours.nearest_residual[at], neighbours.nearest_residual[at - 1])
    store(row, _SUMMARIES, pack(own + hum + beside))


@inlined
def put_beat_inputs(
    row: Floats, past: History, at: int, back: int, trends: Trends, noise: float
) -> None:
    """`back` is the index of the same point in the reference beat."""
    expected, detrended = past.expected, past.detrended
    taller = trends.overlap / (trends.energy + noise)
    shape = (expected[at - 2], expected[at - 1], expected[at], expected[at + 1])
    quirks = (detrended[back - 1], detrended[back], detrended[back + 1])
    store(row, _BEAT, pack((*shape, *quirks, expected[at] * taller)))


@inlined
def put_neighbour_inputs(row: Floats, neighbours: Neighbours, at: int) -> None:
    leads = neighbours.leads
    if not len(leads):
        return
    store(row, _NEAREST, load(neighbours.detrended, (leads[0], at - 2)))
    for rank in range(1, len(leads)):
        row[_FARTHER + 2 * rank - 2] = neighbours.detrended[leads[rank], at]
        row[_FARTHER + 2 * rank - 1] = neighbours.residuals[leads[rank], at]

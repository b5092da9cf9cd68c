"""The row of inputs from which a sample's novelty is predicted, in blocks of eight."""

from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.jit import inlined
from ecgcodecs.methods.predictive.guide import REGIMES
from ecgcodecs.methods.predictive.history import History, Neighbours
from ecgcodecs.methods.predictive.lanes import LANES, load, pack, repeat, store

MOST_NEIGHBOURS = 9
_RECENT, _SUMMARIES, _BEAT, _LOUD, _NEAREST, _FARTHER = range(0, 6 * LANES, LANES)

_DRIFT_RATE = 0.05
_SLOW_DRIFT_RATE = 0.02
_GAIN_KEPT = 0.85
_GAIN_DAMPING = 6.9
_X1 = 0.0


class Trends(NamedTuple):
    """Running sums over the lead's novelty."""

    drift: float
    slow_drift: float
    overlap: float
    """Of the novelty with the template: over `energy`, how much taller this beat is."""
    energy: float
    """Of the template."""
    last: float
    second_last: float


def first_prior(neighbours: int, earlier: Floats | None) -> Floats:
    """The coefficients to start from: those of the lead before, as far as they carry over."""
    farther = -(-2 * max(neighbours - 1, 0) // LANES) * LANES
    prior = np.zeros((REGIMES, _FARTHER + farther if neighbours else _NEAREST))
    if earlier is not None:
        prior[:, :_NEAREST] = earlier[:, :_NEAREST]
    return prior


@inlined
def follow_trends(trends: Trends, novelty: float, expected: float, surprise: float) -> Trends:
    return Trends(
        trends.drift + (novelty - trends.drift) * _DRIFT_RATE,
        trends.slow_drift + (novelty - trends.slow_drift) * _SLOW_DRIFT_RATE,
        trends.overlap * _GAIN_KEPT + expected * novelty,
        trends.energy * _GAIN_KEPT + expected * expected,
        surprise,
        trends.last,
    )


@inlined
def put_own_inputs(
    row: Floats, past: History, at: int, trends: Trends, hum: tuple[float, float], loudness: float
) -> None:
    recent = load(past.novelty, at - LANES)
    store(row, _RECENT, recent)
    store(row, _LOUD, recent * repeat(loudness))
    surprises, drifts = (trends.last, trends.second_last), (trends.drift, trends.slow_drift)
    older = (past.novelty[at - 9], past.novelty[at - 10])
    store(row, _SUMMARIES, pack(surprises + drifts + hum + older))


@inlined
def put_beat_inputs(
    row: Floats, past: History, at: int, back: int, trends: Trends, noise: float
) -> None:
    """`back` is the index of the same point in the reference beat."""
    expected, novelty = past.expected, past.novelty
    taller = trends.overlap / (trends.energy + _GAIN_DAMPING * noise)
    shape = (expected[at - 2], expected[at - 1], expected[at], expected[at + 1])
    quirks = (novelty[back - 1], novelty[back], novelty[back + 1])
    store(row, _BEAT, pack((*shape, *quirks, expected[at] * taller)))


@inlined
def put_neighbour_inputs(row: Floats, neighbours: Neighbours, at: int) -> None:
    leads = neighbours.leads
    if not len(leads):
        return
    novelty, surprise = neighbours.novelties[leads[0]], neighbours.surprises[leads[0]]
    before = (novelty[at - 2], novelty[at - 1], surprise[at - 1])
    after = (novelty[at + 1], novelty[at + 2], surprise[at + 1])
    store(row, _NEAREST, pack((*before, novelty[at], surprise[at], *after)))
    for rank in range(1, len(leads)):
        row[_FARTHER + 2 * rank - 2] = neighbours.novelties[leads[rank], at]
        row[_FARTHER + 2 * rank - 1] = neighbours.surprises[leads[rank], at]

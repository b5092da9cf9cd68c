"""Predicts how large the next residual will be.

The logarithm of its energy is a weighted sum of cues, most of them logarithms of energies too.
The weights climb the gradient of the likelihood, and pass from each lead to the next.
"""

from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.entropy.exact_math import clamp, rough_log2
from ecgcodecs.jit import inlined
from ecgcodecs.methods.predictive.history import History, Neighbours
from ecgcodecs.methods.predictive.lanes import (
    LANES,
    Lanes,
    load,
    pack,
    repeat,
    rough_logs,
    store,
    total,
)

FIRST_WEIGHTS = np.array(
    [
        [0.27, -0.07, 0.54, 0.11, 0.07, 0.19, 0.4, 0, -0.16, 0.6, 0, 0.1, 0.07, 0, 0, 0],
        [0.29, 0.0, 0.5, 0.19, 0.07, 0.0, 0.2, 0, 0.08, 0.5, -0.3, 0.1, 0.06, 0, 0, 0],
    ]
)
"""A row per regime, in the order of `gather_cues`."""

_QUICK_RATE = 0.51
_BRISK_RATE = 0.15
_MIDDLING_RATE = 0.035
_SLOW_RATE = 0.02
_SLOWEST_RATE = 0.012
_OUTLIER = 4.15
"""The slow averages take no energy above this many times their own."""
_SLOPE_SHARE = 0.02
_LEARNING_RATE = 0.001
_FIRST_LEARNING = 0.59
_FIRST_LEARNING_DELAY = 100.0
_LOG_SCALES = (-6.0, 36.0)


class Energies(NamedTuple):
    """Running means of squared residuals, each with a floor added."""

    quick: float
    brisk: float
    middling: float
    slow: float
    slowest: float
    neighbour: float


class Cues(NamedTuple):
    anchor: float
    """The logarithm of the middling energy, which the cues correct."""
    energies: Lanes
    others: Lanes


@inlined
def gather_cues(
    energies: Energies,
    past: History,
    neighbours: Neighbours,
    at: int,
    back: int,
    predicted: float,
    motion: float,
) -> Cues:
    """`predicted` is the detrended value foreseen, `motion` the last two changes' energy."""
    middling, expected, unrest = energies.middling, past.expected, past.unrest
    bend = expected[at + 1] - expected[at - 1]
    recent = (energies.quick, energies.slow, energies.slowest)
    raised = (
        middling + _SLOPE_SHARE * (predicted * predicted),
        middling + _SLOPE_SHARE * (expected[at] * expected[at] + bend * bend),
        middling + 0.5 * (past.residual[at - 1] * past.residual[at - 1]),
        middling + _SLOPE_SHARE * motion,
    )
    anchor = rough_log2(middling)
    logs = rough_logs(pack(recent + raised + (energies.brisk,))) - repeat(anchor)

    beside, shocks, usual = neighbours.nearest_residual, neighbours.shocks, energies.neighbour
    here = beside[at] * beside[at] + usual
    ahead = beside[at + 1] * beside[at + 1] + beside[at + 2] * beside[at + 2]
    typical = rough_log2(usual)
    others = (
        1.0,
        0.5 * unrest[back] + 0.25 * (unrest[back - 1] + unrest[back + 1]),
        (unrest[back - 2] + unrest[back - 3] + unrest[back - 4]) * (1 / 3),
        rough_log2(here + 0.5 * ahead) - typical - 1.5,
        rough_log2(here) - typical - 1,
        shocks[at],
        0.25 * total(load(shocks, at + 1)),
        0.25 * total(load(shocks, at - LANES)),
    )
    return Cues(anchor, logs, pack(others))


@inlined
def log_scale_of(cues: Cues, weights: Floats, bias: float) -> float:
    correction = total(cues.energies * load(weights, 0) + cues.others * load(weights, LANES))
    return clamp(0.5 * (cues.anchor + bias + correction), *_LOG_SCALES)


@inlined
def learn_weights(weights: Floats, cues: Cues, n: int, shock: float) -> None:
    step = repeat(shock * (_LEARNING_RATE + _FIRST_LEARNING / (n + _FIRST_LEARNING_DELAY)))
    store(weights, 0, load(weights, 0) + step * cues.energies)
    store(weights, LANES, load(weights, LANES) + step * cues.others)


@inlined
def follow_energies(old: Energies, energy: float, neighbour: float) -> Energies:
    return Energies(
        old.quick + (energy - old.quick) * _QUICK_RATE,
        old.brisk + (energy - old.brisk) * _BRISK_RATE,
        old.middling + (energy - old.middling) * _MIDDLING_RATE,
        old.slow + (min(energy, _OUTLIER * old.slow) - old.slow) * _SLOW_RATE,
        old.slowest + (min(energy, _OUTLIER * old.slowest) - old.slowest) * _SLOWEST_RATE,
        old.neighbour + (neighbour - old.neighbour) * _MIDDLING_RATE,
    )

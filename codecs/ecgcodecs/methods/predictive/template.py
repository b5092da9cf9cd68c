"""The running average of a beat and its references, kept sample by sample along the lead."""

import math

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.jit import inlined
from ecgcodecs.methods.predictive.guide import DEEPEST, PHASE_BITS, PHASES
from ecgcodecs.methods.predictive.lanes import LANES, load, total

TAPS_BEFORE = LANES // 2
_SLOWEST_RATE = 0.08


def _lagrange(point: float) -> list[float]:
    nodes = range(-TAPS_BEFORE, LANES - TAPS_BEFORE)
    return [math.prod((point - k) / (node - k) for k in nodes if k != node) for node in nodes]


INTERPOLATORS = np.array([_lagrange(-phase / PHASES) for phase in range(PHASES)])
"""Row p weighs the samples from 4 before to 3 after one, to give the value p quarters before it."""
AVERAGING_RATES = np.maximum(1 / np.arange(1, DEEPEST + 2), _SLOWEST_RATE)
"""By depth: a plain mean at first, then one that forgets."""


@inlined
def look_back(signal: Floats, at: int, lag: int) -> float:
    """The signal `lag` quarter samples before `at`."""
    window = load(signal, at - (lag >> PHASE_BITS) - TAPS_BEFORE)
    return total(window * load(INTERPOLATORS, (lag & (PHASES - 1), 0)))

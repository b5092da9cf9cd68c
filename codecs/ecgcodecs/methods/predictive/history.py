"""What is remembered of the samples coded so far. Sample n has index n + PAD everywhere.

The template is the running average of a beat and its references, kept sample by sample.
"""

import math
from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import inlined
from ecgcodecs.methods.predictive.guide import DEEPEST, PHASE_BITS, PHASES
from ecgcodecs.methods.predictive.lanes import LANES, load, total

PAD = 24
LARGEST = 2.0**33
"""No sample, and no lattice point, has a greater magnitude."""

TAPS_BEFORE = LANES // 2
_SLOWEST_RATE = 0.08


class History(NamedTuple):
    detrended: Floats
    """The change from the sample before, less the template and the hum."""
    residual: Floats
    """The sample less its prediction."""
    template: Floats
    """The change, averaged over this beat and its references."""
    expected: Floats
    """The reference's template, shifted to this beat."""
    unrest: Floats
    """The logarithm of the residuals' energy over the lead's, averaged like the template."""
    shocks: Floats
    """By how much the residuals exceeded their foreseen energy, averaged over the leads so far."""


class Neighbours(NamedTuple):
    """The leads coded before this one. Rows that `leads` does not name stay unread."""

    leads: Ints
    """Nearest first."""
    detrended: Floats
    residuals: Floats
    nearest_residual: Floats
    """Zeros if there is no such lead."""
    shocks: Floats
    """The nearest lead's; zeros too if there is none."""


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

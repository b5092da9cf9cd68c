"""The baseline, sent as one straight line per block."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.realtime.apcm import STEPS

_RISE_PER_STEP = 3 / 16
_END_SHARE = 16
"""A line ends at the mean of the last sixteenth of its block."""


def rise_units(step_codes: Ints) -> Floats:
    """In which each lead's line rises: finer as the lead's latest step is."""
    return STEPS[step_codes] * _RISE_PER_STEP


def end_levels(rows: Floats) -> Floats:
    count = rows.shape[1] // _END_SHARE + 1
    ends: Floats = rows[:, -count:].sum(axis=1) / count
    return ends


def lines(starts: Floats, rises: Floats, length: int) -> Floats:
    return starts[:, None] + rises[:, None] * (np.arange(1, length + 1) / length)

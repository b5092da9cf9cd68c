"""The baseline: removed for good as in the paper, or sent as one straight line per block."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.base import Reference
from ecgcodecs.methods.realtime.apcm import STEPS

_CUTOFF_HZ = 0.5
_ORDER = 3
_SETTLES_S = 12.0
_RISE_PER_STEP = 3 / 16
_END_SHARE = 16
"""A line ends at the mean of the last sixteenth of its block."""


def _without_baseline(lead: Floats, rate: float) -> Floats:
    from scipy import signal

    if rate <= 2 * _CUTOFF_HZ:
        return lead - lead.mean()
    low_pass = signal.butter(_ORDER, _CUTOFF_HZ, fs=rate, output="sos")
    padding = min(round(_SETTLES_S * rate), len(lead) - 1)
    baseline: Floats = signal.sosfiltfilt(low_pass, lead, padtype="even", padlen=padding)
    return lead - baseline


WITHOUT_BASELINE = Reference("the baseline below 0.5 Hz", _SETTLES_S, _without_baseline)


def rise_units(step_codes: Ints) -> Floats:
    """In which each lead's line rises: finer as the lead's latest step is."""
    return STEPS[step_codes] * _RISE_PER_STEP


def end_levels(rows: Floats) -> Floats:
    count = rows.shape[1] // _END_SHARE + 1
    ends: Floats = rows[:, -count:].sum(axis=1) / count
    return ends


def lines(starts: Floats, rises: Floats, length: int) -> Floats:
    return starts[:, None] + rises[:, None] * (np.arange(1, length + 1) / length)

"""Augustyniak's diagnostic distortion D: how far a beat's five wave boundaries have moved."""

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.beats import Waves

TOLERANCES_MS = {"p_onset": 8.0, "p_end": 7.8, "qrs_onset": 4.4, "qrs_end": 5.8, "t_end": 15.6}
"""The paper's Table 2, which it credits to the CSE project."""
WEIGHTS = {
    name: 1 / tolerance / sum(1 / other for other in TOLERANCES_MS.values())
    for name, tolerance in TOLERANCES_MS.items()
}
"""Its equation 1: inverse to the tolerances, and adding up to 1."""


def boundary_shifts_ms(original: Waves, changed: Waves, rate: float) -> dict[str, Floats]:
    """For two delineations of the same beats; NaN where either lacks the wave."""
    return {n: (getattr(changed, n) - getattr(original, n)) * 1000 / rate for n in TOLERANCES_MS}


def diagnostic_distortion_ms(original: Waves, changed: Waves, rate: float) -> Floats:
    """Each beat's weighted mean shift (equation 2).

    A boundary that either side lacks is left out, and the others share its weight. A beat with
    none is NaN. So D does not count a wave that appears or vanishes.
    """
    shifts = np.abs(list(boundary_shifts_ms(original, changed, rate).values()))
    weights = np.array(list(WEIGHTS.values()))[:, None] * ~np.isnan(shifts)
    total = weights.sum(axis=0)
    return np.nansum(weights * shifts, axis=0) / np.where(total > 0, total, np.nan)

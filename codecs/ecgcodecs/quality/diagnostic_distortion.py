"""Two measures of diagnostic distortion.

Augustyniak's D says how far a beat's five wave boundaries have moved. WEDD (Manikandan and
Dandapat, 2007) weighs the error in each wavelet subband by that subband's energy.
"""

from collections.abc import Iterator

import numpy as np
import pywt

from ecgcodecs.arrays import Floats
from ecgcodecs.beats import Waves

TOLERANCES_MS = {"p_onset": 8.0, "p_end": 7.8, "qrs_onset": 4.4, "qrs_end": 5.8, "t_end": 15.6}
"""The paper's Table 2, which it credits to the CSE project."""
WEIGHTS = {
    name: 1 / tolerance / sum(1 / other for other in TOLERANCES_MS.values())
    for name, tolerance in TOLERANCES_MS.items()
}
"""Its equation 1: inverse to the tolerances, and adding up to 1."""

_WAVELET = "bior4.4"
_LEVELS = 5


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


def wedd(original: Floats, changed: Floats) -> Floats:
    """Each subband's PRD, weighted by its share of the original's energy, in per cent.

    It is taken along the last axis, about each signal's mean. NaN where the original is flat.
    """
    flat = np.ptp(original, axis=-1) == 0
    if changed is original:
        return np.where(flat, np.nan, 0.0)
    signal, error = (np.array(list(_band_energies(x))) for x in (original, changed - original))
    return 100 * np.sqrt(signal * error).sum(axis=0) / np.where(flat, np.nan, signal.sum(axis=0))


def _band_energies(signal: Floats) -> Iterator[Floats]:
    smooth = signal - signal.mean(axis=-1, keepdims=True)
    for _ in range(_LEVELS):
        smooth, detail = pywt.dwt(smooth, _WAVELET, "periodization")
        yield np.einsum("...i,...i", detail, detail)
    yield np.einsum("...i,...i", smooth, smooth)

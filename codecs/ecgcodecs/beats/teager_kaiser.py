"""Wong's R-wave detector: Teager–Kaiser energy of the slope, matched against a spike."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints

_BAND_HZ = (0.7, 25.0)
"""The paper removes the baseline and noise, and does not say how."""
_RATES = (60.0, 1e5)
_SPIKE_S = 0.12
_BLOCK_S = 256 / 360
"""The paper's block: any two in a row hold an R wave."""
_BLOCKS_REMEMBERED = 11
_REFRACTORY_S = 0.25
_THRESHOLD = 0.1
"""As a share of the usual spike's energy."""
_ROUNDING = 1e-3
"""Less energy than this, in ADC steps squared at 360 Hz, is no signal."""


def detect_teager_kaiser(samples: Ints, rate: float) -> Ints:
    """The R waves of `samples` (one row per lead), as strictly increasing sample numbers."""
    from scipy.signal import find_peaks, oaconvolve

    leads = np.atleast_2d(samples)
    if not (len(leads) and _RATES[0] <= rate <= _RATES[1] and leads.shape[1] >= _BLOCK_S * rate):
        return np.zeros(0, dtype=np.int64)
    energy = sum(_slope_energy(lead, rate) for lead in leads)
    spike = np.hanning(2 * round(_SPIKE_S * rate / 2) + 1)
    correlation = oaconvolve(energy, spike / spike.sum(), mode="same")
    least = np.maximum(_THRESHOLD * _usual_spike(correlation, rate), _ROUNDING * (360 / rate) ** 4)
    peaks, _ = find_peaks(correlation, height=least, distance=_REFRACTORY_S * rate)
    return peaks.astype(np.int64)


def _slope_energy(lead: Ints, rate: float) -> Floats:
    """Equations 6 and 7."""
    from scipy.signal import butter, sosfiltfilt

    band = butter(2, _BAND_HZ, "bandpass", fs=rate, output="sos")
    slope = np.diff(sosfiltfilt(band, lead - lead.mean()))
    return np.pad(slope[1:-1] ** 2 - slope[:-2] * slope[2:], (1, 2))


def _usual_spike(correlation: Floats, rate: float) -> Floats:
    """Algorithm 2 takes the highest point of two blocks as an R wave; this is their median."""
    from scipy.ndimage import median_filter

    block = round(_BLOCK_S * rate)
    highest = np.maximum.reduceat(correlation, np.arange(0, len(correlation), block))
    of_pairs = np.maximum(highest, np.append(highest[1:], highest[-2:][0]))
    usual = median_filter(of_pairs, _BLOCKS_REMEMBERED, mode="reflect")
    return np.repeat(usual, block)[: len(correlation)]

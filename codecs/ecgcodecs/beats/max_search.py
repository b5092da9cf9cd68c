"""The maximum search of Byun et al. (2015), with their band-pass filter."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints

BAND_HZ = (5.0, 50.0)
_FILTER_ORDER = 5
_SUB_WINDOW_S = 60 / 200
_SUB_WINDOWS = 4  # Together they span one beat at 50 a minute.
_SHARE_OF_MAXIMUM = 0.8
_REFRACTORY_S = 0.2
_LOWEST_PEAK = 1.0
_LOWEST_RATE = 30.0


def band_pass(signal: Floats, rate: float) -> Floats:
    """Butterworth, forwards and backwards. An edge that the rate cannot hold is left out."""
    from scipy.signal import butter, sosfiltfilt  # Slow to import.

    low, high = BAND_HZ
    if rate <= 2 * low:
        return signal
    edges, kind = (BAND_HZ, "bandpass") if rate > 2 * high else (low, "highpass")
    sections = butter(_FILTER_ORDER, edges, kind, fs=rate, output="sos")
    return sosfiltfilt(sections, signal, padlen=min(round(rate), len(signal) - 1))


def max_search(samples: Ints, rate: float) -> Ints:
    """The R peaks of the first lead (row) that is not flat, as increasing sample numbers."""
    lead = next((row for row in samples if np.ptp(row)), None)
    if lead is None or rate < _LOWEST_RATE:
        return np.zeros(0, dtype=np.int64)
    signal = band_pass(lead - lead.mean(), rate)
    if (signal**3).sum() < 0:  # The QRS complex points down.
        signal = -signal
    width, refractory = round(_SUB_WINDOW_S * rate), round(_REFRACTORY_S * rate)
    peaks: list[int] = []
    start = 0
    while start < len(signal):
        stop = start + _SUB_WINDOWS * width
        # A window that the end cuts short may hold no beat, so it looks back for its maximum.
        highest = signal[max(min(stop, len(signal)) - _SUB_WINDOWS * width, 0) : stop].max()
        found = start + _candidates(signal[start:stop], width, highest)
        for peak in found.tolist():
            if not peaks or peak - peaks[-1] >= refractory:
                peaks.append(peak)
            elif signal[peak] > signal[peaks[-1]]:  # One complex, split between two windows.
                peaks[-1] = peak
        start = peaks[-1] + refractory if len(found) else stop
    return np.array(peaks, dtype=np.int64)


def _candidates(window: Floats, width: int, highest: float) -> Ints:
    """The maxima of the sub-windows that come near the maximum of the whole."""
    starts = range(0, len(window), width)
    maxima = np.array([start + window[start : start + width].argmax() for start in starts])
    return maxima[window[maxima] > max(_SHARE_OF_MAXIMUM * highest, _LOWEST_PEAK)]

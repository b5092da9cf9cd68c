"""Wavelet energy based diagnostic distortion, WEDD (Manikandan and Dandapat, 2007)."""

from collections.abc import Iterator

import numpy as np
import pywt

from ecgcodecs.arrays import Floats

_WAVELET = "bior4.4"
_LEVELS = 5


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

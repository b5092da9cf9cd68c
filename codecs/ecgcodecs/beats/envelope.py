"""One curve from all leads that is near 1 on a typical QRS complex and near 0 between them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import kernel

_WORKING_RATE = 120.0
_SMOOTHING_S = 0.022
_BASELINE_S = 0.075
_QRS_S = 0.09
_BLOCK_S = 0.5
_PIECE = 512
# In blocks: a span that holds a beat down to 30 a minute, and the neighbourhoods of the levels.
_BEAT_SPAN = 4
_LEVEL_SPAN = 21
_NOISE_SPAN = 5
_MEMORY_SPAN = 241
# As ratios of energy, QRS level to noise floor.
NOISE_CONTRAST = 10.0
CLEAN_CONTRAST = 300.0
# As ratios of energy: how far the level may lie below the usual one, and below the nearest peak.
DEEPEST_DIP = 25.0
STEEPEST_RISE = 60.0
# The energy of a QRS complex about three ADC steps high; anything smaller is rounding.
FAINTEST = 0.1
TALLEST = 8.0
"""Where a lead's energy levels off, in typical beats, so that no artefact outvotes the rest."""


@dataclass(frozen=True)
class Envelope:
    height: Floats
    rate: float
    stride: int
    """Samples of the recording to one of `height`."""
    block: int
    weights: Floats
    """Per lead and block: what a unit of that lead's energy counts for."""

    def weights_at(self, positions: Ints) -> Floats:
        return self.weights[:, np.minimum(positions // self.block, self.weights.shape[1] - 1)]


def qrs_envelope(leads: Ints, rate: float) -> Envelope:
    """Each lead's QRS-band energy over its local QRS level, averaged by how clean the lead is."""
    stride = stride_for(rate)
    rate /= stride
    length = -(-leads.shape[1] // stride)
    energies = np.empty((len(leads), length))
    for lead, energy in zip(leads, energies, strict=True):
        _decimate(lead, stride, energy)
        band = qrs_band(energy, rate)
        energy[:] = smooth_energy(np.square(band, out=band), rate)
    block = min(round(_BLOCK_S * rate), length)
    levels, trust = map(np.ascontiguousarray, _level_and_trust(energies, block))
    shares = trust / np.maximum(trust.sum(axis=0), 1e-12)
    total = np.zeros(length)
    for energy, level, share in zip(energies, levels, shares, strict=True):
        _add_lead(total, energy, 1 / level, share, block)
    return Envelope(np.sqrt(np.maximum(total, 0)), rate, stride, block, shares / levels)


def stride_for(rate: float) -> int:
    return max(int(rate / _WORKING_RATE + 0.25), 1)


def qrs_band(coarse: Floats, rate: float) -> Floats:
    smooth = _average(_average(coarse, _SMOOTHING_S * rate), _SMOOTHING_S * rate)
    return smooth - _average(smooth, _BASELINE_S * rate)


def smooth_energy(squared: Floats, rate: float) -> Floats:
    return _average(_average(squared, _QRS_S * rate), _QRS_S * rate / 2)


def _level_and_trust(energies: Floats, block: int) -> tuple[Floats, Floats]:
    """Per lead and block: a typical QRS complex's energy, and how far the lead can be believed."""
    count = energies.shape[1] // block
    blocks = energies[:, : count * block].reshape(len(energies), count, block)
    tallest = _around(blocks.max(axis=2), _BEAT_SPAN).max(axis=2)
    level = _running_quantile(tallest, _LEVEL_SPAN, 0.4)
    quiet = np.sort(blocks[..., ::4])[..., block // 12]
    noise = _around(quiet, _NOISE_SPAN).mean(axis=2) + FAINTEST / NOISE_CONTRAST
    contrast = level / noise
    beating = _running_quantile(contrast, _LEVEL_SPAN, 0.5) > NOISE_CONTRAST
    # A short burst of noise or a fast run lowers the contrast of a lead that is still beating.
    beating |= _around(beating, _MEMORY_SPAN).mean(axis=2) > 0.3
    trust = beating * (contrast > 1) * (contrast / (contrast + CLEAN_CONTRAST)) ** 2
    # A lead of electrode pops is as quiet between them as a clean one, but its peaks come and go.
    trust *= np.clip(4 * _running_quantile(tallest, _LEVEL_SPAN, 0.1) / (level + 1e-9), 0.003, 1)
    # In a pause the level must not sink to that of P waves and noise.
    usual = _running_quantile(level[:, ::8], _MEMORY_SPAN // 8, 0.5).repeat(8, 1)[:, :count]
    # Nor may it lag far behind where a flat lead comes to life.
    floor = np.maximum(usual / DEEPEST_DIP, tallest / STEEPEST_RISE) + FAINTEST
    return np.maximum(level, floor), trust


def _around(values: np.ndarray, span: int) -> np.ndarray:
    """Each value's neighbours along the last axis. At the ends the window stops, not shrinks."""
    count = values.shape[-1]
    span = min(span, count)
    first = np.clip(np.arange(count) - span // 2, 0, count - span)
    return sliding_window_view(values, span, axis=-1)[..., first, :]


def _running_quantile(values: Floats, span: int, share: float) -> Floats:
    ordered = np.sort(_around(values, span))
    return ordered[..., int(share * ordered.shape[-1])].copy()


def _average(values: Floats, width: float) -> Floats:
    """A centred moving average. The width may be fractional, so every rate gets the same filter."""
    reach = max(width - 1, 0) / 2
    out = np.empty(len(values))
    _average_into(values, int(reach) + 1, reach % 1, out)
    return out


@kernel
def _average_into(values: Floats, reach: int, outermost: float, out: Floats) -> None:
    """The two values at `reach` weigh `outermost`. Works in pieces that stay in the cache."""
    padded, last = np.empty(_PIECE + 2 * reach), len(values) - 1
    scale = 1 / (2 * (reach + outermost) - 1)
    for start in range(0, len(values), _PIECE):
        piece = out[start : start + _PIECE]
        source = values[max(start - reach, 0) : start + _PIECE + reach]
        if len(source) < len(padded):
            for i in range(len(padded)):
                padded[i] = values[min(max(start - reach + i, 0), last)]
            source = padded
        furthest = source[2 * reach :]
        for i in range(len(piece)):
            piece[i] = (source[i] + furthest[i]) * outermost
        for tap in range(1, 2 * reach - 1, 2):
            first, second = source[tap:], source[tap + 1 :]
            for i in range(len(piece)):
                piece[i] += first[i] + second[i]
        remaining = source[2 * reach - 1 :]
        for i in range(len(piece)):
            piece[i] = (piece[i] + remaining[i]) * scale


@kernel
def _decimate(lead: Ints, stride: int, out: Floats) -> None:
    for index in range(len(out)):
        total = 0
        for at in range(index * stride, (index + 1) * stride):
            total += lead[min(at, len(lead) - 1)] - lead[0]
        out[index] = total / stride


@kernel
def _add_lead(total: Floats, energy: Floats, scales: Floats, shares: Floats, block: int) -> None:
    """Scales and shares are interpolated between the blocks' centres, so they add no peaks."""
    last = len(scales) - 1
    per_block = 1.0 / block
    for index in range(len(total)):
        place = max(index * per_block - 0.5, 0.0)
        left = min(int(place), last)
        right, past = min(left + 1, last), place - left
        scaled = energy[index] * (scales[left] + past * (scales[right] - scales[left]))
        share = shares[left] + past * (shares[right] - shares[left])
        total[index] += share * scaled * (TALLEST + 1) / (TALLEST + scaled)

"""Sorts beats into shapes and lines them up to a fraction of a sample. Encoder only.

Signals here are behind the shelf filter and measured in steps.
"""

import numpy as np

from ecgcodecs.arrays import Floats, Ints, Singles
from ecgcodecs.jit import loop
from ecgcodecs.methods.transform.beats import INTERPOLATORS, TAPS
from ecgcodecs.methods.transform.rhythm import FRACTION_BITS, MOST_SHAPES

_BEFORE_S, _AFTER_S = 0.1, 0.3
_FURTHEST_SHIFT_S = 0.02
_SAME_PLACE_S = 0.004
"""A shift this small does not make another shape."""
_CANDIDATES = 32
_DISTINCT = 0.9
"""A new shape must bring its beats closer by this many halvings of the squared distance."""
_SHAPE_COST = 0.12
"""Halvings, over all its beats, that a new shape must gain for each bit of its own."""
_FLOOR, _FLOOR_SHARE = 10.0, 0.01
"""The squared distance, in steps and of the beat's energy, below which closer is no better."""
_ALIGNMENTS = 2


def cut_beats(rows: Floats, origins: Ints, span: int) -> Singles:
    """Beats × (leads and time), each from its origin in 32nds of a sample."""
    beats = np.zeros((len(origins), len(rows), span), dtype=np.float32)
    _cut(rows, origins, beats)
    return beats.reshape(len(origins), -1)


@loop
def _cut(rows: Floats, origins: Ints, beats: Singles) -> None:
    for beat in range(len(origins)):
        first = (origins[beat] >> FRACTION_BITS) - (TAPS // 2 - 1)
        taps = INTERPOLATORS[origins[beat] % (1 << FRACTION_BITS)]
        low = max(-first, 0)
        high = max(min(beats.shape[2], rows.shape[1] - first - TAPS + 1), low)
        for lead in range(len(rows)):
            target, source = beats[beat, lead, low:high], rows[lead, first + low :]
            for i in range(len(target)):
                total = 0.0
                for tap in range(TAPS):
                    total += taps[tap] * source[i + tap]
                target[i] = total


def rough_bits(values: Singles, axis: int | None = None) -> Floats:
    """About what wavelet coefficients of so many steps cost, their error included."""
    return 0.5 * np.log2(1 + 1.5 * np.square(values)).sum(axis=axis, dtype=np.float64)


def sort_beats(rows: Floats, rate: float, peaks: Ints) -> tuple[Ints, Ints, float]:
    """Each beat's position and shape (−1 for none), and the usual norm of a beat's slope."""
    span, one = round((_BEFORE_S + _AFTER_S) * rate), 1 << FRACTION_BITS
    origins = (peaks - round(_BEFORE_S * rate)) * one
    shifts, furthest = np.zeros_like(peaks), _FURTHEST_SHIFT_S * rate * one
    beats = cut_beats(rows, origins, span)
    sorter = _Sorter(beats, span, max(_SAME_PLACE_S * rate, 0.75))
    shapes = sorter.sort()
    for _ in range(_ALIGNMENTS):
        means = _means(beats, shapes)
        slopes = _slopes(means, span)
        steepness = _dots(slopes, slopes)[shapes]
        lags = (_dots(means, slopes) - beats @ slopes.T)[np.arange(len(beats)), shapes]
        moved = shifts + lags / (steepness + 1e-3) * one
        shifts = np.round(np.clip(moved, -furthest, furthest)).astype(np.int64)
        beats = cut_beats(rows, origins + shifts, span)
    return peaks * one + shifts, shapes - 1, float(np.sqrt(np.median(steepness)))


class _Sorter:
    """Adds shapes while each saves more than it costs. Shape 0 is silence."""

    def __init__(self, beats: Singles, span: int, same_place: float) -> None:
        self._beats, self._span, self._same_place = beats, span, same_place
        self._energies = _dots(beats, beats)[:, None]

    def sort(self) -> Ints:
        means = np.zeros_like(self._beats[:1])
        costs = self._costs(means)
        while len(means) <= MOST_SHAPES:
            present = costs.min(axis=1)
            mean, gains = self._best_offer(present)
            price = _SHAPE_COST * rough_bits(mean[::4] * 2) + _DISTINCT * len(gains)
            if len(gains) < 2 or (len(means) > 1 and gains.sum() < price):
                break
            means = np.vstack([means, mean])
            means = _means(self._beats, self._costs(means).argmin(axis=1), len(means))
            costs = self._costs(means)
        return costs.argmin(axis=1)

    def _best_offer(self, present: Singles) -> tuple[Singles, Singles]:
        """A new mean, grown from a typical or an ill-fitting beat, and what its beats gain."""
        spread = np.arange(0, len(present), -(-len(present) // _CANDIDATES))
        seeds = np.append(spread, np.argsort(-present)[: 4 * _CANDIDATES : 4])
        offers = self._costs(self._beats[seeds])
        offers[seeds, np.arange(len(seeds))] = np.inf
        best = np.maximum(present[:, None] - offers - _DISTINCT / 2, 0).sum(axis=0).argmax()
        takers = offers[:, best] < present
        takers[seeds[best]] = True
        for _ in range(3):
            mean = self._beats[takers].mean(axis=0)
            gains = present - self._costs(mean[None])[:, 0]
            takers = gains > 0
            if not takers.any():
                break
        return mean, gains[takers]

    def _costs(self, means: Singles) -> Singles:
        """Beats × means: the log of the squared distance, after a slight shift."""
        slopes = _slopes(means, self._span)
        steepness = _dots(slopes, slopes) + 1e-3
        along = self._beats @ slopes.T - _dots(means, slopes)
        shifts = np.clip(along / steepness, -self._same_place, self._same_place)
        distances = self._energies - 2 * (self._beats @ means.T) + _dots(means, means)
        distances -= shifts * (2 * along - shifts * steepness)
        return np.log2(np.maximum(distances, 0) + _FLOOR + _FLOOR_SHARE * self._energies)


def _means(beats: Singles, shapes: Ints, count: int = 0) -> Singles:
    belongs = (shapes == np.arange(count or shapes.max() + 1)[:, None]).astype(np.float32)
    belongs[0] = 0
    return belongs @ beats / np.maximum(belongs.sum(axis=1, keepdims=True), 1)


def _slopes(means: Singles, span: int) -> Singles:
    return np.reshape(np.gradient(means.reshape(-1, span), axis=1), means.shape)


def _dots(first: Singles, second: Singles) -> Singles:
    return np.einsum("it,it->i", first, second)

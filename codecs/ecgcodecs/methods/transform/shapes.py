"""Sorts beats into shapes and lines them up to a fraction of a sample. Encoder only.

Signals here are behind the shelf filter and measured in steps.
"""

import numpy as np

from ecgcodecs.arrays import Floats, Ints, Singles
from ecgcodecs.jit import loop
from ecgcodecs.methods.transform.beats import INTERPOLATORS, TAPS
from ecgcodecs.methods.transform.rhythm import FRACTION_BITS, MOST_SHAPES

_BEFORE_S, _AFTER_S = 0.1, 0.2
_FURTHEST_SHIFT_S = 0.02
_CANDIDATES = 48
_FREEDOM = 4.0
"""The bits that halving a beat's squared distance from its shape saves."""
_SHAPE_COST = 1.0
_FLOOR = 10.0
_ALIGNMENTS = 2


def cut_beats(rows: Floats, origins: Ints, span: int) -> Singles:
    """Beats × leads × time, each from its origin in 32nds of a sample."""
    beats = np.zeros((len(origins), len(rows), span), dtype=np.float32)
    _cut(rows, origins, beats)
    return beats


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


def rough_bits(values: Singles | Floats, axis: int | None = None) -> Floats:
    """About what wavelet coefficients cost, error included."""
    return 0.5 * np.log2(1 + np.square(values) * _BITS_SCALE).sum(axis=axis, dtype=np.float64)


_BITS_SCALE = 2.0


def sort_beats(rows: Floats, rate: float, peaks: Ints) -> tuple[Ints, Ints, float]:
    """Each beat's position and shape (−1 for none), and the RMS norm of the shapes' slopes."""
    before, span = round(_BEFORE_S * rate), round((_BEFORE_S + _AFTER_S) * rate)
    found = positions = peaks << FRACTION_BITS
    furthest = round(_FURTHEST_SHIFT_S * rate * (1 << FRACTION_BITS))
    for _ in range(_ALIGNMENTS):
        beats = cut_beats(rows, positions - (before << FRACTION_BITS), span)
        shapes, means = _cluster(beats.reshape(len(beats), -1))
        slopes = np.gradient(means.reshape(-1, len(rows), span), axis=2).reshape(len(means), -1)
        steepness = np.einsum("st,st->s", slopes, slopes)[shapes]
        for again in range(2):
            if again:
                beats = cut_beats(rows, positions - (before << FRACTION_BITS), span)
            lag = np.einsum(
                "bt,bt->b", means[shapes] - beats.reshape(len(beats), -1), slopes[shapes]
            )
            moves = np.round(lag / (steepness + 1e-3) * (1 << FRACTION_BITS))
            positions = np.clip(
                positions + np.clip(moves, -furthest, furthest).astype(np.int64),
                found - furthest,
                found + furthest,
            )
    return positions, shapes - 1, float(np.sqrt(np.median(steepness)))


def _cluster(beats: Singles) -> tuple[Ints, Singles]:
    """Adds shapes while each saves more bits than it costs. Shape 0 is silence."""
    energies = np.einsum("bt,bt->b", beats, beats)

    def bits_from(means: Singles) -> Singles:
        distances = energies[:, None] - 2 * beats @ means.T + np.einsum("st,st->s", means, means)
        return _FREEDOM * np.log2(np.maximum(distances, 0) + _FLOOR + 1e-5 * energies[:, None])

    means = np.zeros((1, beats.shape[1]), dtype=np.float32)
    bits = bits_from(means)[:, 0]
    candidates = np.arange(0, len(beats), -(-len(beats) // (2 * _CANDIDATES)))
    from_candidates = bits_from(beats[candidates])
    from_candidates[candidates, np.arange(len(candidates))] = np.inf
    while len(means) <= MOST_SHAPES:
        worst = np.argsort(-bits)[: 4 * _CANDIDATES : 8]
        from_worst = bits_from(beats[worst])
        from_worst[worst, np.arange(len(worst))] = np.inf
        offers = np.hstack([from_candidates, from_worst])
        best = np.maximum(bits[:, None] - offers, 0).sum(axis=0).argmax()
        takers = offers[:, best] < bits
        takers[np.append(candidates, worst)[best]] = True
        for _ in range(3):
            mean = beats[takers].mean(axis=0)
            offer = bits_from(mean[None])[:, 0]
            takers = offer < bits
            if not takers.any():
                break
        count = int(takers.sum())
        labels = count * np.log2(len(beats) / max(count, 1) * 2) if len(means) > 1 else 0
        cost = _SHAPE_COST * rough_bits(mean[::4] * 2) + labels
        if count < 2 or (bits - offer)[takers].sum() < cost:
            break
        means = _recentre(beats, np.vstack([means, mean]), bits_from)
        bits = bits_from(means).min(axis=1)
    return bits_from(means).argmin(axis=1), means


def _recentre(beats, means, bits_from):
    shapes = bits_from(means).argmin(axis=1)
    belongs = (shapes == np.arange(len(means))[:, None]).astype(np.float32)
    means = belongs @ beats / np.maximum(belongs.sum(axis=1, keepdims=True), 1)
    means[0] = 0
    return means

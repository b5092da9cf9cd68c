"""One lead's coefficients to indices: the optimised quantiser and the paper's baselines."""

import math
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import inlined, loop
from ecgcodecs.methods.dct.design import UNIFORM, Quantiser, optimised
from ecgcodecs.methods.dct.options import FIRST_RANGE, OPTIMISED, SEGMENT_RANGE
from ecgcodecs.methods.dct.segments import Segments

WIDEST_RANGE_CODE = 16
_CODES_PER_OCTAVE = 4


@dataclass(frozen=True, eq=False)
class Quantised:
    pitch: float
    range_codes: Ints | None
    """Each segment's range over the mean range, as a logarithm; it scales the pitch."""
    quantiser: Quantiser
    indices: Ints

    def differences(self, lengths: Ints) -> Floats:
        pitches = _pitches(self.pitch, self.range_codes, len(lengths))
        return self.quantiser.values(self.indices) * np.repeat(pitches, lengths)


class LeadQuantiser:
    def __init__(self, signal: Floats, segments: Segments, feedback: bool, kind: str) -> None:
        self._segments, self._feedback, self._kind = segments, feedback, kind
        self._coefficients = segments.coefficients(signal)
        self._differences = segments.differences(self._coefficients)
        self._range_codes = self._segment_ranges() if kind == SEGMENT_RANGE else None
        self._range = self._first_range() if kind == FIRST_RANGE else (-math.inf, math.inf)

    def at(self, step: float) -> Quantised:
        pitch = float(np.float32(step / self._segments.error_gain(self._feedback)))
        quantiser = optimised(self._differences / pitch) if self._kind == OPTIMISED else UNIFORM
        indices, seen = self._quantise(quantiser, pitch)
        if self._kind == OPTIMISED and self._feedback:
            # Feedback changes what the quantiser sees, so it is designed again on that.
            quantiser = optimised(seen)
            indices, _ = self._quantise(quantiser, pitch)
        return Quantised(pitch, self._range_codes, quantiser, indices)

    def _quantise(self, quantiser: Quantiser, pitch: float) -> tuple[Ints, Floats]:
        segments, count = self._segments, len(self._differences)
        indices, seen = np.empty(count, dtype=np.int64), np.empty(count)
        _quantise(
            self._differences,
            (segments.lengths, segments.carries * self._feedback, segments.slopes),
            _pitches(pitch, self._range_codes, len(segments.lengths)),
            self._range,
            (quantiser.levels, quantiser.bounds, quantiser.zero),
            (indices, seen, np.empty(count)),
        )
        return indices, seen

    def _segment_ranges(self) -> Ints:
        """With these, every segment has about the same number of levels across its range."""
        starts, values = self._segments.starts, self._differences
        ranges = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts) + 1e-9
        codes = np.rint(_CODES_PER_OCTAVE * np.log2(ranges / ranges.mean()))
        return codes.clip(-WIDEST_RANGE_CODE, WIDEST_RANGE_CODE).astype(np.int64)

    def _first_range(self) -> tuple[float, float]:
        """Up to the end of the second segment, since the first is seldom a whole beat."""
        first = self._differences[: self._segments.lengths[:2].sum()]
        return float(first.min(initial=0)), float(first.max(initial=0))


def _pitches(pitch: float, range_codes: Ints | None, count: int) -> Floats:
    if range_codes is None:
        return np.full(count, pitch)
    return pitch * np.exp2(range_codes / _CODES_PER_OCTAVE)


@loop
def _quantise(
    differences: Floats,
    segments: tuple[Ints, Floats, bool],
    pitches: Floats,
    limits: tuple[float, float],
    quantiser: tuple[Floats, Floats, int],
    out: tuple[Ints, Floats, Floats],
) -> None:
    """The feedback loop adds to each segment what the decoder lacks of the one before."""
    lengths, carries, slopes = segments
    indices, seen, errors = out
    start = earlier = 0
    drift = 0.0
    for segment in range(len(lengths)):
        length, pitch = lengths[segment], pitches[segment]
        for index in range(length):
            value = differences[start + index]
            if index < start - earlier:
                value += carries[segment] * errors[earlier + index]
            if slopes:
                # The DCT of a first slope that makes up for the drift so far.
                wave = math.sqrt(2) * math.cos(math.pi * index / (2 * length)) if index else 1.0
                value += drift * wave / math.sqrt(length)
            seen[start + index] = min(max(value, limits[0]), limits[1]) / pitch
            indices[start + index], level = _nearest(quantiser, seen[start + index])
            errors[start + index] = value - level * pitch
        drift = errors[start] * math.sqrt(length)
        earlier, start = start, start + length


@inlined
def _nearest(quantiser: tuple[Floats, Floats, int], value: float) -> tuple[int, float]:
    """The index and the level of the zone that holds the value."""
    levels, bounds, zero = quantiser
    place = zero
    while place < len(levels) - 1 and value >= bounds[place + 1]:
        place += 1
    while place > 0 and value < bounds[place]:
        place -= 1
    inside = bounds[place] <= value < bounds[place + 1]
    beyond = 0 if inside else math.floor(value - levels[place] + 0.5)
    return place - zero + beyond, levels[place] + beyond

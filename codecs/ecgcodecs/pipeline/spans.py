"""The span layer: corrects single stretches of a lead, such as the beats that miss their limit.

Each span has its own uniform quantiser, and nothing is spent on the samples between spans.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.binary import Reader, sized, varint
from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers
from ecgcodecs.errors import DamagedFileError

_LARGEST = 2**34
_STEPS_PER_OCTAVE = 3
_FINEST_STEP_PER_RMS = 2
"""A step of twice the RMS limit cannot leave more than the limit."""


@dataclass(frozen=True)
class Span:
    start: int
    """Counted over the chunk's rows, end to end."""
    step: int
    indices: Ints

    @classmethod
    def fit(cls, start: int, errors: Ints, allowed: float) -> "Span":
        """The cheapest correction found that leaves a squared error of at most `allowed`."""
        if allowed < 1:
            return cls._trimmed(start, 1, errors)
        steps = _steps_to_try(errors, allowed)[:, None]
        indices = (errors + steps // 2) // steps
        before = errors.astype(np.float64) ** 2
        after = (errors - indices * steps).astype(np.float64) ** 2
        order = np.argsort(after - before, axis=1, kind="stable")
        # What is left once the k samples that gain most are corrected, for k from 1 on.
        untouched = np.cumsum(before[order][:, :0:-1], axis=1)[:, ::-1]
        left = np.cumsum(np.take_along_axis(after, order, 1), axis=1)
        left[:, :-1] += untouched
        counts = np.arange(1, len(errors) + 1)
        magnitudes = np.abs(np.take_along_axis(indices, order, 1)).clip(1)
        bits = np.cumsum(2.5 + 1.5 * np.log2(magnitudes), axis=1)
        bits += counts * np.log2(len(errors) / counts)
        row, last = np.unravel_index(np.argmin(np.where(left <= allowed, bits, np.inf)), bits.shape)
        indices[row, order[row, last + 1 :]] = 0
        return cls._trimmed(start, int(steps[row, 0]), indices[row])

    @classmethod
    def _trimmed(cls, start: int, step: int, indices: Ints) -> "Span":
        used = np.flatnonzero(indices)
        first, last = (int(used[0]), int(used[-1])) if len(used) else (0, 0)
        return cls(start + first, step, indices[first : last + 1].copy())

    @property
    def stop(self) -> int:
        return self.start + len(self.indices)


def _steps_to_try(errors: Ints, allowed: float) -> Ints:
    largest = max(int(np.abs(errors).max()), 1)
    finest = min(max(int(_FINEST_STEP_PER_RMS * (allowed / len(errors)) ** 0.5), 1), largest)
    ladder = finest * 2 ** (np.arange(4 * _STEPS_PER_OCTAVE) / _STEPS_PER_OCTAVE)
    return np.unique(np.rint(ladder).clip(max=largest).astype(np.int64))


def pack_spans(spans: Sequence[Span]) -> bytes:
    """Spans in order, which do not overlap. Empty where there are none."""
    if not spans:
        return b""
    starts, stops, steps = np.array([(s.start, s.stop, s.step) for s in spans], dtype=np.int64).T
    gaps = starts - np.append(0, stops[:-1])
    table = pack_integers(gaps, stops - starts - 1, steps - 1)
    indices = pack_integers(np.concatenate([span.indices for span in spans]))
    return varint(len(spans)) + sized(table) + indices


def unpack_spans(data: bytes, leads: int, length: int) -> Ints:
    """The corrections, one row per lead."""
    reader, size = Reader(data), leads * length
    count = reader.varint(1, size)
    table = np.array(unpack_integers(reader.sized(), count, count, count))
    if table.min() < 0 or table.max() >= _LARGEST or table[:2].sum() + count > size:
        raise DamagedFileError("The .ecgz is damaged: a correction lies outside its chunk.")
    gaps, lengths, steps = table[0], table[1] + 1, np.repeat(table[2] + 1, table[1] + 1)
    (indices,) = unpack_integers(reader.rest(), len(steps))
    corrections = np.zeros(size, dtype=np.int64)
    most = _LARGEST // steps
    places = np.arange(len(steps)) + np.repeat(np.cumsum(gaps), lengths)
    corrections[places] = np.clip(indices, -most, most) * steps
    return corrections.reshape(leads, length)

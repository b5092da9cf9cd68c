"""Period normalisation: a signal cut at its R peaks, each piece resampled to one row."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.binary import Reader, sized, varint
from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.jit import inlined, kernel

WIDEST_ROW = 8192
_SHORTEST_PERIOD = 8
_PAUSE = 1.9
"""A period this many times the usual one is split, or its row would lose too much detail."""
_SLOWEST_PERIOD_S = 3.0
_PLAIN_WIDTH = 256
_HEAD_S, _TAIL_S = 0.4, 0.25
"""From the R peak to the end of T, and from the start of P to the R peak."""
_RIGID_PERCENT = 70
_WIDTH = 1.0
_POLE = math.sqrt(3) - 2
"""Of the filter that turns samples into cubic B-spline coefficients."""


@dataclass(frozen=True, eq=False)
class Periods:
    """Where a chunk is cut, for all its leads."""

    lengths: Ints
    width: int
    head: int
    tail: int
    """Samples at the start and the end of a period that are not stretched."""

    @classmethod
    def between(cls, beats: Ints, length: int, rate: float, *, rigid_waves: bool) -> Self:
        lengths = _period_lengths(beats, length, rate)
        whole = lengths[1:-1] if len(lengths) > 2 else lengths
        width = int(whole.max()) if np.ptp(whole) <= 1 else math.ceil(whole.mean() * _WIDTH)
        width = min(width, _widest(length, len(lengths)))
        head, tail = (min(round(s * rate), width) * rigid_waves for s in (_HEAD_S, _TAIL_S))
        return cls(lengths, width, head, tail)

    def pack(self) -> bytes:
        fields = (len(self.lengths), self.width, self.head, self.tail)
        # Some rhythms are best told as changes, others (bigeminy, fibrillation) as they are.
        tellings = (
            bytes([lag]) + sized(pack_integers(_changes(self.lengths - self.width, lag)))
            for lag in range(3)
        )
        return b"".join(map(varint, fields)) + min(tellings, key=len)

    @classmethod
    def unpack(cls, reader: Reader, length: int) -> Self:
        count = reader.varint(1, length // _SHORTEST_PERIOD + 2)
        width = reader.varint(1, _widest(length, count))
        head, tail, lag = reader.varint(0, width), reader.varint(0, width), reader.varint(0, 2)
        (lengths,) = unpack_integers(reader.sized(), count)
        for first in range(lag):
            lengths[first::lag] = np.cumsum(lengths[first::lag])
        lengths += width
        if lengths.min() < 1 or lengths.max() > length or lengths.sum() != length:
            raise DamagedFileError("The .ecgz is damaged: its beats do not add up to the chunk.")
        return cls(lengths, width, head, tail)

    def normalise(self, signal: Floats) -> Floats:
        """One row of `width` values for each period."""
        widths = np.full(len(self.lengths), self.width)
        return self._resampled(signal, self.lengths, widths).reshape(-1, self.width)

    def restore(self, rows: Floats) -> Floats:
        widths = np.full(len(self.lengths), self.width)
        return self._resampled(rows.ravel(), widths, self.lengths)

    def _resampled(self, source: Floats, sizes: Ints, new_sizes: Ints) -> Floats:
        out = np.empty(new_sizes.sum())
        _resample(source.astype(np.float64), sizes, new_sizes, self.head, self.tail, out)
        return out


def _widest(length: int, count: int) -> int:
    """Keeps an image within a few times its chunk's size, whatever a file claims."""
    return min(2 * -(-length // count), WIDEST_ROW)


def _period_lengths(beats: Ints, length: int, rate: float) -> Ints:
    beats = beats[(beats > 0) & (beats < length)]
    beats = beats[np.diff(beats, prepend=-_SHORTEST_PERIOD) >= _SHORTEST_PERIOD]
    usual = float(np.median(np.diff(beats))) if len(beats) > 2 else math.inf
    if usual > _SLOWEST_PERIOD_S * rate:
        whole, rest = divmod(length, _PLAIN_WIDTH)
        return np.array([_PLAIN_WIDTH] * whole + [rest] * (rest > 0), dtype=np.int64)
    usual = min(max(usual, 2 * _SHORTEST_PERIOD), WIDEST_ROW / 2)
    cuts = [0]
    for start, stop in pairwise([0, *beats.tolist(), length]):
        pieces = round((stop - start) / usual) if stop - start > _PAUSE * usual else 1
        cuts += [start + (stop - start) * (piece + 1) // pieces for piece in range(pieces)]
    return np.diff(np.array(cuts, dtype=np.int64))


def _changes(values: Ints, lag: int) -> Ints:
    return np.concatenate([values[:lag], values[lag:] - values[:-lag]]) if lag else values


@kernel
def _resample(
    source: Floats, sizes: Ints, new_sizes: Ints, head: int, tail: int, out: Floats
) -> None:
    """Each piece of `source`, which is overwritten, through its cubic spline to its new size."""
    start = written = 0
    for piece in range(len(sizes)):
        size, new_size = sizes[piece], new_sizes[piece]
        if size == new_size or size == 1:
            for index in range(new_size):
                out[written + index] = source[start + min(index, size - 1)]
        else:
            _to_spline(source, start, size)
            room = (min(size, new_size) - 1) * _RIGID_PERCENT // 100
            first = min(head, room * head // max(head + tail, 1))
            last = min(tail, room - first)
            middle = new_size - 1 - first - last
            pace = (size - 1 - first - last) / max(middle, 1)
            for index in range(new_size):
                stretched = min(max(index - first, 0), middle)
                place = index - stretched + stretched * pace
                out[written + index] = _spline_at(source, start, size, place)
        start += size
        written += new_size


@inlined
def _mirrored(index: int, size: int) -> int:
    if 0 <= index < size:
        return index
    index = abs(index) % (2 * size - 2)
    return min(index, 2 * size - 2 - index)


@inlined
def _to_spline(values: Floats, start: int, size: int) -> None:
    """In place, with mirrored ends: a recursive filter forwards, then backwards."""
    total, power = 0.0, 1.0
    for index in range(28):
        total += power * values[start + _mirrored(index, size)]
        power *= _POLE
    values[start] = total
    end = start + size - 1
    for at in range(start + 1, end + 1):
        values[at] += _POLE * values[at - 1]
    values[end] = (values[end] + _POLE * values[end - 1]) * _POLE / (_POLE * _POLE - 1)
    for at in range(end - 1, start - 1, -1):
        values[at] = _POLE * (values[at + 1] - values[at])


@inlined
def _spline_at(spline: Floats, start: int, size: int, place: float) -> float:
    knot = int(place)
    past = place - knot
    ahead = 1 - past
    return (
        spline[start + _mirrored(knot - 1, size)] * ahead * ahead * ahead
        + spline[start + _mirrored(knot, size)] * (4 - 3 * past * past * (1 + ahead))
        + spline[start + _mirrored(knot + 1, size)] * (4 - 3 * ahead * ahead * (1 + past))
        + spline[start + _mirrored(knot + 2, size)] * past * past * past
    )

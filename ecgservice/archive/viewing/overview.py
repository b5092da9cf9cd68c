"""The extremes of each short stretch of a long result, so that a wide window decodes nothing.

A piece has a column for each stretch. Its rows are the lowest and highest value of the original,
the decoded signal and the error, and then whether none (0), some (1) or all (2) of the samples
are invalid. Values count the lead's finest ADC step.
"""

import lzma
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ecgcodecs import Lead, Record
from ecgcodecs.hosting import Bools, EcgzReader, Floats, Ints
from ecgservice.archive.errors import NotFoundError
from ecgservice.archive.models import OverviewPiece, Part, Result
from ecgservice.archive.storage import blobs, damage

QUICK_SAMPLES = 1 << 21
"""Over all leads: what a request decodes in about a second."""
_LEAST_DECODED_S = 60.0
_MOST_DECODED_SAMPLES = 1 << 25
"""Very many fast leads still get a screen of paper with every sample, as far as this allows."""

_STRETCH_SAMPLES = 512
_PIECE_STRETCHES = 1 << 14
_SAMPLES_PER_STEP = 1 << 18
_ROWS, _ALL_INVALID = 7, 2
_LZMA = [{"id": lzma.FILTER_LZMA2, "dict_size": 1 << 16, "lc": 0, "pb": 0}]


@dataclass(frozen=True)
class Extremes:
    """Of consecutive stretches of one lead, in its unit; NaN where all samples are invalid."""

    first: int
    """The sample at which the first stretch starts."""
    length: int
    """Of each stretch, in samples."""
    pairs: Floats
    """Original, decoded and error × stretch × lowest and highest."""
    has_invalid: Bools


def longest_decoded_s(record: Record) -> float:
    """A longer window comes from the overview, and a record no longer than this needs none."""
    rate = sum(lead.rate for lead in record.leads)
    return min(max(QUICK_SAMPLES / rate, _LEAST_DECODED_S), _MOST_DECODED_SAMPLES / rate)


def is_needed(record: Record) -> bool:
    return record.duration > longest_decoded_s(record)


def build(
    original: Record, decoded: Record, progress: Callable[[float], None]
) -> Iterator[OverviewPiece]:
    """Unsaved pieces without their result. Holds no more than one step's samples."""
    builders = [
        _Builder(index, before, after, _stretch_of(after, decoded))
        for index, (before, after) in enumerate(zip(original.leads, decoded.leads, strict=True))
    ]
    # Leads share chunks, so they advance together and each chunk is decoded once.
    steps = math.ceil(sum(map(len, decoded.leads)) / _SAMPLES_PER_STEP)
    for step in range(1, steps + 1):
        for builder in builders:
            yield from builder.advance_to(builder.stretches * step // steps)
        progress(step / steps)


def read(result: Result, record: Record, index: int, span: range, most: int) -> Extremes:
    """At most `most` stretches that together cover the samples `span` of lead `index`."""
    lead = record.leads[index]
    length = _stretch_of(lead, record)
    if not span:
        return Extremes(span.start, length, np.empty((3, 0, 2)), np.empty(0, dtype=bool))
    first, stop = span.start // length, -(-span.stop // length)
    rows = _stored(result, index, first, stop)
    gain, baseline = _finest(lead)
    values = (rows[:-1] - np.array([baseline] * 4 + [0] * 2)[:, None]) / gain
    values[:, rows[-1] == _ALL_INVALID] = np.nan
    merged = -(-(stop - first) // most)
    starts = np.arange(0, stop - first, merged)
    lowest = np.fmin.reduceat(values[0::2], starts, axis=1)
    highest = np.fmax.reduceat(values[1::2], starts, axis=1)
    has_invalid = np.logical_or.reduceat(rows[-1] > 0, starts)
    return Extremes(first * length, merged * length, np.stack([lowest, highest], 2), has_invalid)


def check(result: Result) -> None:
    """Unpacks every piece, if the result has an overview. Each ends with xz's CRC-64."""
    if not result.overview.exists():
        return
    with blobs.open_blob(result.blob) as source:
        record = EcgzReader(source).outline()
    for index, lead in enumerate(record.leads):
        for first in range(0, -(-len(lead) // _stretch_of(lead, record)), _PIECE_STRETCHES):
            _stored(result, index, first, first + 1)


class _Builder:
    def __init__(self, index: int, original: Lead, decoded: Lead, length: int) -> None:
        self._index, self._original, self._decoded, self._length = index, original, decoded, length
        self.stretches = -(-len(decoded) // length)
        self._done = self._pieces = 0
        self._waiting: Ints = np.empty((_ROWS, 0), dtype=np.int64)

    def advance_to(self, stop: int) -> Iterator[OverviewPiece]:
        if stop == self._done:
            return
        self._waiting = np.hstack([self._waiting, self._measure(self._done, stop)])
        self._done = stop
        while self._waiting.shape[1] >= (1 if stop == self.stretches else _PIECE_STRETCHES):
            rows, self._waiting = np.hsplit(self._waiting, [_PIECE_STRETCHES])
            yield OverviewPiece(lead=self._index, number=self._pieces, data=_pack(rows))
            self._pieces += 1

    def _measure(self, first: int, stop: int) -> Ints:
        span = first * self._length, stop * self._length
        before = after = self._decoded.read_physical(*span)
        if self._original is not self._decoded:
            before = self._original.read_physical(*span)
        starts, invalid = np.arange(0, len(before), self._length), np.isnan(before)
        gain, baseline = _finest(self._decoded)
        steps = [
            np.rint(np.nan_to_num(extreme.reduceat(values, starts) * gain + zero))
            for values, zero in ((before, baseline), (after, baseline), (after - before, 0))
            for extreme in (np.fmin, np.fmax)
        ]
        some, every = (test.reduceat(invalid, starts) for test in (np.logical_or, np.logical_and))
        return np.array([*steps, some.astype(np.int64) + every]).astype(np.int64)


def _stretch_of(lead: Lead, record: Record) -> int:
    """In samples; about the same time for every lead, so that a slow one is not drawn coarser."""
    return max(round(_STRETCH_SAMPLES * len(lead) / max(map(len, record.leads))), 1)


def _finest(lead: Lead) -> tuple[float, float]:
    part = max(lead.calibrations, key=lambda part: abs(part.gain or 1.0))
    return part.gain or 1.0, part.baseline


def _stored(result: Result, lead: int, first: int, stop: int) -> Ints:
    numbers = range(first // _PIECE_STRETCHES, -(-stop // _PIECE_STRETCHES))
    found = result.overview.filter(lead=lead, number__range=(numbers[0], numbers[-1]))
    try:
        pieces = [_unpack(bytes(piece.data)) for piece in found.order_by("number")]
    except lzma.LZMAError:
        pieces = []
    if len(pieces) != len(numbers):
        if not Result.objects.filter(id=result.id).exists():
            raise NotFoundError
        raise damage.record(Part.OVERVIEW, result, "has a piece that is missing or unreadable")
    return np.hstack(pieces)[:, first % _PIECE_STRETCHES :][:, : stop - first]


def _pack(rows: Ints) -> bytes:
    """Small differences with the sign in the lowest bit, a byte plane at a time."""
    small = rows.copy()
    small[2:4] -= rows[:2]
    small[:2] = np.diff(rows[:2], prepend=0)
    folded = np.ascontiguousarray((small << 1) ^ (small >> 63), dtype="<i8")
    return lzma.compress(folded.view(np.uint8).reshape(-1, 8).T.tobytes(), filters=_LZMA)


def _unpack(data: bytes) -> Ints:
    planes = np.frombuffer(lzma.decompress(data), dtype=np.uint8).reshape(8, -1)
    folded = planes.T.copy().view("<i8").reshape(_ROWS, -1)
    rows: Ints = (folded >> 1) ^ -(folded & 1)
    rows[:2] = rows[:2].cumsum(axis=1)
    rows[2:4] += rows[:2]
    return rows

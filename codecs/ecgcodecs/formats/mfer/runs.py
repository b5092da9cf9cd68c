"""Where the samples of an MFER file lie: reading them, and rebuilding the file around them.

A run is a number of equal rows, and a row holds some samples of each column in turn. Unlike in
`parsing.frames`, each column has its own type, and a lead may go on over many runs.

    file   = sized literal bytes, run, sized literal bytes, run, ... up to the file's size
    run    = rows, column count, columns, corrections
    column = lead, samples in a row, type; for floats, then a gain, a baseline and a null value
    type   = three characters, as NumPy writes it: <i2, >f8, |u1

Those three numbers are little-endian doubles, and the others are varints. A lead is an index into
`all_leads`, and goes on where its last run ended. An unsigned 32-bit number is its sample + 2³¹.
A float is predicted as (sample − baseline) ÷ gain, or as the null value if the sample is invalid.
For each batch of rows that fits in 2²⁰ bytes, and each column of floats, the corrections are the
stored bits less the predicted bits, as `tokens.pack_planes` writes them.
"""

import re
import struct
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.binary import StreamReader, in_range, varint
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.parsing.envelopes import between_literals
from ecgcodecs.parsing.files import copy_bytes, read_exactly, size_of
from ecgcodecs.parsing.grids import INVALID, Grid
from ecgcodecs.parsing.tokens import pack_planes, read_planes
from ecgcodecs.record import Lead

Numbers = NDArray[Any]

_BATCH_BYTES = 1 << 20
_TYPE = re.compile(rb"\|[iu]1|[<>]([iu][24]|f[48])")
_FLOAT_SCALE = struct.Struct("<ddd")


@dataclass(eq=False)
class Stored:
    """One channel's numbers in their own type, over all the runs that hold them."""

    path: Path
    dtype: np.dtype[Any]
    null: float | None
    grid: Grid = field(default_factory=Grid)
    """How floats become samples."""
    _pieces: list[tuple["Run", slice]] = field(default_factory=list)
    _starts: list[int] = field(default_factory=lambda: [0])

    def __len__(self) -> int:
        return self._starts[-1]

    @property
    def shift(self) -> int:
        return _shift(self.dtype)

    def extend(self, run: "Run", place: slice) -> None:
        """`place` is the channel's bytes in each row."""
        self._pieces.append((run, place))
        self._starts.append(
            len(self) + run.rows * (place.stop - place.start) // self.dtype.itemsize
        )

    def read(self, start: int, stop: int) -> Numbers:
        """Null floats are NaN."""
        parts, stop = [np.empty(0, self.dtype)], min(stop, len(self))
        while start < stop:
            piece = bisect_right(self._starts, start) - 1
            run, place = self._pieces[piece]
            count = (place.stop - place.start) // self.dtype.itemsize
            row, skip = divmod(start - self._starts[piece], count)
            rows = run.read(self.path, row, -(-(skip + stop - start) // count))
            parts.append(rows[:, place].ravel().view(self.dtype)[skip : skip + stop - start])
            start += len(parts[-1])
        return self.without_nulls(np.concatenate(parts))

    def without_nulls(self, numbers: Numbers) -> Numbers:
        if self.dtype.kind != "f":
            return numbers
        with np.errstate(all="ignore"):
            return np.where((numbers == self.null) | ~np.isfinite(numbers), np.nan, numbers)

    def integers(self, numbers: Numbers) -> Ints:
        if self.dtype.kind == "f":
            return self.grid.integers(numbers.astype(np.float64))
        return numbers.astype(np.int64) - self.shift


@dataclass(frozen=True)
class Integers:
    """A channel as the samples of a lead."""

    stored: Stored

    def __len__(self) -> int:
        return len(self.stored)

    def read(self, start: int, stop: int) -> Ints:
        return self.stored.integers(self.stored.read(start, stop))


@dataclass(frozen=True, eq=False)
class Run:
    offset: int
    rows: int
    columns: Sequence[tuple[Stored, int]]
    """Each with its samples in a row."""
    row_bytes: int

    def places(self) -> Iterator[tuple[Stored, slice]]:
        at = 0
        for stored, count in self.columns:
            yield stored, slice(at, at := at + count * stored.dtype.itemsize)

    def read(self, path: Path, row: int, wanted: int) -> Bytes:
        """At most one batch of rows."""
        count = min(wanted, self.rows - row, _BATCH_BYTES // self.row_bytes)
        data = read_exactly(path, self.offset + row * self.row_bytes, count * self.row_bytes)
        return np.frombuffer(data, np.uint8).reshape(count, self.row_bytes)


def runs_of(
    offset: int, length: int, sequences: int, blocks: Sequence[tuple[Stored, int]]
) -> Iterator[Run]:
    """As much of these sequences of blocks as `length` bytes hold. No row exceeds a batch."""
    stop, size = offset + length, sum(count * x.dtype.itemsize for x, count in blocks)
    if size <= _BATCH_BYTES and (rows := min(sequences, length // size)):
        yield Run(offset, rows, blocks, size)
        offset, sequences = offset + rows * size, sequences - rows
    for _ in range(min(sequences, -(-(stop - offset) // size))):
        for stored, count in blocks:
            width = stored.dtype.itemsize
            if (rows := min(count, (stop - offset) // width)) > 0:
                yield Run(offset, rows, [(stored, 1)], width)
            offset += count * width


def envelope(path: Path, runs: Sequence[Run], places: dict[Stored, int]) -> Iterator[bytes]:
    """`places` has each channel's index in `all_leads`."""
    position = 0
    for run in runs:
        yield varint(run.offset - position)
        yield from copy_bytes(path, position, run.offset)
        yield varint(run.rows) + varint(len(run.columns))
        for stored, count in run.columns:
            yield varint(places[stored]) + varint(count) + stored.dtype.str.encode()
            if stored.dtype.kind == "f":
                yield _FLOAT_SCALE.pack(*_float_scale(stored))
        yield from _corrections(path, run)
        position = run.offset + run.rows * run.row_bytes
    if position < (size := size_of(path)):
        yield varint(size - position)
        yield from copy_bytes(path, position, size)


def _float_scale(stored: Stored) -> tuple[float, ...]:
    return stored.grid.gain, stored.grid.baseline, np.nan if stored.null is None else stored.null


def _corrections(path: Path, run: Run) -> Iterator[bytes]:
    floats = [(stored, place) for stored, place in run.places() if stored.dtype.kind == "f"]
    for row in range(0, run.rows if floats else 0, _BATCH_BYTES // run.row_bytes):
        rows = run.read(path, row, run.rows)
        for stored, place in floats:
            numbers = rows[:, place].ravel().view(stored.dtype)
            integers = stored.integers(stored.without_nulls(numbers))
            predicted = _predicted_bits(integers, stored.dtype, _float_scale(stored))
            yield pack_planes(numbers.view(_bits(stored.dtype)).astype(np.int64) - predicted)


def rebuild(leads: Sequence[Lead], reader: StreamReader, size: int) -> Iterator[bytes]:
    done: Counter[int] = Counter()

    def samples() -> tuple[int, Iterator[bytes]]:
        rows = reader.varint(1)
        columns = [_Column(reader, leads, rows, done) for _ in range(reader.varint(1, len(leads)))]
        row_bytes = in_range(sum(x.count * x.dtype.itemsize for x in columns), 1, _BATCH_BYTES)
        step = _BATCH_BYTES // row_bytes
        batches = (
            np.hstack([column.next_rows(min(step, rows - row)) for column in columns]).tobytes()
            for row in range(0, rows, step)
        )
        return rows * row_bytes, batches

    return between_literals(reader, size, samples)


class _Column:
    """A column of a stored envelope. `done` counts the samples that each lead has given."""

    def __init__(
        self, reader: StreamReader, leads: Sequence[Lead], rows: int, done: Counter[int]
    ) -> None:
        index = reader.varint(0, len(leads) - 1)
        self._reader, self._lead, self._at = reader, leads[index], done[index]
        self.count = reader.varint(1, (len(self._lead) - self._at) // rows)
        done[index] += rows * self.count
        if not _TYPE.fullmatch(kind := reader.take(3)):
            raise DamagedFileError("The .ecgz is damaged: an MFER channel has no known type.")
        self.dtype = np.dtype(kind.decode())
        is_float = self.dtype.kind == "f"
        self._scale = _FLOAT_SCALE.unpack(reader.take(_FLOAT_SCALE.size)) if is_float else ()

    def next_rows(self, rows: int) -> Bytes:
        integers = self._lead.read(self._at, self._at + rows * self.count)
        self._at += len(integers)
        if self._scale:
            bits = _predicted_bits(integers, self.dtype, self._scale)
            numbers = (bits + read_planes(self._reader, len(bits))).astype(_bits(self.dtype))
        else:
            numbers = (integers + _shift(self.dtype)).astype(self.dtype)
        return numbers.view(np.uint8).reshape(rows, -1)


def _shift(dtype: np.dtype[Any]) -> int:
    return 2**31 if dtype.str[1:] == "u4" else 0


def _bits(dtype: np.dtype[Any]) -> str:
    return dtype.str.replace("f", "i")


def _predicted_bits(integers: Ints, dtype: np.dtype[Any], scale: Sequence[float]) -> Ints:
    gain, baseline, null = scale
    with np.errstate(all="ignore"):
        values = np.where(integers == INVALID, null, (integers - baseline) / gain).astype(dtype)
    bits = values.view(_bits(dtype)).astype(np.int64)
    # Processors differ in the NaN that they make.
    return np.where(np.isnan(values), 0x7FC0 << 16 if dtype.itemsize == 4 else 0x7FF8 << 48, bits)

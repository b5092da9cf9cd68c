"""Binary integers in a file: reading them as leads, and rebuilding the file around them.

A region is a run of equal frames, and a frame holds some samples of each column in turn. Leads
stored one after another are one region each. The envelope of a file is, up to the file's size:

    file   = sized literal bytes, region, sized literal bytes, region, ...
    region = coding, frames, column count, then for each column: lead, samples per frame
    coding = bytes per sample + 8 if unsigned + 16 if big-endian

Numbers are varints, and a lead is an index into the record's `all_leads`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.binary import COPY_BYTES, Reader, StreamReader, in_range, varint
from ecgcodecs.parsing.envelopes import between_literals
from ecgcodecs.parsing.files import copy_bytes, read_exactly, size_of
from ecgcodecs.record import Lead, Samples

_CACHED_BLOCKS = 16
_UNSIGNED, _BIG_ENDIAN = 8, 16


@dataclass(frozen=True)
class Coding:
    """How one sample is stored."""

    size: int = 2
    """In bytes, 1 to 4."""
    signed: bool = True
    big_endian: bool = False

    @property
    def shift(self) -> int:
        """Sample = stored number − shift, so that it fits 32 signed bits. Baselines move alike."""
        return 2**31 if self.size == 4 and not self.signed else 0

    def unpack(self, data: Bytes) -> Ints:
        data = np.ascontiguousarray(data).reshape(-1)
        if self.size == 3:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            wide[:, 1:] = data.reshape(-1, 3)[:, :: -1 if self.big_endian else 1]
            return wide.view("<i4" if self.signed else "<u4").ravel().astype(np.int64) >> 8
        return data.view(self._dtype).astype(np.int64) - self.shift

    def pack(self, values: Ints) -> Bytes:
        """Values that do not fit wrap around."""
        if self.size == 3:
            low = values.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3]
            return low[:, :: -1 if self.big_endian else 1].flatten()
        return (values + self.shift).astype(self._dtype).view(np.uint8)

    def encoded(self) -> bytes:
        return bytes([self.size + _UNSIGNED * (not self.signed) + _BIG_ENDIAN * self.big_endian])

    @staticmethod
    def read(reader: Reader) -> "Coding":
        code = reader.varint(1, 4 + _UNSIGNED + _BIG_ENDIAN)
        return Coding(in_range(code % 8, 1, 4), not code & _UNSIGNED, bool(code & _BIG_ENDIAN))

    @property
    def _dtype(self) -> str:
        return f"{'>' if self.big_endian else '<'}{'i' if self.signed else 'u'}{self.size}"


@dataclass(frozen=True)
class Region:
    """Frames from `offset` on. The caller has checked that the file holds them."""

    offset: int
    frames: int
    coding: Coding
    leads: Sequence[int]
    """For each column, its lead's place in the record's `all_leads`."""
    per_frame: Sequence[int] = ()
    """For each column, its samples in a frame; one each if left out."""

    @property
    def counts(self) -> Sequence[int]:
        return self.per_frame or [1] * len(self.leads)

    @property
    def frame_bytes(self) -> int:
        return sum(self.counts) * self.coding.size

    @property
    def size(self) -> int:
        return self.frames * self.frame_bytes

    def samples(self, path: Path) -> list[Samples]:
        """Each column, read from the file when it is asked for."""
        frame_bytes = self.frame_bytes
        step = max(COPY_BYTES // max(frame_bytes, 1), 1)

        @lru_cache(_CACHED_BLOCKS if len(self.leads) > 1 else 0)
        def block(number: int) -> Bytes:
            count = min(step, self.frames - number * step)
            start = self.offset + number * step * frame_bytes
            data = read_exactly(path, start, count * frame_bytes)
            return np.frombuffer(data, np.uint8).reshape(count, frame_bytes)

        columns: list[Samples] = []
        place = 0
        for count in self.counts:
            columns.append(_Column(path, self, frame_bytes, place, count, step, block))
            place += count * self.coding.size
        return columns


@dataclass(frozen=True)
class _Column:
    path: Path
    region: Region
    frame_bytes: int
    place: int
    """Its first byte in a frame."""
    count: int
    block_frames: int
    block: Callable[[int], Bytes]

    def __len__(self) -> int:
        return self.region.frames * self.count

    def read(self, start: int, stop: int) -> Ints:
        out = np.empty(stop - start, np.int64)
        done = 0
        while done < len(out):
            values = self._within_block(start + done, len(out) - done)
            out[done : done + len(values)] = values
            done += len(values)
        return out

    def _within_block(self, start: int, wanted: int) -> Ints:
        coding = self.region.coding
        frame, skip = divmod(start, self.count)
        if self.frame_bytes > COPY_BYTES:
            position = self.region.offset + frame * self.frame_bytes + self.place
            size = min(wanted, self.count - skip) * coding.size
            data = read_exactly(self.path, position + skip * coding.size, size)
            return coding.unpack(np.frombuffer(data, np.uint8))
        number, row = divmod(frame, self.block_frames)
        rows = self.block(number)[row : row - (-(skip + wanted) // self.count)]
        values = coding.unpack(rows[:, self.place : self.place + self.count * coding.size])
        return values[skip : skip + wanted]


def pack_frames(
    columns: Sequence[Samples], counts: Sequence[int], frames: int, coding: Coding
) -> Iterator[bytes]:
    """The frames' bytes, in blocks. Each column is read once, front to back."""
    step = COPY_BYTES // max(sum(counts) * coding.size, 1)
    for first in range(0, frames, step or 1):
        stop = min(first + (step or 1), frames)
        spans = [(c, first * n, stop * n) for c, n in zip(columns, counts, strict=True) if n]
        if step:
            parts = [c.read(start, end).reshape(stop - first, -1) for c, start, end in spans]
            yield coding.pack(np.hstack(parts).ravel()).tobytes()
            continue
        for column, start, end in spans:
            for at in range(start, end, COPY_BYTES):
                yield coding.pack(column.read(at, min(at + COPY_BYTES, end))).tobytes()


def file_envelope(path: Path, regions: Iterable[Region] = ()) -> Iterator[bytes]:
    """Everything in the file but the regions, which must not overlap."""
    position = 0
    for region in sorted((r for r in regions if r.size), key=lambda region: region.offset):
        yield varint(region.offset - position)
        yield from copy_bytes(path, position, region.offset)
        columns = (n for column in zip(region.leads, region.counts, strict=True) for n in column)
        numbers = (region.frames, len(region.leads), *columns)
        yield region.coding.encoded() + b"".join(map(varint, numbers))
        position = region.offset + region.size
    if position < (size := size_of(path)):
        yield varint(size - position)
        yield from copy_bytes(path, position, size)


def rebuild(leads: Sequence[Lead], reader: StreamReader, size: int) -> Iterator[bytes]:
    """The `size` bytes that one `file_envelope` stands for."""

    def samples() -> tuple[int, Iterator[bytes]]:
        region = _read_region(reader, leads)
        columns = [leads[index] for index in region.leads]
        return region.size, pack_frames(columns, region.counts, region.frames, region.coding)

    return between_literals(reader, size, samples)


def _read_region(reader: Reader, leads: Sequence[Lead]) -> Region:
    coding, frames = Coding.read(reader), reader.varint(1)
    indices, counts = [], []
    for _ in range(reader.varint(1, len(leads))):
        indices.append(reader.varint(0, len(leads) - 1))
        counts.append(reader.varint(0, len(leads[indices[-1]]) // frames))
    return Region(0, frames, coding, indices, counts)

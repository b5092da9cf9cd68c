"""Everything in a record's files that is not a sample, and rebuilding the files from it.

The envelope says where each sample goes, so restoring parses no header and does not change when
the header reader does. Files follow in the order of their names, each as parts up to its size:

    part   = 0, the rest of the file
           | storage format, sized prefix, frames, first frame, run count, runs, patches, 0
    run    = first lead, number of leads, samples per frame, skew
    patch  = length, bytes to skip, `length` bytes to XOR onto the packed samples

Numbers are varints. Patches carry whatever packing the leads does not give: spare bits, samples
that a skew hides, and the first of a signal's differences.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgcodecs.binary import Reader, StreamReader, in_range, varint
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.formats.wfdb.header import MAX_FRAME_SAMPLES
from ecgcodecs.formats.wfdb.signalfile import SignalFile
from ecgcodecs.formats.wfdb.storage import (
    DIFFERENCES,
    STORAGES,
    Values,
    frames_per_block,
    interleave,
    invalid_marker,
)
from ecgcodecs.parsing.files import copy_bytes, read_exactly, size_of
from ecgcodecs.record import Lead

_REST = _END = 0


@dataclass(frozen=True)
class Region:
    """A file's frames, the lead that each of its signals belongs to, and their place in time."""

    file: SignalFile
    leads: Sequence[int]
    first_frame: int


@dataclass(frozen=True)
class _Column:
    lead: int
    per_frame: int
    skew: int


@dataclass(frozen=True)
class _Packing:
    """How to make a run of a file's bytes from leads."""

    format: int
    frames: int
    first_frame: int
    columns: Sequence[_Column]

    @property
    def width(self) -> int:
        return sum(column.per_frame for column in self.columns)

    @property
    def size(self) -> int:
        return STORAGES[self.format].bytes_for(self.frames * self.width)

    def blocks(self, leads: Sequence[Lead]) -> Iterator[bytes]:
        storage = STORAGES[self.format]
        per_frame = [column.per_frame for column in self.columns]
        levels = [0] * len(self.columns)
        step = frames_per_block(self.width)
        for first in range(0, self.frames, step):
            stop = min(first + step, self.frames)
            signals = [self._stored(leads[c.lead], c, first, stop) for c in self.columns]
            if self.format == DIFFERENCES:
                steps = [np.diff(v, prepend=at) for v, at in zip(signals, levels, strict=True)]
                levels, signals = [int(values[-1]) for values in signals], steps
            yield storage.pack(interleave(signals, per_frame, storage.dtype).ravel())

    def _stored(self, lead: Lead, column: _Column, first: int, stop: int) -> Values:
        """A signal's samples in the file's frames `first` to `stop`; zero where a skew hides."""
        shown = min(max(first, column.skew), stop)
        start = (self.first_frame + shown - column.skew) * column.per_frame
        values = lead.read(start, start + (stop - shown) * column.per_frame)
        marker = invalid_marker(self.format)
        if marker is not None and lead.invalid_code not in (None, marker):
            values = np.where(values == lead.invalid_code, marker, values)
        return np.pad(values, ((shown - first) * column.per_frame, 0)) if shown > first else values


def write(
    files: Mapping[str, Path], regions: Sequence[Region], leads: Sequence[Lead]
) -> Iterator[bytes]:
    regions_in: dict[Path, list[Region]] = defaultdict(list)
    for region in sorted(regions, key=lambda region: (region.file.offset, -region.file.frames)):
        regions_in[region.file.path].append(region)
    for name in sorted(files):
        path, position = files[name], 0
        for region in regions_in[path]:
            file = region.file
            if file.offset < position:
                continue  # Another segment has supplied these bytes.
            signals = zip(region.leads, file.signals, strict=True)
            columns = [_Column(lead, signal.per_frame, signal.skew) for lead, signal in signals]
            packing = _Packing(file.format, file.frames, region.first_frame, columns)
            yield varint(file.format) + varint(file.offset - position)
            yield from copy_bytes(path, position, file.offset)
            yield _describe(packing)
            yield from _patches(path, file.offset, packing.blocks(leads))
            position = file.offset + packing.size
        if position < size_of(path):
            yield varint(_REST)
            yield from copy_bytes(path, position, size_of(path))


def _describe(packing: _Packing) -> bytes:
    runs: list[list[int]] = []
    for column in packing.columns:
        if runs and column == _Column(runs[-1][0] + runs[-1][1], *runs[-1][2:]):
            runs[-1][1] += 1
        else:
            runs.append([column.lead, 1, column.per_frame, column.skew])
    numbers = [packing.frames, packing.first_frame, len(runs), *(n for run in runs for n in run)]
    return b"".join(map(varint, numbers))


def _patches(path: Path, position: int, blocks: Iterable[bytes]) -> Iterator[bytes]:
    patched = position
    for block in blocks:
        actual = read_exactly(path, position, len(block))
        if actual != block:
            change = _xor(actual, block)
            start = position + len(change) - len(change.lstrip(b"\0"))
            change = change.strip(b"\0")
            yield varint(len(change)) + varint(start - patched) + change
            patched = start + len(change)
        position += len(block)
    yield varint(_END)


def _xor(first: bytes, second: bytes) -> bytes:
    return (np.frombuffer(first, np.uint8) ^ np.frombuffer(second, np.uint8)).tobytes()


def rebuild(leads: Sequence[Lead], reader: StreamReader, size: int) -> Iterator[bytes]:
    while size > 0:
        for data in _part(reader, leads, size):
            size -= len(data)
            yield data


def _part(reader: StreamReader, leads: Sequence[Lead], room: int) -> Iterator[bytes]:
    """At least one byte of a file, and at most `room`."""
    number = reader.varint()
    if number == _REST:
        yield from reader.pieces(room)
        return
    if number not in STORAGES:
        raise DamagedFileError(f"The .ecgz is damaged: {number} is no WFDB storage format.")
    prefix = reader.varint(0, room)
    yield from reader.pieces(prefix)
    packing = _read_packing(reader, number, leads)
    in_range(packing.size, 1, room - prefix)
    yield from _patched(reader, packing.blocks(leads))


def _read_packing(reader: Reader, number: int, leads: Sequence[Lead]) -> _Packing:
    frames, first_frame = reader.varint(1), reader.varint()
    columns: list[_Column] = []
    for _ in range(reader.varint(1, len(leads))):
        first = reader.varint(0, len(leads) - 1)
        count = reader.varint(1, len(leads) - max(first, len(columns)))
        per_frame, skew = reader.varint(1, MAX_FRAME_SAMPLES), reader.varint()
        for lead in range(first, first + count):
            in_range((first_frame + frames) * per_frame, 1, len(leads[lead]))
            columns.append(_Column(lead, per_frame, skew))
    packing = _Packing(number, frames, first_frame, columns)
    in_range(packing.width, 1, MAX_FRAME_SAMPLES)
    return packing


def _patched(reader: Reader, blocks: Iterable[bytes]) -> Iterator[bytes]:
    length = reader.varint()
    skip = reader.varint() if length else 0
    for block in blocks:
        while length and skip < len(block):
            count = min(length, len(block) - skip)
            changed = _xor(block[skip : skip + count], reader.take(count))
            block = block[:skip] + changed + block[skip + count :]
            skip, length = skip + count, length - count
            if not length and (length := reader.varint()):
                skip += reader.varint()
        skip -= len(block)
        yield block
    if length:
        raise DamagedFileError(
            "The .ecgz is damaged: its envelope patches bytes past a file's end."
        )

"""Everything in an EDF or BDF file that is not a sample, and rebuilding the file from it.

    file   = sized header, coding, data records, signal count, signals, texts, the file's rest
    signal = 0 for annotations or 1 + its lead, samples per data record
    text   = 0, n                                 n data records hold only the clock's stamp
           | 1, sized bytes                       one holds the stamp and then these bytes
           | 2, sized bytes                       one holds these bytes
           | 3, signed time, step, places, kept   sets the clock; see `_Clock`

Numbers are varints, and `coding` is that of frames.py. A data record's text is its annotation
signals joined, without the zero bytes at their end; there are no texts if those signals have no
room. The clock advances after each data record. A lead that ends before its signal does repeats
its last sample.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from pathlib import Path

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.binary import (
    COPY_BYTES,
    Reader,
    StreamReader,
    in_range,
    signed_varint,
    sized,
    varint,
)
from ecgcodecs.parsing.files import copy_bytes, size_of
from ecgcodecs.parsing.frames import Coding, Region, pack_frames
from ecgcodecs.record import ArraySamples, Lead, Samples

ANNOTATIONS = -1
"""In a region's leads, marks a signal that is no lead."""

_STAMPS, _STAMP_AND_BYTES, _BYTES, _SET_CLOCK = range(4)
_MOST_PLACES = 12
_MOST_SIGNALS = 9999
_MOST_TEXT_BYTES = 32 << 20
_LARGEST_TIME = 2**61
_STAMP = re.compile(rb"([+-]\d{1,9}(?:\.(\d{1,12}))?)\x14\x14")


@dataclass
class _Clock:
    """Counts in 10^-places seconds, and drops trailing zeros beyond `kept` decimals."""

    time: int = 0
    step: int = 1
    places: int = 0
    kept: int = 0

    def stamp(self) -> bytes:
        whole, part = divmod(abs(self.time), 10**self.places)
        decimals = f"{part:0{self.places}}".rstrip("0").ljust(self.kept, "0")
        number = f"{whole}.{decimals}" if decimals else whole
        return f"{'-' if self.time < 0 else '+'}{number}\x14\x14".encode()


def texts_in(path: Path, region: Region) -> Iterator[list[bytes]]:
    """For each data record, the bytes of each annotation signal."""
    signals = zip(region.samples(path), region.counts, region.leads, strict=True)
    columns = [(samples, count) for samples, count, lead in signals if lead < 0 and count]
    step = max(COPY_BYTES // region.frame_bytes, 1)
    for first in range(0, region.frames if columns else 0, step):
        stop = min(first + step, region.frames)
        tables = [
            region.coding.pack(samples.read(first * n, stop * n)).reshape(stop - first, -1)
            for samples, n in columns
        ]
        for row in range(stop - first):
            yield [table[row].tobytes() for table in tables]


def write(path: Path, region: Region, duration: Fraction) -> Iterator[bytes]:
    yield varint(region.offset)
    yield from copy_bytes(path, 0, region.offset)
    yield region.coding.encoded() + varint(region.frames) + varint(len(region.leads))
    for lead, count in zip(region.leads, region.counts, strict=True):
        yield varint(lead + 1) + varint(count)
    texts = (b"".join(parts).rstrip(b"\0") for parts in texts_in(path, region))
    for plain, run in groupby(_describe(texts, duration), key=lambda entry: not entry):
        if plain:
            yield varint(_STAMPS) + varint(sum(1 for _ in run))
        else:
            yield from run
    yield from copy_bytes(path, region.offset + region.size, size_of(path))


def _describe(texts: Iterable[bytes], duration: Fraction) -> Iterator[bytes]:
    """Envelope entries, with an empty one for each text that is just the clock's stamp."""
    clock = _Clock()
    for text in texts:
        if not text.startswith(clock.stamp()) and (better := _clock_for(text, duration)):
            clock = better
            settings = map(varint, (clock.step, clock.places, clock.kept))
            yield varint(_SET_CLOCK) + signed_varint(clock.time) + b"".join(settings)
        rest = text.removeprefix(clock.stamp())
        if len(rest) == len(text):
            yield varint(_BYTES) + sized(text)
        else:
            yield varint(_STAMP_AND_BYTES) + sized(rest) if rest else b""
        clock.time += clock.step


def _clock_for(text: bytes, duration: Fraction) -> _Clock | None:
    if not (match := _STAMP.match(text)):
        return None
    decimals = match[2] or b""
    places = len(decimals)
    while places < _MOST_PLACES and (duration * 10**places).denominator > 1:
        places += 1
    time, step = (int(value * 10**places) for value in (Fraction(match[1].decode()), duration))
    clock = _Clock(time, step, places, len(decimals) if decimals.endswith(b"0") else 0)
    return clock if max(abs(time), step) < _LARGEST_TIME and clock.stamp() == match[0] else None


def rebuild(leads: Sequence[Lead], reader: StreamReader, size: int) -> Iterator[bytes]:
    header = reader.varint(0, size)
    yield from reader.pieces(header)
    coding, frames = Coding.read(reader), reader.varint(1)
    signals = [
        (reader.varint(0, len(leads)) - 1, reader.varint())
        for _ in range(reader.varint(1, _MOST_SIGNALS))
    ]
    region = Region(header, frames, coding, *zip(*signals, strict=True))
    in_range(region.size, 1, size - header)
    room = in_range(sum(n for lead, n in signals if lead < 0) * coding.size, 0, _MOST_TEXT_BYTES)
    for lead in (lead for lead, _ in signals if lead >= 0):
        in_range(len(leads[lead]), 1, size)
    columns = [None if lead < 0 else Held(leads[lead]) for lead, _ in signals]
    yield from pack_records(columns, region, _texts(reader, frames, room))
    yield from reader.pieces(size - header - region.size)


def _texts(reader: Reader, frames: int, room: int) -> Iterator[bytes]:
    clock = _Clock()
    while frames:
        kind = reader.varint(0, _SET_CLOCK)
        if kind == _SET_CLOCK:
            time, step = reader.signed_varint(_LARGEST_TIME), reader.varint()
            places = reader.varint(0, _MOST_PLACES)
            clock = _Clock(time, step, places, reader.varint(0, places))
            continue
        count = reader.varint(1, frames) if kind == _STAMPS else 1
        rest = b"" if kind == _STAMPS else reader.take(reader.varint(0, room))
        for _ in range(count):
            text = rest if kind == _BYTES else clock.stamp() + rest
            in_range(len(text), 0, room)
            yield text
            clock.time += clock.step
        frames -= count


@dataclass(frozen=True)
class Held:
    """Samples `first` to `stop` of a source, which go on with the last one for ever."""

    source: Samples
    first: int = 0
    stop: int = 2**62

    def __len__(self) -> int:
        return 2**62

    def read(self, start: int, stop: int) -> Ints:
        last = max(min(self.stop, len(self.source)) - 1, 0)
        values = self.source.read(min(self.first + start, last), min(self.first + stop, last + 1))
        missing = stop - start - len(values)
        return np.pad(values, (0, missing), "edge") if missing else values


def pack_records(
    columns: Sequence[Samples | None], region: Region, texts: Iterator[bytes]
) -> Iterator[bytes]:
    """The region's data records. Columns that are None share each record's text."""
    counts, coding = region.counts, region.coding
    room = sum(n for column, n in zip(columns, counts, strict=True) if column is None)
    step = max(COPY_BYTES // region.frame_bytes, 1)
    for first in range(0, region.frames, step):
        rows = min(step, region.frames - first)
        padded = (next(texts).ljust(room * coding.size, b"\0") for _ in range(rows if room else 0))
        table = coding.unpack(np.frombuffer(b"".join(padded), np.uint8)).reshape(rows, room)
        block: list[Samples] = []
        for column, count in zip(columns, counts, strict=True):
            if column is None:
                block.append(ArraySamples(table[:, :count].ravel()))
                table = table[:, count:]
            else:
                block.append(Held(column, first * count))
        yield from pack_frames(block, counts, rows, coding)

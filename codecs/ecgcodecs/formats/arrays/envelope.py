"""Everything in a .mat, .npy, .npz or HDF5 file that the leads' integers do not give.

    file  = sized literal bytes, strip, sized literal bytes, strip, ... up to the file's size
    strip = type, frames, first lead, lead count, [chunk], a scale for each lead, blocks
    chunk = first frame, padding; only in HDF5
    type  = three characters, as NumPy writes it: <i2, >f8, |u1
    scale = gain and baseline as little-endian doubles, a byte for the route
    block = plane count, planes

Other numbers are varints. A block covers 2¹⁸ ÷ lead count frames. Each stored number is predicted
from its integer (see `_Scale`); the difference of the two as unsigned bit patterns is folded as
0, −1, 1, … and cut into planes of one byte a number, lowest first. Planes of zeros at the top
are left out, so an exact prediction costs one byte a block. Padding is a count of further numbers
in each frame, which are predicted as zero.
"""

import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.binary import StreamReader, in_range, varint
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.formats.arrays.gridded import Gridded
from ecgcodecs.formats.arrays.variables import Numbers, Strip
from ecgcodecs.parsing.envelopes import between_literals
from ecgcodecs.parsing.files import copy_bytes, read_exactly, size_of
from ecgcodecs.parsing.grids import INVALID
from ecgcodecs.parsing.limits import MAX_LEADS
from ecgcodecs.record import Lead, Samples

_BLOCK_NUMBERS = 1 << 18
_TRIAL_NUMBERS = 4096
_QUIET_NANS = {2: 0x7E00, 4: 0x7FC0 << 16, 8: 0x7FF8 << 48}
_TYPE = re.compile(rb"\|[iu]1|[<>][iuf][248]")
_SCALE = struct.Struct("<ddB")
_PRODUCT, _SINGLE = 1, 2


@dataclass(frozen=True)
class _Scale:
    """(integer − baseline) ÷ gain, by the route that the file's writer took."""

    gain: float
    baseline: float
    route: int
    """1: times 1 ÷ gain instead. 2: in single precision."""

    def bits(self, integers: Ints, dtype: np.dtype) -> Numbers:
        unsigned = f"u{dtype.itemsize}"
        precision = np.float32 if self.route & _SINGLE else np.float64
        with np.errstate(all="ignore"):
            steps: Numbers = (integers - self.baseline).astype(precision)
            if self.route & _PRODUCT:
                values = steps * precision(1 / np.float64(self.gain))
            else:
                values = steps / precision(self.gain)
            if dtype.kind != "f":
                whole = np.clip(np.nan_to_num(np.rint(values)), -(2.0**62), 2.0**62)
                return whole.astype(np.int64).astype(unsigned)
            bits: Numbers = values.astype(f"f{dtype.itemsize}").view(unsigned)
        bits[(integers == INVALID) | np.isnan(values)] = _QUIET_NANS[dtype.itemsize]
        return bits


def write(
    path: Path, strips: Sequence[Strip], columns: Sequence[Gridded], in_chunks: bool
) -> Iterator[bytes]:
    """`strips` are in the order of the file."""
    best = [_best_scale(lead, lead.column.variable.dtype) for lead in columns]
    position = 0
    for strip in strips:
        yield varint(strip.offset - position)
        yield from copy_bytes(path, position, strip.offset)
        place = (strip.frames, strip.first, strip.width, strip.start, strip.padding)
        yield strip.dtype.str.encode() + b"".join(map(varint, place if in_chunks else place[:3]))
        own, frame = slice(strip.first, strip.first + strip.width), strip.size // strip.frames
        yield b"".join(_SCALE.pack(s.gain, s.baseline, s.route) for s in best[own])
        for start, stop in _blocks(strip):
            data = read_exactly(path, strip.offset + start * frame, (stop - start) * frame)
            stored = _bits_of(np.frombuffer(data, strip.dtype))
            yield _planes(stored - _predicted(strip, columns[own], best[own], start, stop))
        position = strip.offset + strip.size
    if position < (size := size_of(path)):
        yield varint(size - position)
        yield from copy_bytes(path, position, size)


def _best_scale(lead: Gridded, dtype: np.dtype) -> _Scale:
    start = max(len(lead) - _TRIAL_NUMBERS, 0) // 2
    stop = min(start + _TRIAL_NUMBERS, len(lead))
    integers, stored = lead.read(start, stop), _bits_of(lead.column.read(start, stop))
    routes = range(4 if dtype.kind == "f" else 1)
    scales = [_Scale(lead.grid.gain, lead.grid.baseline, route) for route in routes]
    return min(scales, key=lambda s: np.log2(1.0 + _folded(stored - s.bits(integers, dtype))).sum())


def _blocks(strip: Strip) -> Iterator[tuple[int, int]]:
    step = max(_BLOCK_NUMBERS // (strip.width + strip.padding), 1)
    return ((start, min(start + step, strip.frames)) for start in range(0, strip.frames, step))


def _bits_of(numbers: Numbers) -> Numbers:
    size = numbers.dtype.itemsize
    return numbers.view(f"{numbers.dtype.str[0]}u{size}").astype(f"u{size}")


def _predicted(
    strip: Strip, leads: Sequence[Samples], scales: Sequence[_Scale], start: int, stop: int
) -> Numbers:
    bits = np.zeros((stop - start, strip.width + strip.padding), f"u{strip.dtype.itemsize}")
    for at, (lead, scale) in enumerate(zip(leads, scales, strict=True)):
        bits[:, at] = scale.bits(lead.read(strip.start + start, strip.start + stop), strip.dtype)
    return bits.ravel()


def _folded(differences: Numbers) -> Numbers:
    folded: Numbers = (differences << 1) ^ -(differences >> (8 * differences.itemsize - 1))
    return folded


def _planes(differences: Numbers) -> bytes:
    folded = _folded(differences).astype(f"<u{differences.itemsize}")
    count = -(-int(folded.max()).bit_length() // 8)
    return varint(count) + folded.view(np.uint8).reshape(len(folded), -1).T[:count].tobytes()


def rebuild(
    leads: Sequence[Lead], reader: StreamReader, size: int, in_chunks: bool = False
) -> Iterator[bytes]:
    def samples() -> tuple[int, Iterator[bytes]]:
        if not _TYPE.fullmatch(kind := reader.take(3)):
            raise DamagedFileError("The .ecgz is damaged: an array has no known type.")
        frames, first = reader.varint(1), reader.varint(0, len(leads) - 1)
        strip = Strip(0, np.dtype(kind.decode()), frames, reader.varint(1, len(leads) - first))
        if in_chunks:
            strip = replace(strip, start=reader.varint(), padding=reader.varint(0, MAX_LEADS))
        return strip.size, _rebuild_strip(strip, leads[first : first + strip.width], reader)

    return between_literals(reader, size, samples)


def _rebuild_strip(strip: Strip, leads: Sequence[Lead], reader: StreamReader) -> Iterator[bytes]:
    in_range(strip.start + strip.frames, 1, min(map(len, leads)))
    scales = [_Scale(*_SCALE.unpack(reader.take(_SCALE.size))) for _ in leads]
    size = strip.dtype.itemsize
    for start, stop in _blocks(strip):
        bits = _predicted(strip, leads, scales, start, stop)
        planes = np.zeros((len(bits), size), np.uint8)
        for plane in range(reader.varint(0, size)):
            planes[:, plane] = np.frombuffer(reader.take(len(bits)), np.uint8)
        folded = planes.view(f"<u{size}").ravel()
        bits += (folded >> 1) ^ -(folded & 1)
        yield bits.astype(f"{strip.dtype.str[0]}u{size}").tobytes()

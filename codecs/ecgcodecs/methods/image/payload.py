"""What both image codecs store around their pictures. See docs/reference/payloads.md."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.binary import Reader, signed_varint, sized, varint
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.methods.base import Shape
from ecgcodecs.methods.image.arrangement import Arrangement
from ecgcodecs.methods.image.options import END_ROWS, MOST_ROWS, SMALLEST_BUFFER
from ecgcodecs.methods.image.rows import restore, widest_row
from ecgcodecs.methods.periods import Periods

PEAK = 32767
"""Pixels lie within plus and minus this."""
PIXEL_RMS = 6.6
"""Pixels are scaled so that the wanted error is this many of them: far above their rounding."""
LEVEL_STEP = 4.0
"""Of DC levels, in pixels."""

# A pixel's size in ADC steps is stored as a small float. Code 0 is a lead that is only its mean.
_MANTISSAS = 1024
_LOWEST_EXPONENT, _OCTAVES = -16, 44
CONSTANT = 0
_LIMIT = 2**31


class PictureCoder(ABC):
    """The standard coder that takes the finished image."""

    width_multiple: int = 1
    error_slope: float = 1.0
    """Of the log of the error that comes out, against that of the error asked for."""

    @abstractmethod
    def compress(self, image: Floats, rms: float) -> bytes:
        """The picture without its headers, with an error near `rms`, at most PIXEL_RMS."""

    @abstractmethod
    def expand(self, picture: bytes, rows: int, width: int) -> Floats:
        """The image. A decoder gets only headers made here, so no file sets what it allocates."""


@dataclass(frozen=True)
class Layout:
    """What all leads share: the periods, which of them go in which image, and the coder."""

    coder: PictureCoder
    periods: Periods
    images: int

    @classmethod
    def buffered(cls, coder: PictureCoder, periods: Periods, buffer: int) -> Self:
        rows = len(periods.lengths)
        return cls(coder, periods, 1 if rows <= buffer + END_ROWS else -(-rows // buffer))

    @classmethod
    def unpack(cls, coder: PictureCoder, reader: Reader, length: int) -> Self:
        periods = Periods.unpack(reader, length)
        rows = len(periods.lengths)
        images = reader.varint(-(-rows // MOST_ROWS), -(-rows // SMALLEST_BUFFER))
        return cls(coder, periods, images)

    @cached_property
    def packed(self) -> bytes:
        return self.periods.pack() + varint(self.images)

    @cached_property
    def spans(self) -> list[slice]:
        """The rows of each image. All are of a size, since a small last one would code badly."""
        rows = len(self.periods.lengths)
        edges = (rows * index // self.images for index in range(self.images + 1))
        return [slice(start, stop) for start, stop in pairwise(edges)]


def pack_head(mean: int, pixel_code: int) -> bytes:
    return signed_varint(mean) + varint(pixel_code)


def pack_image(coder: PictureCoder, rows: Floats, arrangement: Arrangement, rms: float) -> bytes:
    image, levels = arrangement.to_image(rows, LEVEL_STEP)
    picture = coder.compress(image, rms) if (image**2).mean() > rms**2 else b""
    return arrangement.pack() + sized(picture) + levels


class Image(NamedTuple):
    arrangement: Arrangement
    stored: Floats
    """The pixels as their coder gives them back: levelled and sorted."""
    rows: Floats
    """In time order, each at its own level."""
    size: int
    """In bytes."""


class StoredLead(NamedTuple):
    mean: int
    pixel_code: int
    layout: Layout | None = None
    """None, and no images, for a lead that is only its mean."""
    images: Sequence[Image] = ()

    def samples(self, length: int) -> Ints:
        if self.layout is None:
            return np.full(length, self.mean)
        rows = np.concatenate([image.rows for image in self.images])
        signal = restore(self.layout.periods, rows) * pixel_size(self.pixel_code) + self.mean
        return np.rint(signal).clip(-_LIMIT, _LIMIT - 1).astype(np.int64)


def unpack_image(coder: PictureCoder, reader: Reader, lengths: Ints, width: int) -> Image:
    start = reader.position
    arrangement = Arrangement.unpack(reader, lengths)
    picture, shape = reader.sized(), (len(lengths), width)
    stored = coder.expand(picture, *shape) if picture else np.zeros(shape)
    rows = arrangement.to_rows(stored, LEVEL_STEP, reader)
    return Image(arrangement, stored, rows, reader.position - start)


def unpack_lead(reader: Reader, layout: Layout, mean: int, pixel_code: int) -> StoredLead:
    coder, periods = layout.coder, layout.periods
    width = reader.varint(1, widest_row(periods, coder.width_multiple))
    images = [unpack_image(coder, reader, periods.lengths[span], width) for span in layout.spans]
    return StoredLead(mean, pixel_code, layout, images)


def unpack_leads(coder: PictureCoder, payload: bytes, shape: Shape) -> Iterator[StoredLead]:
    reader = Reader(payload)
    heads = [
        (reader.signed_varint(_LIMIT), reader.varint(0, _OCTAVES * _MANTISSAS))
        for _ in range(shape.leads)
    ]
    layout = None
    for mean, pixel_code in heads:
        if pixel_code == CONSTANT:
            yield StoredLead(mean, pixel_code)
        else:
            layout = layout or Layout.unpack(coder, reader, shape.length)
            yield unpack_lead(reader, layout, mean, pixel_code)
    if reader.remaining:
        raise DamagedFileError("The .ecgz is damaged: bytes follow the last image.")


def pixel_code_for(size: float) -> int:
    """The first code whose pixel is at least this large."""
    fraction, exponent = math.frexp(size)
    octave = exponent - _LOWEST_EXPONENT - _MANTISSAS.bit_length()
    return max(octave * _MANTISSAS + math.ceil((2 * fraction - 1) * _MANTISSAS), 1)


def pixel_size(code: int) -> float:
    octave, mantissa = divmod(code, _MANTISSAS)
    return math.ldexp(_MANTISSAS + mantissa, octave + _LOWEST_EXPONENT)

"""Where an array's numbers lie, and reading them lead by lead."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcodecs.parsing.files import Scratch, read_exactly
from ecgcodecs.parsing.frames import Coding, Region
from ecgcodecs.record import Samples

Numbers = NDArray[Any]
Value = str | float


def path_of(source: Path | Scratch) -> Path:
    return source.path if isinstance(source, Scratch) else source


@dataclass(frozen=True)
class Strip:
    """Frames of one number for each of `width` leads."""

    offset: int
    dtype: np.dtype[Any]
    frames: int
    width: int
    first: int = 0
    """The number of its first lead."""
    start: int = 0
    """The number of its first frame within those leads."""
    padding: int = 0
    """Further numbers in each frame, which belong to no lead."""

    @property
    def size(self) -> int:
        return self.frames * (self.width + self.padding) * self.dtype.itemsize


@dataclass(frozen=True)
class Text:
    """A variable of one or more strings."""

    name: str
    values: list[Value]


@dataclass(frozen=True)
class Attribute:
    """Of an HDF5 group or data set."""

    owner: str
    key: str
    values: list[Value]


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    source: Path | Scratch
    """A scratch file if the numbers had to be unpacked."""
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    """With the axis that changes fastest last."""
    chunks: tuple[Strip, ...] = ()
    """Where numbers that were copied to a scratch file lie in the upload, if they lie plain."""

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> list[int]:
        return [length for length in self.shape if length != 1]

    @property
    def length(self) -> int:
        """Time runs along the longest axis."""
        return max(self.shape, default=1)

    @property
    def width(self) -> int:
        """Its number of leads."""
        return self.count // self.length

    @property
    def values(self) -> list[Value]:
        """All of a short one. Through its text, a single-precision 0.005 stays 0.005."""
        data = read_exactly(path_of(self.source), self.offset, self.count * self.dtype.itemsize)
        return [float(str(number)) for number in np.frombuffer(data, self.dtype)]

    def strips(self) -> list[Strip]:
        width = self.width
        if not self.axes or self.axes[0] == self.length:
            return [Strip(self.offset, self.dtype, self.length, width)]
        size = self.length * self.dtype.itemsize
        return [Strip(self.offset + n * size, self.dtype, self.length, 1, n) for n in range(width)]

    def columns(self, strip: Strip) -> list["Column"]:
        word = min(self.dtype.itemsize, 4)
        words = [self.dtype.itemsize // word] * strip.width
        region = Region(strip.offset, strip.frames, Coding(word), range(strip.width), words)
        return [
            Column(self, samples, region.coding) for samples in region.samples(path_of(self.source))
        ]


Part = Variable | Text | Attribute


@dataclass(frozen=True)
class Column:
    """One lead's numbers in their own type, over the words that store them."""

    variable: Variable
    words: Samples
    coding: Coding

    def __len__(self) -> int:
        return self.variable.length

    def read(self, start: int, stop: int) -> Numbers:
        each = self.variable.dtype.itemsize // self.coding.size
        stored = self.coding.pack(self.words.read(start * each, min(stop, len(self)) * each))
        return stored.view(self.variable.dtype)

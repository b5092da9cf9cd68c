"""Where an array's numbers lie, and reading them lead by lead."""

import math
import os
import tempfile
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcodecs.parsing.frames import Coding, Region
from ecgcodecs.record import Samples

Numbers = NDArray[Any]


class Scratch:
    """A temporary file that lasts as long as something refers to it."""

    def __init__(self) -> None:
        descriptor, name = tempfile.mkstemp(prefix="ecgz-")
        os.close(descriptor)
        self.path = Path(name)
        weakref.finalize(self, self.path.unlink, missing_ok=True)


def path_of(source: Path | Scratch) -> Path:
    return source.path if isinstance(source, Scratch) else source


@dataclass(frozen=True)
class Strip:
    """Frames of one number for each of `width` leads."""

    offset: int
    dtype: np.dtype[Any]
    frames: int
    width: int

    @property
    def size(self) -> int:
        return self.frames * self.width * self.dtype.itemsize


@dataclass(frozen=True)
class Variable:
    name: str
    source: Path | Scratch
    """A scratch file if the numbers had to be unpacked."""
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    """With the axis that changes fastest last."""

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

    def strips(self) -> list[Strip]:
        width = self.count // self.length
        if not self.axes or self.axes[0] == self.length:
            return [Strip(self.offset, self.dtype, self.length, width)]
        size = self.length * self.dtype.itemsize
        return [Strip(self.offset + n * size, self.dtype, self.length, 1) for n in range(width)]

    def columns(self, strip: Strip) -> list["Column"]:
        word = min(self.dtype.itemsize, 4)
        words = [self.dtype.itemsize // word] * strip.width
        region = Region(strip.offset, strip.frames, Coding(word), range(strip.width), words)
        return [
            Column(self, samples, region.coding) for samples in region.samples(path_of(self.source))
        ]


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

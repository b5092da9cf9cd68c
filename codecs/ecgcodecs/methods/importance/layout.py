"""What all leads of a chunk share: the importance function, the boundaries and the blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats import delineate
from ecgcodecs.binary import Reader, all_in_range, in_range, sized, varint
from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers
from ecgcodecs.methods.base import Chunk, Shape
from ecgcodecs.methods.importance import timeline, tree
from ecgcodecs.methods.importance.function import ImportanceFunction
from ecgcodecs.methods.importance.timeline import LONGEST_BLOCK, MARKS


@dataclass(frozen=True, eq=False)
class Layout:
    shape: Shape
    function: ImportanceFunction
    marks: Ints
    """A row of boundaries for each beat, in ticks; none under a flat function."""
    sizes: Ints
    """Of the blocks, in units of 2**levels samples."""

    @classmethod
    def of(cls, chunk: Chunk, function: ImportanceFunction) -> "Layout":
        shape = chunk.shape
        waves = delineate(chunk.samples, shape.rate, chunk.beats)
        marks = timeline.marks_of(waves, shape.rate, shape.length)
        unit = 1 << tree.levels_for(shape.rate)
        sizes = timeline.block_sizes(marks, shape.rate, unit, _units(shape))
        return cls(shape, function, marks[:0] if function.is_flat else marks, sizes)

    @classmethod
    def read(cls, reader: Reader, shape: Shape) -> "Layout":
        function, units = ImportanceFunction.read(reader), _units(shape)
        blocks, beats = reader.varint(1, units), reader.varint(0, shape.length)
        changes, *columns = unpack_integers(reader.sized(), blocks, *[beats] * MARKS)
        sizes = all_in_range(np.cumsum(changes), 1, LONGEST_BLOCK)
        in_range(int(sizes.sum()), units, units)
        last = shape.length // timeline.tick(shape.rate) + 1
        spans = all_in_range(np.cumsum(np.stack(columns, axis=1), axis=0), 0, last)
        marks = all_in_range(np.cumsum(spans), 0, last).reshape(-1, MARKS)
        return cls(shape, function, marks, sizes)

    @cached_property
    def packed(self) -> bytes:
        spans = np.diff(self.marks.ravel(), prepend=0).reshape(-1, MARKS)
        lists = pack_integers(np.diff(self.sizes, prepend=0), *np.diff(spans.T, prepend=0))
        counts = varint(len(self.sizes)) + varint(len(self.marks))
        return self.function.pack() + counts + sized(lists)

    @property
    def levels(self) -> int:
        return tree.levels_for(self.shape.rate)

    @cached_property
    def cuts(self) -> Ints:
        """Where each block starts, and then where the last one's padding ends."""
        return np.append(0, np.cumsum(self.sizes)) << self.levels

    @cached_property
    def weights(self) -> Floats:
        """The importance of every coefficient, a row for each level; row 0 is the samples'."""
        phases = timeline.phases_of(self.marks, self.shape.rate, int(self.cuts[-1]))
        return tree.decimate(self.function.table()[phases], self.cuts, self.levels)


def _units(shape: Shape) -> int:
    return -(-shape.length >> tree.levels_for(shape.rate))

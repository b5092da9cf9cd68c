"""Where a lead's integers come from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import FormatError


class Samples(Protocol):
    """One lead's integers, wherever they are kept. Several threads may read at once."""

    def __len__(self) -> int: ...

    def read(self, start: int, stop: int) -> Ints:
        """Samples `start` to `stop`, with 0 <= start <= stop <= len. Callers do not modify them."""
        ...


class ArraySamples:
    """The samples of a lead, held in memory.

    Args:
        values: One row of integers. An array is not copied.

    Raises:
        FormatError: The values are floats, are masked, or are not one row.
    """

    def __init__(self, values: ArrayLike) -> None:
        if np.ma.is_masked(values):
            raise FormatError(
                "A lead has no mask. Fill the masked samples with one value, and give that as "
                "its invalid_code."
            )
        array = np.asarray(values)
        if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
            hint = " Multiply by the gain, round, and convert." * (array.dtype.kind == "f")
            raise FormatError(
                f"A lead is one row of integers, not {array.dtype} of shape {array.shape}.{hint}"
            )
        if array.dtype == np.uint64 and (highest := int(array.max(initial=0))) >= 2**63:
            raise FormatError(f"A sample of {highest} does not fit in 32 signed bits.")
        self._values = array

    def __len__(self) -> int:
        return len(self._values)

    def read(self, start: int, stop: int) -> Ints:
        """Returns the samples from `start` up to `stop`, which the caller must not modify."""
        return self._values[start:stop].astype(np.int64, copy=False)


@dataclass(frozen=True)
class SlicedSamples:
    whole: Samples
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def read(self, start: int, stop: int) -> Ints:
        return self.whole.read(self.start + start, self.start + stop)


@dataclass(frozen=True)
class StoredSamples:
    """Samples in an .ecgz. With no `reader`, only their number is known."""

    length: int
    reader: Callable[[int, int], Ints] | None = None
    keeps_alive: object = None

    def __len__(self) -> int:
        return self.length

    def read(self, start: int, stop: int) -> Ints:
        assert self.reader is not None, "an outline has no samples"
        return self.reader(start, stop)

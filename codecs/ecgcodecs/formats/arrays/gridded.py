"""A column of any numeric type as 32-bit integers on a grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.formats.arrays.variables import Column, Numbers
from ecgcodecs.parsing.grids import Grid, Survey
from ecgcodecs.record.lead import WINDOW_SAMPLES

_MOST_DECIMALS = 9
_ENDLESS_DECIMALS = 60
_SINGLE_BITS, _DOUBLE_BITS = 23, 30
_LARGEST_EXPONENT = 900
_ORDINARY = (1e-30, 1e30)


class Readable(Protocol):
    def __len__(self) -> int: ...

    def read(self, start: int, stop: int) -> Numbers: ...


@dataclass(frozen=True)
class Gridded:
    column: Column
    grid: Grid
    rounded: bool = False
    """Whether the numbers have more digits than the grid."""
    has_invalid: bool = False

    def __len__(self) -> int:
        return len(self.column)

    def read(self, start: int, stop: int) -> Ints:
        numbers = self.column.read(start, stop)
        if _fits(numbers.dtype):
            return numbers.astype(np.int64)
        return self.grid.integers(_as_doubles(numbers))


def on_grid(column: Column) -> Gridded:
    if _fits(column.variable.dtype):
        return Gridded(column, Grid())
    return Gridded(column, *grid_for(column))


def grid_for(column: Readable) -> tuple[Grid, bool, bool]:
    """The steps that the numbers were made from if they show any, and else a fine grid.

    Also whether that rounds them, and whether any is invalid.
    """
    peak, single, valid = 0.0, True, 0
    for values in _finite(column):
        peak, valid = max(peak, float(np.abs(values).max(initial=0))), valid + len(values)
        single = single and np.array_equal(_through_single(values), values)
    bits = _SINGLE_BITS if single else _DOUBLE_BITS
    grid = _own_grid(column, peak, single) if not peak or _is_ordinary(peak) else None
    if grid:
        return grid, False, valid < len(column)
    # A power of two splits each number's bits between integer and remainder, and wastes none.
    grid = Grid(2.0 ** min(bits - math.frexp(peak)[1], _LARGEST_EXPONENT))
    rounded = any(grid.error(values) for values in _finite(column))
    return grid, rounded, valid < len(column)


def _own_grid(column: Readable, peak: float, single: bool) -> Grid | None:
    decimals = _decimals(column, peak, single)
    survey = Survey()
    for values in _finite(column):
        if decimals is None:
            survey.add(values, _ENDLESS_DECIMALS)
        else:
            survey.add(values.round(decimals), decimals)
    grid = survey.grid()
    # Single precision may have been a step on the way even where doubles are stored.
    slack = peak * 2.0**-22
    on_steps = decimals is not None or abs(grid.gain) * slack < 0.25
    if on_steps and all(grid.error(values) <= slack for values in _finite(column)):
        return grid
    return None if decimals is None else Grid(10.0**decimals)


def _decimals(column: Readable, peak: float, single: bool) -> int | None:
    """The fewest decimals that spell every number, if 32 bits hold that many."""
    decimals = 0
    for values in _finite(column):
        while True:
            room = 2**22 if single and decimals else 2**31 - 1
            if decimals > _MOST_DECIMALS or peak * 10**decimals > room:
                return None
            short = values.round(decimals)
            if np.array_equal(_through_single(short) if single and decimals else short, values):
                break
            decimals += 1
    return decimals


def _is_ordinary(peak: float) -> bool:
    return _ORDINARY[0] < peak < _ORDINARY[1]


def _fits(dtype: np.dtype) -> bool:
    return dtype.kind in "iu" and np.can_cast(dtype, np.int32)


def _through_single(values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return values.astype(np.float32).astype(np.float64)


def _as_doubles(numbers: Numbers) -> Floats:
    with np.errstate(all="ignore"):
        values = numbers.astype(np.float64)
    values[~np.isfinite(values)] = np.nan
    return values


def _finite(column: Readable) -> Iterator[Floats]:
    for start in range(0, len(column), WINDOW_SAMPLES):
        values = _as_doubles(column.read(start, start + WINDOW_SAMPLES))
        yield values[~np.isnan(values)]

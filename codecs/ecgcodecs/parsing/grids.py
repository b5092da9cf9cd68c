"""Choosing the integers that stand for a column of decimal numbers.

The choice must be the same on every CPU and in every release: the samples of a file that is stored
whole are read from it again, under the gain that was stored. Hence exact sums, and no LAPACK.
"""

import math
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.parsing import readings

INVALID = -(2**31)
LARGEST = 2**31 - 1
_FINEST_DECIMALS = 60
_MOST_LEVELS = 1 << 17
_FEWEST_LEVELS = 24
_SINGLE_PRECISION = 2.0**-23


@dataclass(frozen=True)
class Grid:
    """number = (integer − baseline) / gain."""

    gain: float = 1.0
    baseline: float = 0.0
    invalid: int = INVALID
    """The integer for a token that is no number."""

    def integers(self, values: Floats) -> Ints:
        with np.errstate(over="ignore"):
            nearest = np.clip(np.rint(values * self.gain + self.baseline), -(2.0**62), 2.0**62)
        return np.where(np.isnan(values), self.invalid, nearest).astype(np.int64)

    def values(self, integers: Ints) -> Floats:
        return (integers - self.baseline) / self.gain

    def error(self, values: Floats) -> float:
        """How far the furthest of these numbers lies from the grid."""
        return float(np.abs(self.values(self.integers(values)) - values).max(initial=0))


class Survey:
    """Sees a column in pieces, in bounded memory, and then names its grid."""

    def __init__(self) -> None:
        self.decimals = 0
        self.lowest = self.highest = 0.0
        self.missing = 0
        self._levels: Floats | None = np.empty(0)
        self._skipped = False  # Whole numbers are not worth sorting.

    def add(self, values: Floats, decimals: int) -> None:
        """Takes what `numerals.parse` returns."""
        numbers = values[~np.isnan(values)]
        self.missing += len(values) - len(numbers)
        self.decimals = min(max(self.decimals, decimals), _FINEST_DECIMALS)
        self.lowest = float(numbers.min(initial=self.lowest))
        self.highest = float(numbers.max(initial=self.highest))
        if not self.decimals and self.exact:
            self._skipped = self._skipped or bool(numbers.any())
        elif self._skipped:
            self._levels = None
        elif self._levels is not None:
            ordered = np.sort(np.concatenate((self._levels, numbers)))
            levels = ordered[np.diff(ordered, prepend=-np.inf) > 0]
            self._levels = levels if len(levels) <= _MOST_LEVELS else None

    @property
    def peak(self) -> float:
        return max(self.highest, -self.lowest)

    @property
    def exact(self) -> bool:
        """Whether 32-bit integers can hold every digit."""
        return self.peak * 10.0**self.decimals <= LARGEST

    def grid(self) -> Grid:
        """A grid that holds every digit; failing that, the ADC's steps or the finest that fits.

        Steps that were scaled and rounded keep their written values. The sample coder finds
        their spacing by itself.
        """
        levels = self._levels
        if levels is not None and len(levels) < _FEWEST_LEVELS:
            levels = None
        if not self.exact:
            steps = None if levels is None else _adc_grid(levels, self.peak * _SINGLE_PRECISION)
            if steps is None and levels is not None and readings.since(2):
                steps = _short_decimals(levels, self.peak)
            return steps or Grid(10.0 ** math.floor(math.log10(LARGEST / self.peak)))
        decimal = Grid(10.0**self.decimals)
        if levels is None or not self.decimals:
            return decimal
        common = int(np.gcd.reduce(decimal.integers(levels), initial=0))
        return Grid(decimal.gain / math.gcd(common, 10**self.decimals))


def _short_decimals(levels: Floats, peak: float) -> Grid | None:
    """For numbers such as 0.026000000000000002, whose last digits are only a double's rounding."""
    grids = (Grid(10.0**decimals) for decimals in range(10) if peak * 10.0**decimals <= LARGEST)
    return next((grid for grid in grids if grid.error(levels) <= peak * 1e-15), None)


def _adc_grid(levels: Floats, slack: float) -> Grid | None:
    """Evenly spaced steps that, rounded by up to `slack`, give these sorted numbers."""
    gaps = np.diff(levels)
    if gaps.min() < 3 * slack:
        return None
    shortest = gaps[gaps <= gaps.min() + 3 * slack]
    step = math.fsum(shortest) / len(shortest)
    for reach in (1.5, 4.5, 16.5, 128.5):  # Short gaps refine the step that counts longer ones.
        near = gaps[gaps < reach * step]
        step = math.fsum(near) / math.fsum(np.rint(near / step))
    counts = np.concatenate(([0], np.cumsum(np.rint(gaps / step))))
    step, offset = _fitted_line(counts, levels)
    shift = -offset / step - round(-offset / step)
    gains = [float(f"{1 / step:.{digits}g}") for digits in range(1, 13)]
    gains += [1 / float(f"{step:.{digits}g}") for digits in range(1, 13)]
    gains.sort(key=lambda gain: min(len(f"{gain:.13g}"), len(f"{1 / gain:.13g}")))
    grids = [Grid(gain, baseline) for gain in gains for baseline in (0.0, 0.5)]
    grids.append(Grid(1 / step, shift))
    errors = [grid.error(levels) for grid in grids]
    if min(errors) > 1.2 * slack or np.abs(levels).max() / step > LARGEST / 2:
        return None
    # The plainest grid among those that do about as well as the best.
    enough = max(min(errors), min(2 * min(errors), 1.000001 * slack))
    return next(grid for grid, error in zip(grids, errors, strict=True) if error <= enough)


def _fitted_line(x: Floats, y: Floats) -> tuple[float, float]:
    """Slope and intercept, by least squares."""
    x_mean, y_mean = math.fsum(x) / len(x), math.fsum(y) / len(y)
    across = x - x_mean
    slope = math.fsum(across * (y - y_mean)) / math.fsum(across * across)
    return slope, y_mean - slope * x_mean

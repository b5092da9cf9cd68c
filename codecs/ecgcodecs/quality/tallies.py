"""Robust figures over any number of beats in constant memory: medians in each 10 s, averaged."""

import math

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.quality.report import Change

FEWEST_BEATS = 3
"""For a window's median to be held against a limit."""


def defined(value: float, decimals: int | None = None) -> float | None:
    if not math.isfinite(value):
        return None
    return float(value if decimals is None else round(value, decimals))


class Mean:
    """A weighted mean for each row, leaving out NaN."""

    def __init__(self, rows: int) -> None:
        self._sums, self.weights = np.zeros(rows), np.zeros(rows)

    def add(self, values: Floats, weights: Floats | Ints) -> None:
        known = ~np.isnan(values)
        self._sums += (np.where(known, values, 0) * weights).sum(axis=1)
        self.weights += (known * weights).sum(axis=1)

    def __getitem__(self, row: int) -> float | None:
        return float(self._sums[row] / self.weights[row]) if self.weights[row] else None


class BeatWindows:
    """Which window each beat lies in."""

    def __init__(self, times_s: Floats, edges_s: Floats) -> None:
        self.spans_s = edges_s[:-1], edges_s[1:]
        self.window = np.searchsorted(edges_s, times_s, "right") - 1
        self._rank = np.arange(len(times_s)) - np.searchsorted(self.window, self.window)

    def medians(self, values: Floats) -> tuple[Floats, Ints]:
        """From a column per beat to one per window, leaving out NaN; and the counts."""
        shape = len(values), len(self.spans_s[0]), self._rank.max(initial=0) + 1
        table = np.full(shape, np.nan)
        table[:, self.window, self._rank] = values
        table.sort(axis=2)
        counts = (~np.isnan(table)).sum(axis=2)
        middle = np.stack([(counts - 1) // 2, counts // 2], axis=2)
        return np.take_along_axis(table, middle, axis=2).mean(axis=2), counts

    def agree(self, changes: Floats, limits: Floats) -> Bools:
        """Per row and window: whether three beats in four pass the limit, in the same direction."""
        marks = np.stack([changes > limits, changes < -limits, ~np.isnan(changes)])
        starts = np.searchsorted(self.window, np.arange(len(self.spans_s[0]) + 1))
        so_far = np.pad(np.cumsum(marks, axis=2), ((0, 0), (0, 0), (1, 0)))
        up, down, measured = np.diff(so_far[..., starts])
        return np.asarray(np.maximum(up, down) >= np.maximum(0.75 * measured, FEWEST_BEATS + 1))


class Changes:
    """A `Change` for each row."""

    def __init__(self, rows: int) -> None:
        self._rows, self._means = rows, Mean(4 * rows)
        self._worst, self._worst_times = np.zeros(rows), np.zeros(rows)
        self._worst_rank = np.full(rows, -np.inf)

    def add(self, before: Floats, after: Floats, windows: BeatWindows) -> tuple[Floats, Floats]:
        """Returns each window's median before, and its median change: NaN with too few beats."""
        change = after - before
        paired = np.concatenate([after - change, before + change, change, np.abs(change)])
        medians, counts = windows.medians(paired)
        self._means.add(medians, counts)
        old, _, changes, _ = np.split(medians, 4)
        sure = counts[: self._rows] >= FEWEST_BEATS
        # A window with too few beats is the worst only where there is no other.
        ranks = np.nan_to_num(np.where(sure, np.abs(changes), -1 / (1 + np.abs(changes))), nan=-2)
        worst = np.arange(self._rows), ranks.argmax(axis=1)
        worse = ranks[worst] > self._worst_rank
        self._worst_rank[worse], self._worst[worse] = ranks[worst][worse], changes[worst][worse]
        self._worst_times[worse] = windows.spans_s[0][worst[1]][worse]
        return old, np.where(sure, changes, np.nan)

    def __getitem__(self, row: int) -> Change | None:
        beats = int(self._means.weights[row])
        if not beats:
            return None
        before, after, change, error = (self._means[n * self._rows + row] or 0.0 for n in range(4))
        worst, time_s = float(self._worst[row]), float(self._worst_times[row])
        return Change(before, after, change, error, worst, time_s, beats)

"""Beats lost and added, heart rate and its variability."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.beats.delineation import nearby
from ecgcodecs.quality.clinical.pairing import Pairs
from ecgcodecs.quality.findings import Findings
from ecgcodecs.quality.report import Beats, Change, Pair
from ecgcodecs.quality.stretch import Stretch

_LISTED = 20
_NORMAL = 0.2
"""How far a normal interval lies from the median of those around it, at most."""


@dataclass
class Intervals:
    """Sums over one side's RR intervals, in ms."""

    count: int = 0
    total: float = 0.0
    normal_count: int = 0
    normal_total: float = 0.0
    normal_squares: float = 0.0
    step_count: int = 0
    step_squares: float = 0.0

    def add(self, rr_ms: Floats, normal: Bools, counted: Bools) -> None:
        """An interval is NaN where the signal breaks off in it."""
        known = rr_ms[counted & ~np.isnan(rr_ms)]
        self.count += len(known)
        self.total += float(known.sum())
        nn_ms = np.where(normal, rr_ms, np.nan)
        known = nn_ms[counted & ~np.isnan(nn_ms)]
        self.normal_count += len(known)
        self.normal_total += float(known.sum())
        self.normal_squares += float((known**2).sum())
        steps = np.diff(nn_ms)[counted[1:]]
        self.step_count += int((~np.isnan(steps)).sum())
        self.step_squares += float(np.nansum(steps**2))

    @property
    def heart_rate_bpm(self) -> float | None:
        return 60_000 * self.count / self.total if self.total else None

    @property
    def sdnn_ms(self) -> float | None:
        if self.normal_count < 2:
            return None
        spread = self.normal_squares - self.normal_total**2 / self.normal_count
        return math.sqrt(max(spread, 0) / (self.normal_count - 1))

    @property
    def rmssd_ms(self) -> float | None:
        return math.sqrt(self.step_squares / self.step_count) if self.step_count else None


class Rhythm:
    """From stretches that are added in order."""

    def __init__(self, gaps_s: Floats) -> None:
        self._gaps_s = np.sort(gaps_s)
        self._before, self._after = Intervals(), Intervals()
        self._counts = dict.fromkeys(("before", "lost", "added", "borderline"), 0)
        self._times: dict[str, list[float]] = {"lost": [], "added": []}
        self._last: dict[str, float] = {}

    def add(self, stretch: Stretch, pairs: Pairs) -> None:
        for name, peaks in zip(
            self._counts, (pairs.peaks, pairs.lost, pairs.added, pairs.borderline), strict=True
        ):
            times_s = stretch.seconds(peaks[stretch.in_core(peaks)]).tolist()
            self._counts[name] += len(times_s)
            if name in self._times and times_s:
                self._times[name] = (self._times[name] + times_s)[:_LISTED]
                self._last[name] = times_s[-1]

        rr_ms = self._intervals_ms(stretch, pairs.peaks)
        normal = _normal(np.diff(pairs.peaks))
        self._before.add(rr_ms, normal, stretch.in_core(pairs.peaks[1:]))
        # The original decides which intervals are normal, or a lost beat would hide itself.
        kept = ~np.isnan(pairs.shifts)
        owners = np.concatenate([pairs.peaks[kept], pairs.added])
        moved = np.concatenate([pairs.peaks[kept] + pairs.shifts[kept], pairs.added])
        order = np.argsort(moved)
        ends = owners[order][1:]
        rr_ms = self._intervals_ms(stretch, moved[order].astype(np.int64))
        self._after.add(rr_ms, ~np.isin(ends, pairs.peaks[1:][~normal]), stretch.in_core(ends))

    def check(self, limit: float, findings: Findings) -> None:
        for name, last_s in self._last.items():
            first_s = np.array(self._times[name][:1])
            count, spans = np.array([float(self._counts[name])]), (first_s, np.array([last_s]))
            findings.check(f"beat_{name}", count, limit, spans, times_s=first_s)

    def figures(self, shift: Change | None) -> dict[str, Any]:
        """Fields of `Measurements`."""
        counts = self._counts
        beats = Beats(
            before=counts["before"],
            after=counts["before"] - counts["lost"] + counts["added"],
            lost=counts["lost"],
            added=counts["added"],
            borderline=counts["borderline"],
            lost_at_s=self._times["lost"],
            added_at_s=self._times["added"],
            r_shift_ms=shift.change if shift else None,
            worst_r_shift_ms=shift.worst_change if shift else None,
            worst_r_shift_time_s=shift.worst_time_s if shift else None,
        )
        names = ("heart_rate_bpm", "sdnn_ms", "rmssd_ms")
        pairs = {n: Pair(getattr(self._before, n), getattr(self._after, n)) for n in names}
        return {"beats": beats, **pairs}

    def _intervals_ms(self, stretch: Stretch, peaks: Ints) -> Floats:
        lengths = np.diff(peaks)
        recorded = stretch.count_valid(peaks[:-1], peaks[1:]).max(axis=0) == lengths
        unbroken = np.diff(np.searchsorted(self._gaps_s, stretch.seconds(peaks), "right")) == 0
        return np.where(recorded & unbroken, lengths * 1000 / stretch.rate, np.nan)


def _normal(lengths: Ints) -> Bools:
    usual = nearby(lengths.astype(np.float64), 0.5) if len(lengths) else 0
    return np.asarray(np.abs(lengths - usual) <= _NORMAL * usual)

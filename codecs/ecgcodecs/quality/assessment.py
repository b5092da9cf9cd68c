"""Walks through two records in step, in constant memory, and assembles what it found."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgcodecs.quality.alignment import on_grid_of
from ecgcodecs.quality.clinical.measuring import Measuring
from ecgcodecs.quality.findings import Findings
from ecgcodecs.quality.limits import Limits
from ecgcodecs.quality.report import (
    WINDOW_S,
    Assessment,
    Figures,
    LeadFigures,
    Measurements,
    Windows,
)
from ecgcodecs.quality.signal_error import LeadError, measure_errors
from ecgcodecs.quality.stretch import Stretch, window_length
from ecgcodecs.quality.tallies import defined
from ecgcodecs.quality.undefined import explain
from ecgcodecs.quality.verdict import after_earlier_loss, judge
from ecgcodecs.quality.window_error import WindowErrors, worst_of
from ecgcodecs.record import Record

_STRETCH_SAMPLES = 1 << 18
_FEWEST_WINDOWS = 6
_MOST_STEPS = 720


def assess(
    original: Record, changed: Record, *, limits: Limits | None = None, every_window: bool = False
) -> Assessment:
    """Measures how a record differs from its original, whatever changed it.

    Args:
        original: The recording as it was.
        changed: The same recording after a codec, a filter or any other change. Its leads are
            matched with the original's by name, or else in order.
        limits: The limits behind the verdict. The default is `Limits()`.
        every_window: Whether each lead's `window_rms_uv` has an entry for every 10 s. Otherwise it
            has at most 720.

    Returns:
        The errors, the clinical measurements and the verdict.

    Raises:
        UsageError: The leads cannot be matched, or differ in rate or length.
    """
    original, changed = on_grid_of(original, changed)
    scan = Scan(original, changed, limits, every_window)
    return scan.assessment(measure_errors(original, changed, {}, scan.advance))


class _Group:
    """ECG leads of one rate and length, which are measured together."""

    def __init__(self, scan: "Scan", indices: list[int]) -> None:
        self.indices = indices
        self._before = [scan.original.leads[index] for index in indices]
        self._after = [scan.changed.leads[index] for index in indices]
        gaps_s = np.array([gap.at for gap in scan.original.gaps])
        self.windows = WindowErrors(self._before, scan.per_step, scan.limits, scan.findings)
        self.measuring = Measuring(self._before, gaps_s, scan.limits, scan.findings)
        fitting = _STRETCH_SAMPLES // (len(indices) * window_length(self._before[0].rate))
        self._stretches = max(self.windows.count // max(fitting, _FEWEST_WINDOWS), 1)
        self._done = 0

    def advance(self, share: float) -> None:
        while self._done + 1 <= share * self._stretches:
            ends = (self.windows.count * n // self._stretches for n in (self._done, self._done + 1))
            windows = range(*ends)
            stretch = Stretch.read(self._before, self._after, windows)
            self.windows.add(stretch, windows)
            self.measuring.add(stretch)
            self._done += 1

    def figures(self, row: int) -> dict[str, Any]:
        return self.windows.figures(row) | self.measuring.figures(row)


class Scan:
    """Follows the pass that sums the errors, so that each chunk is decoded only once."""

    def __init__(
        self, original: Record, changed: Record, limits: Limits | None, every_window: bool
    ) -> None:
        self.original, self.changed = original, changed
        self.limits, self.findings = limits or Limits(), Findings()
        shapes: dict[tuple[float, int], list[int]] = {}
        for index, (lead, _) in enumerate(zip(changed.leads, original.leads, strict=False)):
            if lead.is_ecg and len(lead):
                shapes.setdefault((lead.rate, len(lead)), []).append(index)
        most = max((length / window_length(rate) for rate, length in shapes), default=1)
        self.per_step = 1 if every_window else math.ceil(most / _MOST_STEPS)
        self._groups = [_Group(self, indices) for indices in shapes.values()]

    def advance(self, share: float) -> None:
        for group in self._groups:
            group.advance(share)

    def assessment(
        self, errors: list[LeadError], faults: Sequence[str] = (), discarded: str | None = None
    ) -> Assessment:
        self.advance(1)
        more: dict[int, dict[str, Any]] = {}
        for group in self._groups:
            group.measuring.rhythm.check(self.limits.beats, self.findings)
            more |= {index: group.figures(row) for row, index in enumerate(group.indices)}
        main = max(self._groups, key=lambda group: len(group.indices), default=None)
        measurements = main.measuring.measurements() if main else Measurements()
        overall, leads = error_figures(self.changed, errors, more)
        worst = worst_of([window for group in self._groups for window in group.windows.worst])
        beats = measurements.beats.before
        verdict = judge(
            self.changed.all_leads, errors, self.findings, self.limits, beats, faults, discarded
        )
        return Assessment(
            duration_s=self.changed.duration,
            verdict=after_earlier_loss(verdict, self.original.lossy),
            overall=overall,
            leads=leads,
            windows=Windows(WINDOW_S, WINDOW_S * self.per_step, worst),
            measurements=measurements,
            undefined=explain(leads, errors, measurements),
            limits=self.limits,
        )


def error_figures(
    record: Record, errors: list[LeadError], more: dict[int, dict[str, Any]]
) -> tuple[Figures, list[LeadFigures]]:
    """Pooled over the ECG, and for each main lead, with `more` fields by its index."""
    main = list(zip(record.leads, errors, strict=False))
    ecg = [error for lead, error in main if lead.is_ecg] or [error for _, error in main]
    leads = [
        LeadFigures(
            **vars(_figures(error)),
            name=lead.name,
            ecg=lead.is_ecg,
            samples=len(lead),
            beat_max_uv=error.diagnostic.tight_peak_uv
            if error.diagnostic and error.calibrated
            else None,
            worst_beat=defined(error.beats.worst) if error.beats else None,
            **more.get(index, {}),
        )
        for index, (lead, error) in enumerate(main)
    ]
    return _figures(LeadError.pooled(ecg)), leads


def _figures(error: LeadError) -> Figures:
    return Figures(error.prd, error.prdn, error.rms_uv, error.max_uv, error.snr_db)

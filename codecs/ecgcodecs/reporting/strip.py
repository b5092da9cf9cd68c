"""Chooses the stretch of one lead that a reader should see first, and reads it."""

from dataclasses import dataclass, replace

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.errors import UsageError
from ecgcodecs.quality.report import Report
from ecgcodecs.record import Lead, Record
from ecgcodecs.record.units import microvolts_per


@dataclass(frozen=True)
class Strip:
    lead: str
    start_s: float
    mark_s: float | None
    """The time to look at; None where nothing changed."""
    times: Floats
    original: Floats | None
    decoded: Floats
    """In mV where `calibrated`, with NaN for invalid samples."""
    calibrated: bool


def worst_strip(report: Report, original: Record | None, decoded: Record, seconds: float) -> Strip:
    """Around the gravest reason that has a time, or else the worst window's largest error."""
    pairs = _pairs(report, original or decoded, decoded)
    name, time_s = _place(report)
    named = [i for i, lead in enumerate(report.leads) if lead.name == name] or range(len(pairs))
    named = sorted(named, key=lambda index: _badness(report, index), reverse=True)
    before, after = max((pairs[index] for index in named), key=lambda p: _error_near(time_s, *p))
    if time_s is None:
        time_s = _largest_error_s(report, before if original else None, after)
    # A whole number of large squares, so that the seconds fall on the paper's lines.
    start_s = round(5 * max(min((time_s or 0) - seconds / 2, after.duration - seconds), 0)) / 5
    if time_s is not None and time_s > start_s + seconds:
        start_s += 0.2
    first, stop = after.index_at(start_s), after.index_at(start_s + seconds)
    unit_uv = microvolts_per(after.unit)
    calibrated = bool(unit_uv) and all(p.gain for _, p in after.calibrations_in(first, stop))
    scale = unit_uv / 1000 if unit_uv and calibrated else 1.0
    traces = [lead.read_physical(first, stop) * scale for lead in (before, after)]
    times = np.arange(first, stop) / after.rate
    return Strip(
        after.name, start_s, time_s, times, traces[0] if original else None, traces[1], calibrated
    )


def _pairs(report: Report, original: Record, decoded: Record) -> list[tuple[Lead, Lead]]:
    names = [lead.name for lead in report.leads]
    if [lead.name for lead in original.leads] != names:
        original = original.select(names)
    expected = [lead.samples for lead in report.leads]
    if any(list(map(len, record.leads)) != expected for record in (original, decoded)):
        raise UsageError("These are not the records that the report was made from.")
    # The result's rate and gain count: they may have been supplied after the upload.
    both = zip(original.leads, decoded.leads, strict=True)
    return [(replace(after, samples=before.samples), after) for before, after in both]


def _place(report: Report) -> tuple[str | None, float | None]:
    findings = [r for r in report.verdict.reasons if r.level in ("review", "outside_limits")]
    for reason in sorted(findings, key=lambda reason: reason.level == "review"):
        if reason.time_s is not None:
            return reason.lead, reason.time_s
    leads = [*(r.lead for r in findings if r.lead), *(w.lead for w in report.windows.worst)]
    return next(iter(leads), None), None


def _badness(report: Report, index: int) -> tuple[bool, float, float, bool]:
    """Without any error, a lead that has a signal goes before a flat one."""
    lead = report.leads[index]
    return lead.ecg, lead.rms_uv or 0, lead.prdn or 0, lead.prdn is not None


def _error_near(time_s: float | None, before: Lead, after: Lead) -> float:
    """A reason that names no lead is shown in the one that changed most in that second."""
    if time_s is None:
        return 0.0
    span = after.index_at(time_s - 0.5), after.index_at(time_s + 0.5)
    error = after.read_physical(*span) - before.read_physical(*span)
    return float(np.nansum(np.abs(error))) / after.rate * (microvolts_per(after.unit) or 1.0)


def _largest_error_s(report: Report, before: Lead | None, after: Lead) -> float | None:
    for window in report.windows.worst:
        first, stop = after.index_at(window.start_s), after.index_at(window.end_s)
        if before is not None and window.lead == after.name and first < stop:
            error = np.abs(after.read(first, stop) - before.read(first, stop))
            return (first + int(error.argmax())) / after.rate
    return next(lead.max_time_s for lead in report.leads if lead.name == after.name)

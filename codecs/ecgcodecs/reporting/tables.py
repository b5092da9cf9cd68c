"""The report's figures as tables in plain words, for the terminal, the pages and the PDF."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

from ecgcodecs.quality.report import Change, LeadFigures, Level, Report
from ecgcodecs.quality.verdict import clock
from ecgcodecs.targets import limits_of

UNDEFINED = "–"
VERDICTS: dict[Level, str] = {
    "identical": "Identical",
    "within_limits": "Within limits",
    "review": "Needs review",
    "outside_limits": "Outside limits",
}
_INTERVALS = {
    "p_ms": "P duration",
    "pr_ms": "PR interval",
    "qrs_ms": "QRS duration",
    "qt_ms": "QT interval",
    "qtc_ms": "QTc, Fridericia",
}
_RHYTHM = {"heart_rate_bpm": "Heart rate (/min)", "sdnn_ms": "SDNN (ms)", "rmssd_ms": "RMSSD (ms)"}
_AMPLITUDES = {"p_uv": "P wave", "r_uv": "R wave", "t_uv": "T wave", "st_uv": "ST level"}


@dataclass(frozen=True)
class Moment:
    """A cell that names a time in the record."""

    time_s: float
    lead: str | None = None
    starts: bool = True
    """Whether what matters follows this time, rather than lying around it."""

    def __str__(self) -> str:
        return clock(self.time_s)


Cell = str | Moment


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    headings: list[str]
    rows: list[list[Cell]]
    """The first cell of each names the row."""

    def __bool__(self) -> bool:
        return any(cell != UNDEFINED for row in self.rows for cell in row[1:])


def title_of(level: Level, lossless: bool, lossy_input: bool) -> str:
    """A bare "Identical" promises the uploaded files, with the samples as they were recorded."""
    title = "Exact samples" if level == "identical" and not lossless else VERDICTS[level]
    return f"{title} (lossy upload)" if lossy_input else title


def verdict_title(report: Report) -> str:
    return title_of(report.verdict.level, report.lossless, bool(report.lossy_input))


def asked_note(report: Report) -> str:
    """For a verdict whose findings name other limits than the target's. Otherwise it is empty."""
    if report.verdict.level in ("identical", "within_limits"):
        return ""
    missed = any(reason.code == "target_missed" for reason in report.verdict.reasons)
    return (
        f"The target was {'missed' if missed else 'met'}: {limits_of(report.target)}. "
        "Other limits named here are the thresholds for a review."
    )


def figure(value: float | None, decimals: int = 1) -> str:
    return UNDEFINED if value is None else f"{value:z,.{decimals}f}".replace("-", "−")


def _signed(value: float | None, decimals: int = 1) -> str:
    return ("+" if value and round(value, decimals) > 0 else "") + figure(value, decimals)


def _worst(change: float | None, time_s: float | None) -> list[Cell]:
    return [_signed(change), Moment(time_s) if change and time_s is not None else ""]


def clinical_tables(report: Report) -> list[Table]:
    """Those that have something to say."""
    if report.verdict.level == "identical":
        return []
    ecg = [lead for lead in report.leads if lead.ecg]
    tables = measurements(report), amplitudes(ecg), waves(ecg), worst_windows(report)
    return list(filter(None, tables))


def undefined_notes(report: Report) -> list[str]:
    """Why there are dashes."""
    leads: dict[str, list[str]] = {}
    for entry in report.undefined:
        # An exact lead lacks these two, which needs no explaining.
        if not set(entry.figures) <= {"max_time_s", "snr_db"}:
            leads.setdefault(entry.why, []).extend(entry.leads)
    return [
        f"{', '.join(dict.fromkeys(names))}: {why}" if names else why
        for why, names in leads.items()
    ]


def measurements(report: Report) -> Table:
    measured, beats = report.measurements, report.measurements.beats
    rows: list[list[Cell]] = []
    if beats.before or beats.after:
        changed = f"{beats.lost:,} lost, {beats.added:,} added"
        first = min([*beats.lost_at_s, *beats.added_at_s], default=None)
        at = "" if first is None else Moment(first, starts=False)
        rows.append(["Beats", f"{beats.before:,}", f"{beats.after:,}", changed, "", at])
        worst = _worst(beats.worst_r_shift_ms, beats.worst_r_shift_time_s)
        rows.append(["R-peak timing (ms)", "", "", _signed(beats.r_shift_ms), *worst])
        for name, label in _RHYTHM.items():
            before, after = astuple(getattr(measured, name))
            change = None if before is None or after is None else after - before
            rows.append([label, figure(before), figure(after), _signed(change), "", ""])
        for name, label in _INTERVALS.items():
            rows.append([f"{label} (ms)", *_interval(getattr(measured, name))])
        rows.append(["Boundary shift D (ms)", "", "", figure(measured.distortion.d_ms), "", ""])
    note = (
        "Measured automatically on both signals in the same way. Change is taken beat by beat, so "
        "it can differ from after less before. D is Augustyniak's diagnostic distortion: how far "
        "the waves' starts and ends moved."
    )
    if beats.borderline:
        note += (
            f" Beats found on one side only, where the signal hardly changed ({beats.borderline:,})"
            ", count as neither lost nor added."
        )
    headings = ["Measurement", "Before", "After", "Change", "In the worst 10 s", "At"]
    return Table("Measurements before and after", note, headings, rows)


def _interval(change: Change | None) -> list[Cell]:
    if change is None:
        return [UNDEFINED, UNDEFINED, UNDEFINED, UNDEFINED, ""]
    worst = _worst(change.worst_change, change.worst_time_s)
    return [figure(change.before, 0), figure(change.after, 0), _signed(change.change), *worst]


def amplitudes(leads: Sequence[LeadFigures]) -> Table:
    def cell(change: Change | None) -> str:
        if change is None:
            return UNDEFINED
        return f"{figure(change.before, 0)} → {figure(change.after, 0)}"

    return Table(
        "Amplitudes before → after (µV)",
        "100 µV is 1 mm on paper. The ST level is taken 60 ms after the QRS complex.",
        ["Lead", *_AMPLITUDES.values()],
        [[lead.name, *(cell(getattr(lead, name)) for name in _AMPLITUDES)] for lead in leads],
    )


def waves(leads: Sequence[LeadFigures]) -> Table:
    def cells(lead: LeadFigures) -> list[str]:
        errors = *astuple(lead.by_wave), lead.worst_window_rms_uv, lead.noise_uv
        return [*map(figure, errors), figure(lead.wedd, 2)]

    return Table(
        "Error by wave, beside the noise (µV)",
        "RMS error inside each wave. Noise is what the original already had above 20 Hz. "
        "WEDD weighs the error by where the signal's energy lies; lower is closer.",
        ["Lead", "P", "QRS", "ST and T", "Between", "Worst 10 s", "Noise", "WEDD (%)"],
        [[lead.name, *cells(lead)] for lead in leads],
    )


def worst_windows(report: Report) -> Table:
    return Table(
        "Where the error is largest",
        f"The worst stretches of {report.windows.window_s:g} s, each with its worst lead.",
        ["Lead", "From", "To", "RMS (µV)", "Largest (µV)"],
        [
            [w.lead, Moment(w.start_s, w.lead), clock(w.end_s), figure(w.rms_uv), figure(w.max_uv)]
            for w in report.windows.worst
        ],
    )

"""The PDF's two pages: the verdict with the worst strip, and the figures."""

from dataclasses import replace

import numpy as np

from ecgcodecs.quality.limits import Limits
from ecgcodecs.quality.report import LeadFigures, Report
from ecgcodecs.quality.verdict import clock
from ecgcodecs.reporting.fonts import width_of
from ecgcodecs.reporting.page import (
    ACCENT,
    INK,
    LEFT,
    MUTED,
    RIGHT,
    RULE,
    WASH,
    Page,
    leading,
    wrap,
)
from ecgcodecs.reporting.paper import MM_PER_MV, MM_PER_S, Paper
from ecgcodecs.reporting.strip import Strip
from ecgcodecs.reporting.tables import (
    UNDEFINED,
    Table,
    amplitudes,
    asked_note,
    figure,
    measurements,
    undefined_notes,
    verdict_title,
    waves,
    worst_windows,
)

_TONES = {
    # Not green, which would read as a clinical all-clear.
    "identical": (MUTED, WASH),
    "within_limits": (MUTED, WASH),
    "review": ("#7a4d00", "#fdf3dc"),
    "outside_limits": ("#a32020", "#fdecea"),
}
_WIDTH = RIGHT - LEFT
_BOTTOM = 278.0
_ROW = 3.8
_TABLE_SIZE, _NOTE_SIZE = 7.2, 6.5
_MOST_REASON_LINES = 16
_MOST_LEADS = 12


def pages(report: Report, strip: Strip, name: str) -> list[Page]:
    made = [Page()]
    y = _title(made[0], report, name)
    y = _verdict(made[0], y, report)
    y = _key_figures(made[0], y, report)
    y = _strip(made[0], y, strip)
    leads = _worst_leads(report)
    tables = measurements(report), _errors(leads), amplitudes(leads), worst_windows(report)
    rest = [] if report.verdict.level == "identical" else list(filter(None, tables))
    notes = [line for n in _notes(report, leads) for line in wrap(n, _WIDTH, _NOTE_SIZE, 2)]
    if y + sum(map(_height, rest)) + len(notes) * leading(_NOTE_SIZE) > _BOTTOM:
        if rest and tables[0] and y + _height(rest[0]) <= _BOTTOM:
            _table(made[0], y, rest.pop(0))
        made, y = [*made, Page()], 12
    for table in rest:
        y = _table(made[-1], y, table)
    room = max(int((_BOTTOM - y) / leading(_NOTE_SIZE)), 1)
    if len(notes) > room:
        notes[room - 1 :] = ["The JSON and CSV reports have further notes."]
    made[-1].lines(LEFT, y, notes, _NOTE_SIZE, INK)
    for number, page in enumerate(made, 1):
        page.line([LEFT, RIGHT], [282, 282], RULE)
        page.text(LEFT, 286, f"Record {name} · {verdict_title(report)}", 7, MUTED, room=150)
        page.text(RIGHT, 286, f"Page {number} of {len(made)}", 7, MUTED, align="right")
    return made


def _title(page: Page, report: Report, name: str) -> float:
    count = len(report.leads)
    details = [
        f"{count} lead{'s' * (count != 1)}",
        f"length {clock(report.duration_s)}",
        f"target {report.target}",
        f"codec {report.codec}",
        *(f"{option}={value}" for option, value in report.options.items()),
    ]
    page.text(LEFT, 16, "ECG COMPRESSION REPORT", 7.5, ACCENT, bold=True)
    page.text(LEFT, 24, f"Record {name}", 17, bold=True)
    page.text(LEFT, 29.5, "  ·  ".join(details), 8.5, MUTED)
    return 34


def _verdict(page: Page, top: float, report: Report) -> float:
    verdict = report.verdict
    reasons = [wrap(reason.text, _WIDTH - 15, 8.2, 3) for reason in verdict.reasons]
    if sum(map(len, reasons)) > _MOST_REASON_LINES:
        while sum(map(len, reasons)) >= _MOST_REASON_LINES:
            reasons.pop()
        left_out = len(verdict.reasons) - len(reasons)
        reasons.append([f"And {left_out} more, which the JSON and CSV reports list."])
    if asked := asked_note(report):
        reasons.append(wrap(asked, _WIDTH - 15, 8.2, 3))
    height = 18 + sum(len(lines) * leading(8.2) + 0.6 for lines in reasons)
    tone, wash = _TONES[verdict.level]
    page.box(LEFT, top, _WIDTH, height, wash)
    page.box(LEFT, top, 1.4, height, tone)
    page.text(LEFT + 6, top + 8, verdict_title(report), 14, tone, bold=True)
    y = top + 10.5
    for lines in reasons:
        page.lines(LEFT + 6, y, ["•"], 8.2, tone)
        y = page.lines(LEFT + 9.5, y, lines, 8.2, INK) + 0.6
    page.text(LEFT + 6, y + 4, verdict.caution, 7.5, MUTED)
    return top + height


def _key_figures(page: Page, top: float, report: Report) -> float:
    overall, size = report.overall, report.size

    def stated(value: float | None, decimals: int, unit: str) -> str:
        return UNDEFINED if value is None else f"{figure(value, decimals)} {unit}"

    tiles = [
        ("Ratio", stated(size.ratio, 1, ": 1"), f"{size.bytes:,} bytes"),
        ("Typical error", stated(overall.rms_uv, 1, "µV"), "RMS over the ECG leads"),
        ("Largest error", stated(overall.max_uv, 0, "µV"), "100 µV is 1 mm on paper"),
        ("PRDN", stated(overall.prdn, 2, "%"), f"PRD {stated(overall.prd, 2, '%')}"),
    ]
    for index, (label, value, aside) in enumerate(tiles):
        x = LEFT + index * _WIDTH / len(tiles)
        page.text(x, top + 7, label, 7.5, MUTED)
        page.text(x, top + 13, value, 13, bold=True, room=42)
        page.text(x, top + 17, aside, 7, MUTED)
    return top + 21


def _strip(page: Page, top: float, strip: Strip) -> float:
    title = (
        "The first seconds" if strip.mark_s is None else f"Worst strip, at {clock(strip.mark_s)}"
    )
    scale = f"{MM_PER_MV} mm/mV" if strip.calibrated else "uncalibrated"
    page.text(LEFT, top + 5, f"{title}: lead {strip.lead}", 10, bold=True, room=135)
    page.text(RIGHT, top + 5, f"{MM_PER_S} mm/s  ·  {scale}", 8, MUTED, align="right")
    paper = Paper(strip, room=_BOTTOM - top - 18)
    paper.draw(page, top + 9)
    return top + paper.height + 21


def _worst_leads(report: Report) -> list[LeadFigures]:
    """In the record's order. Those that a reason names come in first."""
    named = {reason.lead for reason in report.verdict.reasons}
    ecg = [lead for lead in report.leads if lead.ecg]
    ranked = sorted(ecg, key=lambda lead: (lead.name not in named, -(lead.rms_uv or 0)))
    return sorted(ranked[:_MOST_LEADS], key=ecg.index)


def _errors(leads: list[LeadFigures]) -> Table:
    """The error by wave, with the error of the whole lead in front to save a table."""
    table = waves(leads)
    rows = [
        [name, figure(lead.rms_uv), figure(lead.max_uv, 0), *cells, figure(lead.prdn, 2)]
        for lead, (name, *cells) in zip(leads, table.rows, strict=True)
    ]
    headings = ["Lead", "RMS", "Largest", *table.headings[1:], "PRDN (%)"]
    return replace(table, headings=headings, rows=rows)


def _notes(report: Report, shown: list[LeadFigures]) -> list[str]:
    notes, has_tables = [], report.verdict.level != "identical"
    if has_tables and (count := sum(lead.ecg for lead in report.leads)) > len(shown):
        notes.append(
            f"The tables show the worst {len(shown)} of {count} ECG leads; the CSV has all."
        )
    defaults = vars(Limits())
    if changed := [f"{k}={v:g}" for k, v in vars(report.limits).items() if v != defaults[k]]:
        notes.append(f"Judged with changed limits: {', '.join(changed)}.")
    if filtered := report.filtered:
        notes.append(
            "All figures are against the upload. Against the filtered signal, the RMS error is "
            f"{figure(filtered.overall.rms_uv)} µV and PRDN {figure(filtered.overall.prdn, 2)} %."
        )
    if others := [lead.name for lead in report.leads if not lead.ecg]:
        notes.append(f"Not taken as ECG: {', '.join(others)}.")
    notes += [f"Warning: {warning}" for warning in report.warnings]
    undefined = undefined_notes(report) if has_tables else []
    return notes + [f"Undefined ({UNDEFINED}). {note}" for note in undefined]


def _note_lines(table: Table) -> list[str]:
    return wrap(table.note, _WIDTH, _NOTE_SIZE, 3)


def _height(table: Table) -> float:
    return 11 + (len(table.rows) + 1) * _ROW + len(_note_lines(table)) * leading(_NOTE_SIZE)


def _table(page: Page, top: float, table: Table) -> float:
    page.text(LEFT, top + 4.5, table.title, 10, bold=True)
    y = page.lines(LEFT, top + 5.8, _note_lines(table), _NOTE_SIZE, MUTED) + 1.2
    rows = [table.headings, *([str(cell) for cell in row] for row in table.rows)]
    columns = zip(*rows, strict=True)
    widths = np.array([min(max(width_of(c, _TABLE_SIZE) for c in col), 34) + 2 for col in columns])
    widths *= (_WIDTH - 3) / widths.sum()
    edges = LEFT + 1.5 + np.cumsum(widths)
    for index, row in enumerate(rows):
        if index % 2:
            page.box(LEFT, y, _WIDTH, _ROW, WASH)
        colour, baseline = INK if index else MUTED, y + 2.8
        page.text(LEFT + 1.5, baseline, row[0], _TABLE_SIZE, colour, room=widths[0])
        for cell, edge, width in zip(row[1:], edges[1:], widths[1:], strict=True):
            page.text(edge, baseline, cell, _TABLE_SIZE, colour, align="right", room=width)
        y += _ROW
    return top + _height(table)

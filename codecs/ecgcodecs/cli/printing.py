"""Results as text for a terminal. What only a report needs is imported late, to spare `info`."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgcodecs.errors import printable
from ecgcodecs.record import Device, Filters, Measurements, PersonName

if TYPE_CHECKING:
    from ecgcodecs.comparison.at_target import CodecResult
    from ecgcodecs.comparison.curves import Curves
    from ecgcodecs.quality.report import Figures, LeadFigures, Report

_ERROR_HEADINGS = ["PRD %", "PRDN %", "RMS µV", "max µV", "SNR dB"]
_RHYTHM_ROWS = 12


def lines(texts: Iterable[str]) -> str:
    """Each stays one line, whatever file names it quotes."""
    return "\n".join(map(printable, texts))


def encoded(described: dict[str, Any]) -> str:
    size, uploaded = described["bytes"], described["uploaded_bytes"]
    line = f"{described['output']}: {size:,} bytes, {described['codec']} at {described['target']}"
    if uploaded:
        line += f", {100 * size / uploaded:.1f} % of the input"
    notes = [f"note: {note}" for note in described["notes"]]
    if described["discarded"]:
        notes.append(f"note: a filter discarded {described['discarded']}")
    return lines([line, *notes, *_warnings(described["warnings"])])


def info(described: dict[str, Any]) -> str:
    options = "".join(f", {name}={value}" for name, value in described["options"].items())
    assumed = set(described["ecg_assumed"])
    leads = [
        [
            lead["name"],
            f"{lead['rate']:g}",
            f"{lead['samples']:,}",
            lead["bits"],
            f"{lead['gain']:g}/{lead['unit']}" if lead["gain"] else "none",
            "assumed" if lead["name"] in assumed else "yes" if lead["ecg"] else "no",
        ]
        for lead in described["leads"]
    ]
    return "\n".join(
        [
            f"Record    {printable(described['name'])}, {described['duration_s']:.1f} s",
            *_description(described["description"]),
            f"Codec     {described['codec']} at {described['target']}{options}",
            *([f"Samples   {printable(described['lossy'])}"] if described["lossy"] else []),
            *([f"Discarded {described['discarded']}"] if described["discarded"] else []),
            f"Size      {described['bytes']:,} bytes",
            f"Restores  {printable(', '.join(described['files'])) or 'no original files'}",
            "",
            table(["lead", "Hz", "samples", "bits", "gain", "ECG"], leads),
            *(_beats(lead) for lead in described["leads"] if "beats" in lead),
            *_warnings(described["warnings"]),
        ]
    )


def _description(told: dict[str, Any]) -> list[str]:
    person, device = told["patient"], told["device"]
    name, born = PersonName(**person["name"]), person["birth_date"]
    identifier = _joined(person["identifier"], person["issuer"], joint=" of ")
    age = person["age"] and f"age {person['age']}"
    zone = "" if told["zone_known"] else " (zone not known)"
    rows = [
        ("Patient", _joined(str(name), identifier, born and f"born {born}", person["sex"], age)),
        ("Start", told["start"] and told["start"].replace("T", " ") + zone),
        ("Accession", told["accession"]),
        ("Study", told["study_uid"]),
        ("Device", _joined(str(Device(**device)), device["serial_number"], device["software"])),
        ("Filters", str(Filters(**told["filters"]))),
        ("Measured", str(Measurements(**told["measurements"]))),
        *(("" if n else "Stated", line) for n, line in enumerate(told["statements"])),
    ]
    return [f"{label:<10}{printable(text)}" for label, text in rows if text]


def _joined(*texts: str | None, joint: str = "; ") -> str:
    return joint.join(filter(None, texts))


def report(result: Report) -> str:
    from ecgcodecs.reporting.tables import (
        asked_note,
        clinical_tables,
        undefined_notes,
        verdict_title,
    )

    size, undefined = result.size, undefined_notes(result)
    tables = [_error_table(result.overall, result.leads)]
    if filtered := result.filtered:
        second = _error_table(filtered.overall, filtered.leads)
        tables = ["Against the upload", *tables, "", "Against the filtered signal", second]
    if result.verdict.level == "identical":
        tables, undefined = [], []
    against_files = f" ({size.file_ratio:.2f} against the files)" if size.file_ratio else ""
    return "\n".join(
        [
            f"Verdict: {verdict_title(result).lower()}",
            *(_item(reason.text) for reason in result.verdict.reasons),
            *filter(None, [textwrap.fill(asked_note(result), 79)]),
            result.verdict.caution,
            "",
            f"Codec    {result.codec} at {result.target}; decoded in {result.times.decode_s:.2f} s",
            f"Size     {size.bytes:,} bytes, ratio {size.ratio:.2f}{against_files}",
            f"Rate     {size.bits_per_sample:.3f} bits a sample, "
            f"{size.bits_per_second:.0f} bit/s per lead",
            "",
            *tables,
            *(f"\n{t.title}\n{table(t.headings, t.rows)}" for t in clinical_tables(result)),
            *(["", "Undefined figures", *map(_item, undefined)] if undefined else []),
            *_warnings(result.warnings),
        ]
    )


def _item(text: str) -> str:
    return textwrap.fill(text, 79, initial_indent="  - ", subsequent_indent="    ")


def comparison(entries: Sequence[CodecResult]) -> str:
    """The codecs that ran, and then a row for each other one that says why it did not."""
    rows = [
        [entry.codec, f"{r.size.bytes:,}", r.size.ratio, *_errors(r.overall), r.times.encode_s]
        for entry in entries
        if (r := entry.report)
    ]
    width = max(len(entry.codec) for entry in entries)
    headings = ["codec".ljust(width), "bytes", "ratio", *_ERROR_HEADINGS, "s"]
    failures = [f"{entry.codec:<{width}}  {entry.error}" for entry in entries if entry.error]
    return "\n".join([table(headings, rows), *failures] if rows else failures)


def plotted(curves: Curves, path: Path) -> str:
    absent = [
        f"{curve.codec} has no curve: {curve.error}" for curve in curves.curves if curve.error
    ]
    return lines([f"{path}: rate–distortion curves of {curves.excerpt}", *_warnings(absent)])


def rhythm(summary: dict[str, Any]) -> str:
    heading = f"Record {printable(summary['name'])}, {summary['duration_s']:.1f} s"
    return "\n\n".join([heading, *map(_lead_rhythm, summary["leads"]), summary["caution"]])


def _lead_rhythm(lead: dict[str, Any]) -> str:
    heading, rate = f"Lead {lead['name']}: {lead['beats']:,} beats", lead["heart_rate"]
    if rate["mean"] is not None:
        heading += f", {rate['mean']:.0f} a minute ({rate['lowest']:.0f} to {rate['highest']:.0f})"
    templates = [
        [one["number"], f"{one['count']:,}", one["first_s"], "usual" if one["usual"] else "unusual"]
        for one in sorted(lead["templates"], key=lambda one: -one["count"])
    ]
    unusual = [[" and ".join(b["reasons"]), b["time_s"], b["template"]] for b in lead["unusual"]]
    return "\n\n".join(
        [
            f"{heading}; {len(unusual):,} unusual",
            *_first_rows(["template", "beats", "first at s", "QRS"], templates),
            *_first_rows(["unusual for", "at s", "template"], unusual),
            *_first_rows(["not read from s", "to s"], lead["unread_s"]),
            *_first_rows(["no room for new shapes from s", "to s"], lead["codebook_full_s"]),
        ]
    )


def _first_rows(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    hidden = len(rows) - _RHYTHM_ROWS
    more = f"\nand {hidden:,} more, which --json lists" if hidden > 0 else ""
    return [table(headings, rows[:_RHYTHM_ROWS]) + more] if rows else []


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """The first column to the left and the others to the right; a dash for undefined."""
    cells = [list(headings), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )


def _cell(value: object) -> str:
    if value is None:
        from ecgcodecs.reporting.tables import UNDEFINED

        return UNDEFINED
    return f"{value:.2f}" if isinstance(value, float) else str(value)


def _beats(lead: dict[str, Any]) -> str:
    heading = f"\n{len(lead['beats']):,} stored beats of {lead['name']}, as sample numbers"
    return "\n".join([heading, *textwrap.wrap(" ".join(map(str, lead["beats"])), 79)])


def _error_table(overall: Figures, leads: Sequence[LeadFigures]) -> str:
    headings = ["lead", *_ERROR_HEADINGS]
    rows = [[lead.name + ("" if lead.ecg else " (not ECG)"), *_errors(lead)] for lead in leads]
    rows.append(["overall", *_errors(overall)])
    if worst := [lead.worst_beat for lead in leads if lead.worst_beat is not None]:
        headings.append("worst beat")
        column = [*(lead.worst_beat for lead in leads), max(worst)]
        rows = [[*row, figure] for row, figure in zip(rows, column, strict=True)]
    return table(headings, rows)


def _errors(figures: Figures) -> list[float | None]:
    return [figures.prd, figures.prdn, figures.rms_uv, figures.max_uv, figures.snr_db]


def _warnings(warnings: Sequence[str]) -> list[str]:
    return [f"warning: {printable(warning)}" for warning in warnings]

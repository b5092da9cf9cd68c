"""Results as text for a terminal."""

from collections.abc import Sequence
from typing import Any

from ecgcodecs.pipeline.comparison import Entry
from ecgcodecs.quality.report import Figures, Report

_ERROR_HEADINGS = ["PRD %", "PRDN %", "RMS µV", "max µV", "SNR dB"]


def encoded(described: dict[str, Any]) -> str:
    size, uploaded = described["bytes"], described["uploaded_bytes"]
    line = f"{described['output']}: {size:,} bytes, {described['codec']} at {described['target']}"
    if uploaded:
        line += f", {100 * size / uploaded:.1f} % of the input"
    return "\n".join([line, *_warnings(described["warnings"])])


def info(described: dict[str, Any]) -> str:
    options = "".join(f", {name}={value}" for name, value in described["options"].items())
    leads = [
        [
            lead["name"],
            f"{lead['rate']:g}",
            f"{lead['samples']:,}",
            lead["bits"],
            f"{lead['gain']:g}/{lead['unit']}" if lead["gain"] else "none",
            "yes" if lead["ecg"] else "no",
        ]
        for lead in described["leads"]
    ]
    return "\n".join(
        [
            f"Record    {described['name']}, {described['duration_s']:.1f} s",
            f"Codec     {described['codec']} at {described['target']}{options}",
            f"Size      {described['bytes']:,} bytes",
            f"Restores  {', '.join(described['files']) or 'no original files'}",
            "",
            table(["lead", "Hz", "samples", "bits", "gain", "ECG"], leads),
            *_warnings(described["warnings"]),
        ]
    )


def report(result: Report) -> str:
    size = result.size
    rows = [
        [lead.name + ("" if lead.ecg else " (not ECG)"), *_errors(lead)] for lead in result.leads
    ]
    against_files = f" ({size.file_ratio:.2f} against the files)" if size.file_ratio else ""
    return "\n".join(
        [
            f"Verdict  {result.verdict.level.replace('_', ' ')}",
            *(f"         {reason}" for reason in result.verdict.reasons),
            f"Codec    {result.codec} at {result.target}; decoded in {result.times.decode_s:.2f} s",
            f"Size     {size.bytes:,} bytes, ratio {size.ratio:.2f}{against_files}",
            f"Rate     {size.bits_per_sample:.3f} bits a sample, "
            f"{size.bits_per_second:.0f} bit/s per lead",
            "",
            table(["lead", *_ERROR_HEADINGS], [*rows, ["overall", *_errors(result.overall)]]),
            *_warnings(result.warnings),
        ]
    )


def comparison(entries: Sequence[Entry]) -> str:
    rows = [
        [entry.codec, f"{r.size.bytes:,}", r.size.ratio, *_errors(r.overall), r.times.encode_s]
        for entry in entries
        if (r := entry.report)
    ]
    failures = [f"{entry.codec}: {entry.error}" for entry in entries if entry.error]
    return "\n".join([table(["codec", "bytes", "ratio", *_ERROR_HEADINGS, "s"], rows), *failures])


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """The first column to the left and the others to the right; a dash for undefined."""
    cells = [list(headings), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    )


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if isinstance(value, float) else str(value)


def _errors(figures: Figures) -> list[float | None]:
    return [figures.prd, figures.prdn, figures.rms_uv, figures.max_uv, figures.snr_db]


def _warnings(warnings: Sequence[str]) -> list[str]:
    return [f"warning: {warning}" for warning in warnings]

"""Any record as CSV: comment lines, a line of names, and a row for each instant."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from urllib.parse import quote

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import Exporter, everything
from ecgcodecs.formats.table.annotations import SUFFIX, Pauses, annotation_lines
from ecgcodecs.formats.table.dialect import SIGNATURE
from ecgcodecs.formats.table.programs import RATE_LINE
from ecgcodecs.parsing.comments import comment_lines, one_line
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.parsing.grids import Grid
from ecgcodecs.parsing.numerals import Spelling, Style
from ecgcodecs.parsing.spreadsheet import as_text, text_cell
from ecgcodecs.parsing.tokens import Tokens, interleave, repeated
from ecgcodecs.record import Lead, Record

_WINDOW_CELLS = 1 << 19
_MOST_DECIMALS = 9
_TIME_DECIMALS = 6
_NO_INTEGER = -(2**62)


def _write(record: Record, create: CreateFile) -> list[str]:
    tables = _tables(record)
    if not tables:
        raise FormatError("A record without samples cannot be written as CSV.")
    notes = []
    for number, (name, part) in enumerate(tables.items()):
        with create(f"{name}.csv") as sink:
            sink.write("".join(_heading(part)).encode(errors="replace"))
            for rows in _rows(part):
                sink.write(rows)
        if number:
            notes.append(f"{name}.csv holds {', '.join(lead.name for lead in part.leads)}.")
        if len(set(map(len, part.leads))) > 1:
            notes.append(f"The shorter leads in {name}.csv end with empty cells.")
    if any(source.items for source in record.annotations):
        with create(f"{next(iter(tables))}{SUFFIX}.csv") as sink:
            sink.write(b"".join(annotation_lines(record)))
    for lead in record.all_leads:
        if not len(lead):
            notes.append(f"Lead {lead.name} has no samples, and is left out.")
        elif lead.recalibrations:
            notes.append(f"Lead {lead.name} changes its gain: values are kept, integers are not.")
        elif lead.gain is None:
            notes.append(f"Lead {lead.name} has no calibration, and is written in ADC steps.")
    return notes


export = Exporter("CSV", _write, everything)


def _tables(record: Record) -> dict[str, Record]:
    """By file name: one for each group and rate."""
    stem = _file_name(record.name) or "record"
    groups = [(stem, record)] + [
        (f"{stem}_{_file_name(group.name)}", replace(record, leads=group.leads, gaps=()))
        for group in record.groups
    ]
    tables: dict[str, Record] = {}
    for base, group in groups:
        for number, rate in enumerate(dict.fromkeys(x.rate for x in group.leads if len(x))):
            name = f"{base}_{rate:g}Hz" if number else base
            while name.lower() in map(str.lower, tables):
                name += "_"
            leads = tuple(lead for lead in group.leads if lead.rate == rate and len(lead))
            tables[name] = replace(group, leads=leads)
    return tables


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)[: 25 if not name.isascii() else 100]


def _heading(record: Record) -> Iterator[str]:
    comments = [*comment_lines(record), RATE_LINE + _number(record.leads[0].rate)]
    if record.start is not None:
        comments.append(f"Start: {record.start.isoformat()}")
    comments += [f"Column {n}: {_description(lead)}" for n, lead in enumerate(record.leads, 2)]
    yield SIGNATURE + "\n"
    yield from (f"# {as_text(comment)}\n" for comment in comments)
    titles = (f"{x.name} ({_unit(x)})" if _unit(x) else x.name for x in record.leads)
    yield ",".join(["time (s)", *(text_cell(one_line(title)) for title in titles)]) + "\n"


def _unit(lead: Lead) -> str:
    return "" if all(part.gain is None for part in lead.calibrations) else one_line(lead.unit)


def _description(lead: Lead) -> str:
    fields: dict[str, float | None] = {}
    if not lead.recalibrations:
        fields = {"gain": lead.gain, "baseline": lead.baseline, "invalid": lead.invalid_code}
        fields |= {"bits": lead.bits, "zero": lead.adc_zero or None}
    pairs = [f"{key}={_number(value)}" for key, value in fields.items() if value is not None]
    if lead.ecg is not None:
        pairs.append(f"ecg={'yes' if lead.ecg else 'no'}")
    return " ".join([f"unit={quote(one_line(lead.unit), safe='/')}", *pairs])


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _rows(record: Record) -> Iterator[bytes]:
    leads, pauses = record.leads, Pauses(record.gaps)
    rate, length = leads[0].rate, max(map(len, leads))
    decimals = _exact_decimals(Grid(rate))
    if decimals is None or record.gaps:
        decimals = max(decimals or 0, _TIME_DECIMALS)
    window = max(_WINDOW_CELLS // len(leads), 1)
    for start in range(0, length, window):
        stop = min(start + window, length)
        ticks = np.rint(pauses.elapsed(np.arange(start, stop) / rate) * 10**decimals)
        columns = [Spelling(digits=decimals).write(ticks.astype(np.int64), Grid(10.0**decimals))]
        ones = np.ones(stop - start, np.int64)
        for lead in leads:
            columns += [repeated(b",", ones), _cells(lead, start, stop)]
        yield interleave([*columns, repeated(b"\n", ones)])


def _cells(lead: Lead, start: int, stop: int) -> Tokens:
    read, digital = lead.read(start, stop), np.full(stop - start, _NO_INTEGER)
    digital[: len(read)] = np.where(lead.invalid_in(read), _NO_INTEGER, read)
    parts = []
    for span, part in lead.calibrations_in(start, stop):
        grid = Grid(part.gain or 1.0, part.baseline, _NO_INTEGER)
        parts.append(_spelling(grid, digital[span]).write(digital[span], grid))
    lengths = np.concatenate([*(p.lengths for p in parts), np.zeros(len(digital) - len(read), int)])
    return Tokens.cut(b"".join(interleave([part]) for part in parts), lengths)


def _spelling(grid: Grid, digital: Ints) -> Spelling:
    """Both ways give the shortest text that is exact; fixed decimals are quicker."""
    decimals = _exact_decimals(grid)
    peak = np.abs(grid.values(digital[digital != grid.invalid])).max(initial=0)
    if decimals is None or peak * 10**decimals > 1e14:
        return Spelling(Style.SHORTEST)
    return Spelling(digits=decimals)


def _exact_decimals(grid: Grid) -> int | None:
    step = 1 / Fraction(float(grid.gain))
    shift = Fraction(float(grid.baseline)) * step
    fits = (n for n in range(_MOST_DECIMALS + 1) if not (step * 10**n % 1 or shift * 10**n % 1))
    return next(fits, None)

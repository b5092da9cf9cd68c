"""A table as a Record."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ecgcodecs.errors import FormatError, printable
from ecgcodecs.formats.base import HEAD_BYTES
from ecgcodecs.formats.table.annotations import read_annotations
from ecgcodecs.formats.table.cells import counts_columns
from ecgcodecs.formats.table.dialect import Dialect, sniff
from ecgcodecs.formats.table.envelope import envelope
from ecgcodecs.formats.table.heading import Column, Heading, Role
from ecgcodecs.formats.table.labels import holds_samples
from ecgcodecs.formats.table.programs import read_heading
from ecgcodecs.formats.table.roles import assign_roles
from ecgcodecs.formats.table.rows import RowError, Rows
from ecgcodecs.formats.table.scan import ColumnSamples, Integers, Scan
from ecgcodecs.formats.table.start import find_start
from ecgcodecs.formats.table.timing import find_gaps, find_rate
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.comments import with_comments
from ecgcodecs.parsing.files import read_bytes, size_of
from ecgcodecs.parsing.grids import Grid
from ecgcodecs.parsing.limits import MAX_HEADER_BYTES, MAX_LEADS, MAX_TABLE_EVENTS
from ecgcodecs.record import AnnotationSet, Lead, Original, Record
from ecgcodecs.record.signal_parameters import SignalParameters
from ecgcodecs.record.units import looks_like_ecg

_HEAD_SIZES = (HEAD_BYTES, MAX_HEADER_BYTES)
_LEAD_COLUMN = re.compile(r"(lead|channel|signal|variable)[ _]?(name|id)?", re.IGNORECASE)


def read_record(
    path: Path, dialect: Dialect, named: Sequence[Path], signal_parameters: SignalParameters
) -> Record:
    try:
        record = _read(path, dialect, named, signal_parameters)
    except FormatError as error:
        if printable(path.name) in str(error) or str(error).endswith("."):
            raise
        raise _no_table(path, str(error)) from None
    sets = tuple(found for other in named for found in read_annotations(other))
    return replace(record, annotations=record.annotations + sets)


def _no_table(path: Path, cause: str) -> FormatError:
    return FormatError(f"{path.name} cannot be read as a table: {cause}.")


def _read(
    path: Path, dialect: Dialect, named: Sequence[Path], signal_parameters: SignalParameters
) -> Record:
    _refuse_lists(dialect)
    heading = read_heading(dialect)
    if heading.rate is not None and not 0 < heading.rate < math.inf:
        raise FormatError(f"it gives a sampling rate of {heading.rate:g}")
    assign_roles(heading.columns, dialect)
    _ask_early(path.name, heading, dialect, signal_parameters)
    scan = _scan(path, dialect, heading.columns)
    _refuse_stacked_leads(scan)
    grids = _grids(scan)
    rate, seconds = find_rate(scan, heading, signal_parameters.fs)
    start, date_warnings = find_start(scan, heading)
    integers = Integers(scan, grids)
    leads = tuple(
        _lead(integers, n, index, rate, signal_parameters) for n, index in enumerate(grids)
    )
    files = {file.name: file for file in (path, *named)}
    record = Record(
        leads,
        path.stem,
        start=start,
        gaps=find_gaps(scan, rate, seconds),
        annotations=tuple(
            AnnotationSet(scan.columns[at].name or "labels", rate, tuple(labels))
            for at, labels in scan.labels.items()
            if 0 < len(labels) <= MAX_TABLE_EVENTS
        ),
        patient=heading.patient,
        metadata=heading.metadata,
        warnings=(*heading.warnings, *date_warnings, *_warnings(scan, heading, leads, grids)),
        original=Original("text", files, partial(envelope, files, integers, rate * seconds)),
    )
    return record if heading.notes is None else with_comments(record, heading.notes)


def dialect_of(path: Path) -> Dialect:
    for size in _HEAD_SIZES:
        dialect = sniff(read_bytes(path, 0, size), whole=size_of(path) <= size)
        dialect = dialect or sniff(read_bytes(path, 0, size), whole=False)
        if dialect is None:
            continue
        if dialect.doubt:
            raise _no_table(path, dialect.doubt)
        return dialect
    raise _no_table(path, "it has no rows of numbers")


def _ask_early(
    name: str, heading: Heading, dialect: Dialect, signal_parameters: SignalParameters
) -> None:
    """Asks for rate and unit together, before a long file is read."""
    values = [
        column
        for column, kind in zip(heading.columns, dialect.kinds, strict=True)
        if column.role is Role.VALUE and (kind == "number" or column.unit)
    ]
    if any(column.unit for column in values):
        for column in heading.columns:
            if column.unit is None and column.role is Role.VALUE and not column.steps:
                column.unit = None if looks_like_ecg(column.name, "") else ""
    lacking = []
    if heading.rate is None and all(column.role is not Role.TIME for column in heading.columns):
        lacking.append("fs")
    if any(column.unit is None and not column.steps for column in values):
        lacking.append("unit")
    signal_parameters.require(name, *lacking)


def _scan(path: Path, dialect: Dialect, columns: list[Column]) -> Scan:
    timed = any(column.role in (Role.TIME, Role.COUNTER) for column in columns)
    rows = Rows(path, dialect, skip_bare=timed or len(columns) - dialect.kinds.count("empty") < 2)
    try:
        return Scan(rows, columns)
    except RowError as error:
        raise FormatError(f"line {rows.line_number(error.offset, error.place)} {error}") from None


def _refuse_lists(dialect: Dialect) -> None:
    """The other cells of such a row would pass for leads of one sample."""
    if readings.since(2) and any(holds_samples([cell]) for cell in dialect.rows[0]):
        raise FormatError(
            "a cell holds a whole list of numbers. If these are samples, name their column 'signal'"
        )


def _refuse_stacked_leads(scan: Scan) -> None:
    """Several leads in one column would pass for one lead that is longer or faster."""
    for index, labels in scan.labels.items():
        name = scan.columns[index].name
        if _LEAD_COLUMN.fullmatch(name) and len({item.label for item in labels}) > 1:
            raise FormatError(
                f"its column {name!r} puts several leads under one another. "
                "Give each lead a column of its own"
            )


def _grids(scan: Scan) -> dict[int, Grid]:
    """By column, for those that are leads. An empty one is a lead only if its heading says so."""
    grids = {}
    for index in sorted(scan.surveys, key=lambda at: scan.columns[at].switch):
        column, survey = scan.columns[index], scan.surveys[index]
        named = column.name and looks_like_ecg(column.name, column.unit or "")
        if survey.missing < len(scan) or named or column.grid:
            grids[index] = column.grid or survey.grid()
    if not grids or not len(scan):
        raise FormatError("it has no column of samples")
    if len(grids) > MAX_LEADS:
        raise FormatError(f"it has {len(grids):,} leads, and the limit is {MAX_LEADS:,}")
    return grids


def _lead(
    integers: Integers, number: int, index: int, rate: float, signal_parameters: SignalParameters
) -> Lead:
    column, grid = integers.scan.columns[index], integers.grids[index]
    raw = column.steps and (column.grid is not None or (grid.gain, grid.baseline) == (1, 0))
    gain: float | None
    unit, gain, baseline = column.unit, grid.gain, grid.baseline
    if raw and column.gain:
        gain, baseline = column.gain, column.baseline
    elif raw and (unit is not None or signal_parameters.unit is None):
        gain = None
    elif unit is None:
        if integers.scan.surveys[index].missing < len(integers.scan):
            signal_parameters.require(integers.scan.rows.path.name, "unit")
        unit, gain = signal_parameters.unit, grid.gain * (signal_parameters.gain or 1)
    described = column.grid is not None or (grid.gain == 1 and column.steps)
    missing = integers.scan.surveys[index].missing or grid.invalid != Grid.invalid
    return Lead(
        column.name or f"signal {number}",
        rate,
        ColumnSamples(integers, number),
        gain=gain,
        baseline=baseline,
        unit=unit or "",
        bits=column.bits if described else None,
        adc_zero=column.adc_zero if described else 0,
        invalid_code=grid.invalid if missing else None,
        ecg=column.ecg,
    )


def _warnings(
    scan: Scan, heading: Heading, leads: Sequence[Lead], grids: dict[int, Grid]
) -> list[str]:
    warnings = []
    dialect = scan.rows.dialect
    if not dialect.preamble and counts_columns(dialect.rows[0]):
        warnings.append("The first line was read as samples, though it may number the columns.")
    if scan.blank_lines:
        warnings.append(f"{scan.blank_lines:,} blank line(s) among the rows count as no samples.")
    if scan.short_rows and not heading.ragged:
        warnings.append(f"{scan.short_rows:,} row(s) end early; the absent cells count as empty.")
    timed = scan.timer is not None and scan.columns[scan.timer].role is Role.TIME
    if timed and scan.timeline.reversals:
        warnings.append(
            f"The time goes back {scan.timeline.reversals:,} time(s); rows stay in order."
        )
    if any(len(labels) > MAX_TABLE_EVENTS for labels in scan.labels.values()):
        warnings.append(f"A column of over {MAX_TABLE_EVENTS:,} labels gives no annotations.")
    for lead, index in zip(leads, grids, strict=True):
        if lead.gain is None and scan.columns[index].unit is None:
            warnings.append(f"{lead.name} is in ADC steps; give unit and gain to calibrate it.")
    return warnings

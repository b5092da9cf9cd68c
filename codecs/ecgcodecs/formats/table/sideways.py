"""Tables with one row for each lead. They are read into memory, and kept as documents are."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import DocumentFormat
from ecgcodecs.formats.table.cells import MISSING, NUMBER, is_comment, unquoted
from ecgcodecs.formats.table.dialect import Dialect
from ecgcodecs.formats.table.heading import general_heading, name_and_unit
from ecgcodecs.formats.table.reader import dialect_of
from ecgcodecs.formats.table.start import stated_start
from ecgcodecs.formats.table.timing import ignored_rate
from ecgcodecs.parsing.documents import number_text
from ecgcodecs.parsing.documents.envelope import (
    Splice,
    number_splices,
    require_few_leads,
)
from ecgcodecs.parsing.documents.source import Source, Span
from ecgcodecs.parsing.files import read_bytes, size_of
from ecgcodecs.parsing.limits import MAX_HEADER_BYTES, MAX_TABLE_COLUMNS
from ecgcodecs.parsing.text import decode_text
from ecgcodecs.record import ArraySamples, Lead, Record
from ecgcodecs.record.signal_parameters import SignalParameters

_FEWEST_SAMPLES = 64
_BLANKS = (b"nan", b"NaN", b"NAN", b"NA")
_LINE = re.compile(rb"[^\r\n]+")


def has_leads_as_rows(path: Path, dialect: Dialect) -> bool:
    """Wider than it is long, and with no names above its columns."""
    width = len(dialect.kinds)
    if width > MAX_TABLE_COLUMNS:
        return True
    if width < _FEWEST_SAMPLES or size_of(path) > MAX_HEADER_BYTES:
        return False
    if any(re.search(r"[^\W\d]", column.name) for column in general_heading(dialect).columns[1:]):
        return False
    lines = _LINE.findall(read_bytes(path, 0, MAX_HEADER_BYTES))
    return sum(len(line) >= width for line in lines) < width


@dataclass(frozen=True)
class _Row:
    title: str
    numbers: number_text.Numbers

    def is_axis(self) -> bool:
        """Sample numbers or times: no signal rises at every sample."""
        return bool((np.diff(self.numbers.integers.astype(np.int64)) > 0).all())


class Sideways(DocumentFormat):
    name = "text-rows"
    title = "text with a row for each lead"

    def recognises(self, head: bytes) -> bool:
        """The first bytes cannot tell, so `Table` hands these files over."""
        return False

    def interpret(
        self, source: Source, signal_parameters: SignalParameters
    ) -> tuple[Record, list[Splice]]:
        dialect = dialect_of(source.path)
        heading = general_heading(dialect)
        rows = [row for row in _rows(source, dialect) if not row.is_axis()]
        lengths = sorted({len(row.numbers.integers) for row in rows})
        if len(lengths) > 1:
            raise FormatError(f"Its rows have from {lengths[0]:,} to {lengths[-1]:,} numbers.")
        titles = [name_and_unit(row.title) for row in rows]
        units = [unit or heading.columns[-1].unit for _, unit in titles]
        given_rate = signal_parameters.fs
        signal_parameters = replace(signal_parameters, fs=heading.rate or signal_parameters.fs)
        signal_parameters.require(source.path.name, "fs", *([] if all(units) else ["unit"]))
        leads = tuple(
            _lead(name or f"signal {number}", unit, row.numbers, signal_parameters)
            for number, (row, (name, _), unit) in enumerate(zip(rows, titles, units, strict=True))
        )
        start, warnings = stated_start(heading.start_texts)
        warnings += ignored_rate(given_rate, leads[0].rate, "The header") if leads else []
        warning = "The table is wider than it is long, so each row was read as a lead."
        record = Record(leads, start=start, patient=heading.patient, warnings=(warning, *warnings))
        return record, [s for n, row in enumerate(rows) for s in number_splices(row.numbers, n)]


def _rows(source: Source, dialect: Dialect) -> Iterator[_Row]:
    separator = dialect.separator.encode()
    count, indexed = 0, False
    for line in _LINE.finditer(source.data, source.first):
        text = line[0].rstrip(b" \t" + separator)
        if len(text) < _FEWEST_SAMPLES or is_comment(decode_text(text[:20])):
            continue
        first = text.lstrip(b" ").partition(separator)[0]
        title = unquoted(decode_text(first).strip())
        cells = text.split(separator, _FEWEST_SAMPLES // 2)
        if not count and len(cells) <= _FEWEST_SAMPLES // 2:
            continue  # A title.
        # Under an empty corner, as pandas writes it, the first column numbers the rows.
        indexed = indexed or not (count or title)
        named = not (NUMBER.fullmatch(title) or MISSING.fullmatch(title))
        start = text.index(first) + len(first) + 1 if named or indexed else 0
        count += 1
        require_few_leads(count - indexed)
        if separator != b" " and re.search(
            b"(?:^|[%b]) *[%b]" % (separator, separator), text[start:]
        ):
            raise FormatError(f"Row {count} has empty cells; write NaN in them.")
        span = Span(line.start() + start, line.start() + len(text))
        numbers = number_text.read(
            source, [span], f"row {count}", _BLANKS, separator, dialect.point
        )
        yield _Row(title if named else "", numbers)


def _lead(
    name: str, unit: str | None, numbers: number_text.Numbers, signal_parameters: SignalParameters
) -> Lead:
    assert signal_parameters.fs is not None
    grid = numbers.grid
    return Lead(
        name,
        signal_parameters.fs,
        ArraySamples(numbers.integers),
        gain=grid.gain if unit else grid.gain * (signal_parameters.gain or 1),
        baseline=grid.baseline,
        unit=unit or signal_parameters.unit or "",
        invalid_code=grid.invalid if numbers.missing else None,
    )

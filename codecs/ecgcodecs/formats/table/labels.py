"""Tells a data set's table of labels, which has a row for each recording, from one of samples.

It takes a sign of a list and no sign of a signal. In doubt, a table counts as samples, so that the
attempt to read it says what is wrong.
"""

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice, pairwise, zip_longest

import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.table.cells import NUMBER, is_blank, is_comment
from ecgcodecs.formats.table.dialect import SIGNATURE, sniff
from ecgcodecs.formats.table.heading import name_and_unit, number_in
from ecgcodecs.formats.table.programs import read_heading
from ecgcodecs.parsing.text import decode_text
from ecgcodecs.record.units import looks_like_ecg

_JUDGED_ROWS, _JUDGED_COLUMNS, _JUDGED_CHARACTERS = 400, 100, 200
_TITLE_ROWS = 6
_ROWS_TO_TELL = 32
"""Fewer numbers than this may look smooth, or be all 0 and 1, by chance."""
_SAMPLES_IN_A_ROW = 64
_SMOOTH = 0.5
"""The correlation of neighbours. It is near 0 among patients, and near 1 within an ECG."""
_NO_TABLE = re.compile(r"\A\s*[<{\[]|[\0-\x08\x0e-\x19]")
_OF_A_RECORDING = re.compile(
    r"(subject|patient|participant|person|record(ing)?|exam|study|case|file)[ _]?(id|no|name)?"
    r"|e[ck]g[ _]?id|name|age|sex|gender|diagnos[ie]s"
)
_NO_LEAD = re.compile(r".*(id|no|name|date|time)", re.IGNORECASE)
# A word such as A00001 or a checksum, but no time, and no number with a unit.
_KEY = re.compile(r"(?!.*\d:\d)(?![-+]?[\d.,]+[^\W\d_]{1,3}$|0x)\S*[^\W\d_]\S*")
_LISTED_NUMBER = re.compile(r"(?<![\w.:/-])-?\d[\d.]*+(?:[eE][-+]?\d+)?(?![\w:/-])")

_Rows = Sequence[Sequence[str]]


def is_label_table(head: bytes) -> bool:
    text = decode_text(head)
    if text.startswith(SIGNATURE) or _NO_TABLE.search(text):
        return False
    rows = _rows(text)
    if any(map(holds_samples, rows)):
        return False
    corner = [[cell[:_JUDGED_CHARACTERS] for cell in row[:_JUDGED_COLUMNS]] for row in rows]
    body = _without_title(corner)
    return _is_a_list(body) and not (_has_smooth_column(body) or _heading_tells_of_signal(head))


def _rows(text: str) -> _Rows:
    """Unlike a table of samples, one of labels may have line breaks inside its cells."""
    lines = [
        line for line in io.StringIO(text, newline="") if not (is_blank(line) or is_comment(line))
    ]
    counts = {mark: sum(mark in line for line in lines[:20]) for mark in "\t;,|"}
    separator = max(filter(counts.get, counts), key=counts.__getitem__, default=" ")
    try:
        rows = islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), _JUDGED_ROWS)
        cells = [[cell.strip() for cell in row] for row in rows if row]
    except csv.Error:
        return []
    is_prose = separator == " " and len(set(map(len, cells[:-1]))) > 1
    return [] if is_prose else cells


def _without_title(rows: _Rows) -> _Rows:
    """A title fills fewer cells than the names of the columns do."""
    filled = [sum(map(bool, row)) for row in rows[:_TITLE_ROWS]]
    return rows[next((n for n, count in enumerate(filled) if 2 * count > max(filled)), 0) :]


def _is_a_list(rows: _Rows) -> bool:
    if len(rows) < 2:
        return False
    names, *body = rows
    columns = list(zip_longest(*body, fillvalue=""))
    keys = {cell for cell in columns[0] if _KEY.fullmatch(cell) and not NUMBER.fullmatch(cell)}
    if len(keys) >= max(2, 0.9 * len(body)):
        return True
    if len(columns) < len(names) or any(map(NUMBER.fullmatch, names)):
        return False
    if len(body) >= _ROWS_TO_TELL and len(names) > 1 and set().union(*body) == {"0", "1"}:
        return True
    # In a table of samples, such a column stays the same for a whole recording.
    return any(
        sum(before != after for before, after in pairwise(column)) > 0.2 * len(column)
        for name, column in zip(names, columns, strict=False)
        if _OF_A_RECORDING.fullmatch(name_and_unit(name)[0].lower())
    )


def holds_samples(row: Sequence[str]) -> bool:
    """In its cells, or as a list within one cell."""
    return len(_LISTED_NUMBER.findall(" ".join(row))) >= _SAMPLES_IN_A_ROW


def _has_smooth_column(rows: _Rows) -> bool:
    columns = zip_longest(*rows, fillvalue="")
    return any(_is_smooth(cells) for name, *cells in columns if not _NO_LEAD.fullmatch(name))


def _is_smooth(cells: Sequence[str]) -> bool:
    """A sorted column is smooth too, but it seldom falls, or seldom rises."""
    values = np.array([n for n in map(number_in, cells) if n is not None and abs(n) < 1e99])
    steps = np.diff(values)
    if len(values) < _ROWS_TO_TELL or min((steps > 0).mean(), (steps < 0).mean()) < 0.1:
        return False
    return bool(np.mean(steps**2) < 2 * (1 - _SMOOTH) * values.var())


def _heading_tells_of_signal(head: bytes) -> bool:
    if (dialect := sniff(head, whole=False)) is None:
        return False
    try:
        heading = read_heading(dialect)
    except FormatError:
        return True
    return heading.rate is not None or any(
        looks_like_ecg(column.name, column.unit or "") and not _NO_LEAD.fullmatch(column.name)
        for column, kind in zip(heading.columns, dialect.kinds, strict=True)
        if kind == "number"
    )

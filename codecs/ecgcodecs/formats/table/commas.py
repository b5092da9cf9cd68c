"""Notices a comma that is both the decimal mark and the separator, which doubles the columns."""

import re
from collections.abc import Sequence
from itertools import pairwise

_Rows = Sequence[Sequence[str]]

_DIGITS = re.compile(r"\d+(?:[eE][-+]?\d+)?", re.ASCII)
_PADDED = re.compile(r"0\d+(?:[eE][-+]?\d+)?|\d+[eE][-+]\d+", re.ASCII)
_WHOLE = re.compile(r"[-+\u2212]?\d+|.*\d:\d\d", re.ASCII)
_OTHER_DECIMALS = re.compile(r"(?:^|,)[-+\s]*\d+\.\d+\s*(?:,|$)|\d,\d+\"")
_ROWS_TO_TELL = 40


def doubles_as_decimal_mark(lines: Sequence[str], rows: _Rows, names: Sequence[str]) -> bool:
    """`lines` are the text of `rows`, and `names` the cells of the line above them."""
    width = max(map(len, rows))
    if len(names) >= width or any(map(_OTHER_DECIMALS.search, lines)):
        return False
    columns = [[row[at] for row in rows if at < len(row) and row[at]] for at in range(width)]
    padded = [any(map(_PADDED.fullmatch, column)) for column in columns]
    if len(set(map(len, rows))) > 1 and any(padded) and not padded[0]:
        return True  # Whole numbers have no comma, so the columns shift.
    if padded[0] or any(map(all, pairwise(padded))):
        return False  # A writer that pads whole numbers with zeros.
    fractions = [
        at
        for at, (before, column) in enumerate(pairwise(columns), 1)
        if column and all(map(_DIGITS.fullmatch, column)) and all(map(_WHOLE.fullmatch, before))
    ]
    if 1 < len(names) < width <= len(names) + len(fractions) and not _counts(columns[0]):
        return True
    if fractions and all(re.search(r"\d,\d+, +\S|\d, +-?\d+,\d", line) for line in lines):
        return True
    if _all_are_tenths(columns, fractions):
        return True
    return any(padded[at] or _splits_numbers(columns[at - 1], columns[at]) for at in fractions)


def column_like_decimals(rows: _Rows) -> int | None:
    """A column of only 0 and 5 after whole numbers. It may as well be a marker or a flat lead."""
    if len(rows) < _ROWS_TO_TELL or any("." in cell for cell in rows[0]):
        return None
    pairs = enumerate(pairwise(map(set, zip(*rows, strict=False))), 1)
    return next((at for at, (a, b) in pairs if b <= {"0", "5"} and not a <= {"0", "5"}), None)


def _all_are_tenths(columns: _Rows, fractions: Sequence[int]) -> bool:
    """Whether every second column holds one digit, as in "12,0,-7,5"."""
    seconds = range(1, len(columns), 2)
    if len(columns) % 2 or len(columns[0]) < _ROWS_TO_TELL or not set(seconds) <= set(fractions):
        return False
    longest = [max(map(len, column), default=0) for column in columns]
    return max(longest[1::2]) == 1 < min(longest[::2])


def _counts(cells: Sequence[str]) -> bool:
    """R numbers the rows in a column that it does not name."""
    return list(cells) == [str(n + 1) for n in range(len(cells))]


def _splits_numbers(wholes: Sequence[str], fractions: Sequence[str]) -> bool:
    """Signs other than a leading zero: "-0,5", or tenths that jump about as no signal does."""
    if len(fractions) < _ROWS_TO_TELL:
        return False
    if "-0" in wholes and len(set(fractions)) > 2:
        return True
    if any(len(cell) > 1 for cell in fractions):
        return False
    steps = [(int(after) - int(before)) % 10 for before, after in pairwise(fractions)]
    return len(set(steps)) > 7 and 2 * sum(1 < step < 9 for step in steps) > len(steps)

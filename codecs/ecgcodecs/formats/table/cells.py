"""One line of a table: its cells, and what they hold."""

import re
from collections.abc import Sequence

from ecgcodecs.parsing import readings
from ecgcodecs.record.units import looks_like_ecg

NUMBER = re.compile(r"[-+\u2212]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
CLOCK = re.compile(
    r"\[?(?:[\w./-]{6,11}[ T]+|\d\d? [A-Za-z]{3,9} \d{4} |\d+ days? )?"
    r"\d+:\d\d?(?::\d\d?)?(?:[.,:]\d+)?[\w +:./-]{0,16}]?"
)
MISSING = re.compile(r"|[-.?]|--+|[-+]?(?:nan|inf|infinity)|#?n/?a|<na>|null|none", re.IGNORECASE)

# Also a number with a fault, which must be refused and not taken for a heading.
_NUMBER_LIKE = re.compile(
    r"[-+\u2212(]?\d[\d.,\xa0\u202f]*(?!(?<=\.)\w)[^\d.]{0,3}|#[A-Z/0]{3,6}[!?]"
)
SEPARATORS = ";\t,| "


def split(line: str, separator: str) -> list[str]:
    """The cells, without their quotes and the spaces around them."""
    if separator == " ":
        cells = re.findall(r"""("[^"]*"|'[^']*'|\[[^]\[]*]|\S+)""", line)
    elif '"' in line or "'" in line:
        mark = re.escape(separator)
        cell = rf""" *+("(?:[^"]|"")*+" *+|'[^']*+' *+|[^{mark}]*+){mark}"""
        cells = re.findall(cell, line + separator)
    else:
        cells = line.split(separator)
    return [unquoted(cell.strip()) for cell in cells]


def unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'":
        return cell[1:-1].replace('""', '"').strip()
    return cell


def is_blank(line: str) -> bool:
    return not line.strip(SEPARATORS + '"\x1a')


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not re.match(r"\s*#[A-Z][/-Z]", line)


def kind_of(cell: str) -> str:
    if NUMBER.fullmatch(cell):
        return "number"
    if MISSING.fullmatch(cell):
        return "empty"
    if _NUMBER_LIKE.fullmatch(cell):
        return "number"
    return "clock" if CLOCK.fullmatch(cell) else "text"


def is_title(line: str, separator: str, width: int) -> bool:
    """A spreadsheet pads a title with empty cells, so that it looks like a row of names."""
    first, *rest = split(line, separator) or [""]
    is_padded = bool(rest) and width > 1 and not any(rest) and not _names_a_lead(first)
    return readings.since(2) and (is_padded or line.lower().startswith("sep="))


def _names_a_lead(cell: str) -> bool:
    name, *unit = re.split(r"[(\[]", cell, maxsplit=1)
    return bool(unit) or (len(name.split()) < 2 and looks_like_ecg(name, ""))


def counts_columns(cells: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2, … or, with four or more, 1, 2, 3, …."""
    first = int(len(cells) > 3 and cells[0] == "1")
    return list(cells) == [str(first + n) for n in range(len(cells))]

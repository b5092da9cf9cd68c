"""How a table is written, judged from its first lines: encoding, separator, where rows start."""

import codecs
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ecgcodecs.formats.table.cells import (
    CLOCK,
    NUMBER,
    SEPARATORS,
    counts_columns,
    is_blank,
    is_comment,
    is_title,
    kind_of,
    split,
    unquoted,
)
from ecgcodecs.formats.table.commas import doubles_as_decimal_mark
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.text import decode_text
from ecgcodecs.record.units import looks_like_ecg

SIGNATURE = "# ECG samples from ecgcodecs"
"""The first line of our own exports."""
WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
"""Envelopes refer to these by position."""
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")
# Not the clock times of rdsamp, nor a title such as [Data].
_DOCUMENT = re.compile(rb"\s*(?:[<{]|\[(?!\d+:|[A-Za-z][\w ]*][,;\t ]*[\r\n]))")
_JUDGED_LINES = 200
_JUDGED_CELLS = 20_000
_SURE_OF_NO_DECIMALS = 60
_MOST_SPARSE_COLUMNS = 16
_AMBIGUOUS_COMMA = (
    "its commas are ambiguous, since they seem to be both the decimal mark and the separator. "
    "Save it with semicolons or decimal points, or add a line that names every column"
)
_SPARSE_NAME = re.compile(
    r"(hr|rr|marker|event|label|annotation|comment|note)s?\b.*|", re.IGNORECASE
)


@dataclass(frozen=True)
class Dialect:
    encoding: str | None
    """One of WIDE_ENCODINGS, or None where ASCII stands for itself."""
    separator: str
    point: str
    kinds: tuple[str, ...]
    """For each column: "number", "clock", "text" or "empty"."""
    preamble: tuple[str, ...]
    """The lines above the rows."""
    start: int
    """The first row's place in the file."""
    rows: tuple[list[str], ...]
    """The first rows."""
    doubt: str | None
    """Why the numbers can be read in two ways."""


def is_bare_heading(head: bytes) -> bool:
    """Whether a whole file is a line or two of column names."""
    lines = [line for line in decode_text(head).splitlines() if not is_blank(line)]
    names = re.split(r"[,;\t]", lines[0]) if 0 < len(lines) <= 2 else []
    return any(looks_like_ecg(unquoted(name.split("(")[0].strip()), "") for name in names)


def looks_like_table(head: bytes) -> bool:
    return head.startswith(SIGNATURE.encode()) or sniff(head, whole=False) is not None


def sniff(head: bytes, whole: bool) -> Dialect | None:
    """None if this is no table. `whole` says that the file ends where `head` does."""
    encoding = _wide_encoding(head)
    if encoding:
        head = head.decode(encoding, "replace").encode()
    mark = codecs.BOM_UTF8 if head.startswith(codecs.BOM_UTF8) else b""
    raw = head[len(mark) :].splitlines(keepends=True)
    if len(_CONTROL.findall(head[:256])) > 2 or _DOCUMENT.match(head, len(mark)):
        return None
    if not whole and len(raw) > 2:
        raw.pop()
    lines = _first_lines(raw)
    filled = [line for line in lines if not is_blank(line) and not is_comment(line)]
    judged = filled[len(filled) // 2 :][-_JUDGED_LINES:]
    judged = judged[-1 - 8 * _JUDGED_CELLS // max(map(len, judged), default=1) :]
    if not judged:
        return None
    separator, doubt = _separator(judged, filled)
    kinds = _kinds([split(line, separator) for line in judged])
    if readings.since(2):
        kinds = _with_sparse_columns(lines, separator, kinds)
    first = _first_row(lines, separator, kinds)
    if first is None or not _plausible(judged, separator, kinds):
        return None
    kept = [line for line in lines[first:] if not is_blank(line) and not is_comment(line)]
    rows = tuple(split(line, separator) for line in kept)
    point, point_doubt = _decimal_mark(rows, kinds, separator, head)
    if readings.since(2) and separator == "," and not doubt:
        above = [line for line in lines[:first] if not is_blank(line)]
        if doubles_as_decimal_mark(kept, rows, split(above[-1], ",") if above else []):
            doubt = _AMBIGUOUS_COMMA
    before = mark + b"".join(raw[:first])
    start = len(before.decode().encode(encoding) if encoding else before)
    preamble = tuple(lines[:first])
    return Dialect(encoding, separator, point, kinds, preamble, start, rows, doubt or point_doubt)


def _wide_encoding(head: bytes) -> str | None:
    for encoding in WIDE_ENCODINGS:
        opening = head[:16].decode(encoding, "replace")
        if opening.startswith("\ufeff") or re.fullmatch(r"[\t\r\n -\xff]{4,}", opening):
            return encoding
    return None


def _first_lines(raw: Sequence[bytes]) -> list[str]:
    lines, filled = [], 0
    for line in raw:
        lines.append(decode_text(line).rstrip("\r\n"))
        filled += not is_comment(lines[-1]) and not is_blank(lines[-1])
        if filled >= 3 * _JUDGED_LINES:
            break
    return lines


def _separator(judged: Sequence[str], filled: Sequence[str]) -> tuple[str, str | None]:
    def score(separator: str) -> tuple[float, float]:
        rows = [split(line, separator) for line in judged[-40:]]
        readable = [[bool(NUMBER.fullmatch(c) or CLOCK.fullmatch(c)) for c in row] for row in rows]
        # Commas may be decimal, so any other separator on every line goes before them.
        everywhere = separator in (";\t|" if readings.since(2) else ";\t")
        everywhere = everywhere and all(len(row) > 1 for row in rows)
        return everywhere and any(map(any, readable)), sum(map(sum, readable))

    best = max(SEPARATORS, key=score)
    if best == "," and all(re.fullmatch(r"\s*\S+,\d+(\s+\S+,\d+)+\s*", line) for line in judged):
        return " ", None
    if best == "," and readings.since(2) and all(map(_is_spaced_row, judged)):
        return " ", None
    pairs = [line.strip() for line in filled if NUMBER.fullmatch(line.strip())]
    if best == "," and sum(bool(NUMBER.fullmatch(x.strip())) for x in judged) > 0.9 * len(judged):
        above = [
            line for line in filled[: filled.index(judged[0])] if kind_of(line.strip()) == "text"
        ]
        return _pair_or_decimal(pairs, above[-1] if above else None)
    return best, None


def _is_spaced_row(line: str) -> bool:
    """Whether spaces alone part the line into numbers and times, whose commas are then decimal."""
    cells = line.split()
    return len(cells) > 1 and all(
        cell.strip(",") == cell and (NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell))
        for cell in cells
    )


def _pair_or_decimal(lines: Sequence[str], heading: str | None) -> tuple[str, str | None]:
    """Whether "12,5" is two integers or one number."""
    if any(re.search(r",0\d|^[-\u2212]0,", line) for line in lines):
        return ";", None
    names = split(heading, ",") if heading else []
    if len(names) == 1 or (names and re.fullmatch(r"[µμum]V", names[-1])):
        return ";", None
    # One decimal fraction in ten starts with a zero.
    if names or sum(bool(re.search(r",\d\d", line)) for line in lines) >= _SURE_OF_NO_DECIMALS:
        return ",", None
    return ",", (
        f"{lines[0]!r} may be two columns or one number with a decimal comma. "
        "Add a line that names the columns"
    )


def _kinds(rows: Sequence[list[str]]) -> tuple[str, ...]:
    width = Counter(map(len, rows)).most_common(1)[0][0]
    kinds = []
    for column in range(width):
        seen = Counter(kind_of(row[column]) for row in rows if column < len(row))
        del seen["empty"]
        kinds.append(seen.most_common(1)[0][0] if seen else "empty")
    return tuple(kinds)


def _with_sparse_columns(
    lines: Sequence[str], separator: str, kinds: tuple[str, ...]
) -> tuple[str, ...]:
    """Counts in the named columns that most rows leave out, and lets a row end before any."""
    rows = [split(line, separator) for line in lines if not is_blank(line) and not is_comment(line)]
    opening = (kind_of("".join(row[:1])) for row in rows)
    first = next((n for n, kind in enumerate(opening) if kind in ("number", "clock")), 0)
    if separator == " " or not first or len(rows[first - 1]) > len(kinds) + _MOST_SPARSE_COLUMNS:
        return kinds
    names, widths = rows[first - 1], {len(row) for row in rows[first:]}
    least = min(*widths, len(kinds))
    if least < 2 or len(names) < max(widths) or not any(names[least:]):
        return kinds
    is_sparse = all(map(_SPARSE_NAME.fullmatch, names[least:]))
    if not is_sparse and not (len(names) > len(kinds) and max(widths) > len(kinds)):
        return kinds
    kept = kinds[:least] if is_sparse else kinds
    return kept + ("empty",) * (len(names) - len(kept))


def _is_row(cells: Sequence[str], kinds: Sequence[str]) -> bool:
    wanted = [(at, kind) for at, kind in enumerate(kinds) if kind in ("number", "clock")]
    if not wanted or len(cells) <= wanted[-1][0]:
        return False
    if any(kind_of(cell) != "text" and cell for cell in cells[len(kinds) :]):
        return False
    fits = [kind_of(cells[at]) in (kind, "empty") for at, kind in wanted]
    filled = [cells[at] for at, _ in wanted if cells[at]]
    if not filled or (len(cells) > 1 and set(filled) == {"-"}):  # Dashes stand for no unit.
        return False
    if readings.since(2) and "-" in filled and any(cell.endswith("V") for cell in filled):
        return False
    numbers = [cell for cell in filled if NUMBER.fullmatch(cell)]
    channels = (list(map(str, range(first, first + len(numbers)))) for first in (0, 1))
    if 2 * len(numbers) > len(wanted) and numbers not in channels:
        return True
    return all(fits) or (fits[0] and bool(cells[wanted[0][0]]) and 2 * sum(fits) >= len(fits))


def _first_row(lines: Sequence[str], separator: str, kinds: Sequence[str]) -> int | None:
    """Rows of empty cells right under the heading are rows too."""
    after_heading = None
    for index, line in enumerate(lines):
        if is_blank(line):
            if readings.since(2) and separator != "," and "," in line:
                after_heading = None  # Apple pads its heading with commas, above a single column.
            continue
        cells = split(line, separator)
        is_heading = is_comment(line) or (not index and _numbers_columns(lines, separator))
        if not is_heading and _is_row(cells, kinds):
            return index if after_heading is None else after_heading
        after_heading = None if is_title(line, separator, len(kinds)) else index + 1
    return None


def _numbers_columns(lines: Sequence[str], separator: str) -> bool:
    """Whether the first line is surely the heading that pandas gives to columns without names."""
    names = split(lines[0].removeprefix(separator), separator)
    if len(lines) < 2 or not counts_columns(names):
        return False
    if len(names) > 3 or (separator != " " and lines[0].startswith(separator)):
        return True
    # A writer that spells every other number with decimals would spell a sample of 0 so too.
    below = [cell for line in lines[1:] for cell in split(line, separator) if cell]
    if all("." in cell or "," in cell for cell in below):
        return len(names) > 1 or len(below) >= _SURE_OF_NO_DECIMALS
    return len(names) > 1 and "." in lines[1]


def _plausible(judged: Sequence[str], separator: str, kinds: Sequence[str]) -> bool:
    rows = [split(line, separator) for line in judged]
    if "number" not in kinds or sum(_is_row(row, kinds) for row in rows) < 0.6 * len(rows):
        return False
    if not any(NUMBER.fullmatch(cell) for row in rows for cell in row):
        return False
    if separator == " " and kinds[0] == "text" and re.search(r"[^\W\d]", rows[0][0]):
        return False
    words = kinds.count("text")
    if separator == " " or len(rows) < 3:
        return words <= kinds.count("number") - (len(rows) < 3) and words < 3
    return True


def _decimal_mark(
    rows: Sequence[list[str]], kinds: Sequence[str], separator: str, head: bytes
) -> tuple[str, str | None]:
    columns = [
        [row[at] for row in rows if at < len(row)] for at, k in enumerate(kinds) if k == "number"
    ]
    text = " ".join(" ".join(column) for column in columns)
    commas, points = text.count(","), text.count(".")
    if not commas and not points and separator != ",":
        commas, points = (len(re.findall(rb"\d[%c]\d" % mark, head[-4096:])) for mark in b",.")
    point = "," if commas > points else "."
    for column in columns:
        marked = [cell for cell in column if "." in cell or "," in cell]
        grouped = all(re.fullmatch(r"-?[1-9]\d{0,2}(?:[.,]\d{3})+", cell) for cell in marked)
        if marked and grouped and any(re.fullmatch(r"-?\d{3}", cell) for cell in column):
            return point, (
                f"{marked[0]!r} may have decimals or a thousands separator. "
                "Save it without thousands separators"
            )
    return point, None

"""When a table's recording began, from its heading and its first row."""

import datetime as dt
import re
from collections.abc import Sequence

from ecgcodecs.formats.table.clock import parse_moment, unix_unit
from ecgcodecs.formats.table.heading import Heading, Role
from ecgcodecs.formats.table.scan import Scan

_Moment = dt.datetime | dt.time | None

_DATE = re.compile(r"(?<![\d:.])(\d{1,4})[-/.](\d\d?|[^\W\d]{3,9})[-/.]\d{1,4}|[^\W\d]{3}.* \d{4}")
_LONGEST_TEXT = 100
_TIME = re.compile(r"\d:\d\d")


def find_start(scan: Scan, heading: Heading) -> tuple[_Moment, list[str]]:
    """The start, and a warning if the file gives a date that cannot be used."""
    if heading.start is not None:
        return heading.start, []
    texts = [*heading.start_texts, _first_time(scan)]
    start, warnings = stated_start(texts)
    is_complete = isinstance(start, dt.datetime) and any(map(_TIME.search, texts))
    if not is_complete and (unix := _unix_start(scan)):
        return unix, []
    return start, warnings


def stated_start(texts: Sequence[str]) -> tuple[_Moment, list[str]]:
    """From the first time of day among these, and its own date or else the first date."""
    time = next(filter(_TIME.search, texts), "")
    date = None if _DATE.search(time) else _DATE.search(next(filter(_DATE.search, texts), ""))
    text = f"{date[0] if date else ''} {time}".strip()
    start = parse_moment(text) or parse_moment(date[0] if date else "") or parse_moment(time)
    return None if start == dt.time() else start, date_warnings(text, start)


def date_warnings(text: str, start: _Moment) -> list[str]:
    """The date itself stays out of them, since it identifies a patient."""
    if isinstance(start, dt.datetime) or not (date := _DATE.search(text)):
        return []
    small = [part for part in date.groups("") if part.isdecimal() and int(part) <= 12]
    ambiguous = len(set(map(int, small))) == 2
    cause = "is ambiguous: its day and month cannot be told apart" if ambiguous else "is not clear"
    return [f"The date {cause}, so the start has no date. Write dates as YYYY-MM-DD."]


def _first_time(scan: Scan) -> str:
    """The first row's clock time, with the date from any column of dates."""
    first = (cell[:_LONGEST_TEXT] for cell in scan.rows.dialect.rows[0])
    cells = list(zip(scan.columns, first, strict=False))
    dates = (cell for column, cell in cells if column.role is Role.LABEL and _DATE.fullmatch(cell))
    for index, (column, cell) in enumerate(cells):
        if scan.is_clock(index) and "elapsed" not in column.name.lower():
            return cell if _DATE.search(cell) else f"{next(dates, '')} {cell}".strip()
    return ""


def _unix_start(scan: Scan) -> dt.datetime | None:
    first, timer = scan.timeline.first, scan.timer
    if first is None or timer is None or scan.columns[timer].role is not Role.TIME:
        return None
    seconds = unix_unit(first)
    if seconds is None or not scan.may_count_in(seconds):
        return None
    return dt.datetime.fromtimestamp(first * seconds, dt.UTC)

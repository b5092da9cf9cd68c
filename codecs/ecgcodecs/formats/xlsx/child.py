"""Turns a workbook's sheets into text with openpyxl. Run it through `parsing.isolation`.

For each sheet it sends its rows with tabs between the cells, and then `sheet` and `numbers`. An
argument limits the rows. A formula is never run: it gives the value that was saved with it.
"""

import datetime as dt
import re
import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO, Any

import openpyxl

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.isolation import send, serve

_ROWS_AT_ONCE = 500
_BREAKS = re.compile(r'[\x00-\x1f\x85\u2028\u2029"]+')


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # As Excel shows it: 0.1 + 0.2 is 0.3.
    if isinstance(value, dt.datetime | dt.time):
        return value.isoformat(timespec="milliseconds").replace("T", " ")
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else _BREAKS.sub(" ", str(value)).strip()


def _lines(rows: Iterable[tuple[Any, ...]]) -> Iterator[tuple[str, int]]:
    """Each with its count of numbers. Cells that are only formatted do not extend the table."""
    width = blank = 0
    for index, row in enumerate(rows):
        if index >= limits.MAX_SHEET_ROWS:
            raise FormatError(f"a sheet has more rows than the limit of {limits.MAX_SHEET_ROWS:,}")
        line = "\t".join(map(_text, row)).rstrip("\t")
        if not line:
            blank += 1
            continue
        width = max(width, tabs := line.count("\t"))
        numbers = sum(cell[-1:].isdigit() for cell in line.split("\t"))
        yield ("\t" * width + "\n") * blank + line + "\t" * (width - tabs) + "\n", numbers
        blank = 0


def _parse(source: IO[bytes]) -> None:
    most_rows = int(sys.argv[1]) if sys.argv[1:] else None
    workbook = openpyxl.load_workbook(source, read_only=True, data_only=True, keep_links=False)
    if len(workbook.worksheets) > limits.MAX_SHEETS:
        raise FormatError(f"it has more sheets than the limit of {limits.MAX_SHEETS}")
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
        lines, numbers = _lines(islice(sheet.iter_rows(values_only=True), most_rows)), 0
        while block := list(islice(lines, _ROWS_AT_ONCE)):
            numbers += sum(count for _, count in block)
            send("".join(line for line, _ in block).encode(errors="replace"))
        send(sheet=sheet.title[:200], numbers=numbers)


if __name__ == "__main__":
    serve(_parse)

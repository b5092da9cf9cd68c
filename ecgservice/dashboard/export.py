"""The dashboard's table as CSV."""

import datetime as dt
from collections.abc import Iterable, Iterator
from itertools import islice

from ecgcodecs.hosting import text_cell
from ecgservice.archive.models import readable
from ecgservice.dashboard.selectors.table import Row

COLUMNS = (
    *("name", "external_id", "date", "outcome", "target", "codec", "duration_s"),
    *("uploaded_bytes", "bytes", "ratio", "rms_uv", "max_uv", "prd", "prdn"),
    *("error", "tried_again", "synthetic", "record", "job", "result", "path", "duplicate_of"),
    *("lossy", "dropped_at"),
)
_LINES_AT_ONCE = 200


def as_csv(rows: Iterable[Row]) -> Iterator[str]:
    # Without the byte order mark, Excel does not take the file for UTF-8.
    yield "\N{BYTE ORDER MARK}" + ",".join(COLUMNS) + "\r\n"
    lines = (",".join(_cell(getattr(row, name)) for name in COLUMNS) + "\r\n" for row in rows)
    while some := "".join(islice(lines, _LINES_AT_ONCE)):
        yield some


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case str():
            return text_cell(readable(value))
        case bool():
            return str(value).lower()
        case dt.datetime():
            return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    return str(value)

"""HL7's timestamps and quantities of time."""

import datetime as dt
import re

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.documents.xml_tree import Element

_TIMESTAMP = re.compile(r"(\d{8})(\d\d)?(\d\d)?(\d\d)?(\.\d+)?([+-]\d{4})?")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0}


def is_time(element: Element) -> bool:
    return element.get("code@code").upper().startswith("TIME_")


def seconds_in(quantity: Element) -> float:
    unit = quantity.get("@unit") or "s"
    if unit not in _SECONDS:
        raise FormatError(f"<{quantity.name}> is in {unit[:20]!r}, which is not a unit of time.")
    return quantity.number("@value") * _SECONDS[unit]


def timestamp(text: str) -> dt.datetime | None:
    if not (match := _TIMESTAMP.fullmatch(text)):
        return None
    day, hour, minute, second = match.groups("00")[:4]
    try:
        return dt.datetime.fromisoformat(
            f"{day}T{hour}{minute}{second}{match[5] or ''}{match[6] or ''}"
        )
    except ValueError:
        return None


def effective_time(element: Element) -> dt.datetime | None:
    return timestamp(element.first("effectiveTime").get("low@value", "center@value", "@value"))


def between(first: dt.datetime, second: dt.datetime) -> float:
    if first.tzinfo is None or second.tzinfo is None:
        first, second = first.replace(tzinfo=None), second.replace(tzinfo=None)
    return (second - first).total_seconds()


def after(time: dt.datetime, seconds: float) -> dt.datetime | None:
    try:
        return time + dt.timedelta(seconds=seconds)
    except OverflowError:
        return None

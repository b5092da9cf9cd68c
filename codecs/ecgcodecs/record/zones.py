"""A time zone that a user gives, and what it does to a recording's start."""

import datetime as dt
import re
import zoneinfo
from functools import cache

from ecgcodecs.errors import UsageError

Start = dt.datetime | dt.time

_OFFSET = re.compile(r"(?:UTC|GMT)?([-+\N{MINUS SIGN}])(\d\d?)(?::?([0-5]\d))?", re.A | re.I)
_LARGEST_OFFSET = dt.timedelta(hours=14)
_NO_ZONES = {"localtime", "Factory"}
"""`localtime` differs from one machine to the next."""


@cache
def zone_names() -> dict[str, str]:
    """The IANA names in order, by their lower case."""
    return {name.lower(): name for name in sorted(zoneinfo.available_timezones() - _NO_ZONES)}


def zone_of(text: str) -> dt.tzinfo:
    """Raises UsageError unless `text` is an IANA name or an offset from UTC."""
    text = text.strip()
    if text.upper() in ("UTC", "Z"):
        return dt.UTC
    if match := _OFFSET.fullmatch(text):
        offset = dt.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        if offset <= _LARGEST_OFFSET:
            return dt.timezone(offset if match[1] == "+" else -offset)
    elif name := zone_names().get(text.lower()):
        return zoneinfo.ZoneInfo(name)
    advice = "" if zone_names() else " This machine knows no names until tzdata is installed."
    raise UsageError(
        "The timezone must be a name such as Europe/Berlin, or an offset from -14:00 to +14:00, "
        f"not {text[:64]!r}.{advice}"
    )


def in_zone(start: Start, zone: dt.tzinfo) -> tuple[Start, str | None]:
    """The start with the zone's offset at that time; or as it was, with any reason for that.

    A reason never quotes the time, since warnings are shown where patient data is not.
    """
    if start.tzinfo is not None:
        return start, _conflict(start, zone)
    early, late = (start.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1))
    if early is None or late is None:
        why = f"The file states no date, so the offset of {zone} is not known"
    elif early > late:
        why = f"The start time occurred twice in {zone}, because the clocks went back"
    elif early < late:
        why = f"The start time did not exist in {zone}, because the clocks went forward"
    elif early % dt.timedelta(minutes=1):
        why = f"The start date is from before {zone} had a standard time"
    else:
        return start.replace(tzinfo=dt.timezone(early)), None
    return start, f"{why}. The start stays without a zone. Give the timezone as an offset."


def _conflict(start: Start, zone: dt.tzinfo) -> str | None:
    stated = start.utcoffset() or dt.timedelta()
    try:
        local = start.astimezone(zone) if isinstance(start, dt.datetime) else None
    except OverflowError:
        local = None
    if zone.utcoffset(local) in (stated, None):
        return None
    return (
        f"The file states its time in {dt.timezone(stated)}, which disagrees with the timezone "
        f"{zone}. The file's own zone is kept."
    )

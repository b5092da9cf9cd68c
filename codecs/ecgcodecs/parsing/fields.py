"""Small fields that several formats spell alike: names, sex and start times."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from ecgcodecs.parsing.text import decode_text
from ecgcodecs.record import PersonName, Record

_SEXES = {"m": "M", "male": "M", "f": "F", "female": "F"}

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

_TIME = re.compile(r"(?:(?:(\d\d?):)?(\d\d?):)?(\d\d?)(?:\.(\d*))?")
_DAY_FIRST = re.compile(r"(?P<day>\d\d?)[-/.](?P<month>\d\d?|[A-Za-z]{3,9})[-/.](?P<year>\d{4})")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)")
_NO_DATE = re.compile(r"0+/0+/0+")


def stated(fields: Mapping[str, str]) -> dict[str, str]:
    """Without those that are blank, or blanked with dashes."""
    return {key: value.strip() for key, value in fields.items() if value.strip(" -,")}


def sex(text: str) -> str:
    return _SEXES.get(text.lower(), "" if text.lower() in ("unknown", "un") else text)


def full_name(*parts: str) -> str:
    return " ".join(part for part in parts if part.strip(" -"))


def person_name(*parts: str) -> PersonName:
    """From the family name on, as `PersonName` takes them. A part may be blanked with dashes."""
    family, given, middle, prefix, suffix, *_ = (*map(full_name, parts), *[""] * 5)
    return PersonName(family, given, middle, prefix, suffix)


def with_name(record: Record, name: PersonName) -> Record:
    """Says which words of the record's name are which part, if the file tells."""
    patient = replace(record.description.patient, name=name)
    return record.with_description(patient=patient) if name else record


def terminated_text(field: bytes) -> str:
    """The text before the first zero byte."""
    return decode_text(field.partition(b"\0")[0]).strip()


def numbered(names: Iterable[str]) -> Iterator[str]:
    """A name that comes again gets 2, 3, … after it."""
    seen: Counter[str] = Counter()
    for name in names:
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name} {seen[name]}"


def parse_start(text: str) -> dt.datetime | dt.time | None:
    """A time and a date, in either order. Raises ValueError for anything else."""
    time = date = None
    for word in re.sub(r"(?<=\d)T(?=\d)", " ", text).split():
        if time is None and (match := _TIME.fullmatch(word)):
            hour, minute, second = (int(part or 0) for part in match.groups()[:3])
            time = dt.time(hour, minute, second, int((match[4] or "").ljust(6, "0")[:6]))
        elif date is None and (match := _DAY_FIRST.fullmatch(word) or _YEAR_FIRST.fullmatch(word)):
            month = match["month"]
            number = int(month) if month.isdecimal() else MONTHS.index(month[:3].upper()) + 1
            date = dt.date(int(match["year"]), number, int(match["day"]))
        elif not _NO_DATE.fullmatch(word):
            raise ValueError(word)
    return time if date is None else dt.datetime.combine(date, time or dt.time())


def format_start(start: dt.datetime | dt.time) -> str:
    text = f"{start.hour:02}:{start.minute:02}:{start.second:02}"
    if start.microsecond:
        text += f".{start.microsecond:06}".rstrip("0")
    if isinstance(start, dt.datetime):
        text += f" {start.day:02}/{start.month:02}/{start.year:04}"
    return text

"""Turns what someone typed into conditions on the words of index entries."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ecgcodecs import UsageError
from ecgservice.archive.patients.words import Field, joined, parts

MOST_PARTS = 40
_DAY = re.compile(r"(\d{1,4})([-./])(\d\d?)\2(\d{1,4})\.?")
_MONTH = re.compile(r"(?P<year>\d{4})[-./](?P<month>\d\d?)|(?P<m>\d\d?)[-./](?P<y>\d{4})")
_IN_PARTS = (Field.NAME, Field.IDENTIFIER_PART, Field.ACCESSION_PART, Field.FILE)


@dataclass(frozen=True)
class Word:
    text: str
    field: Field | None = None
    """None stands for any."""
    whole: bool = False
    """Otherwise it is the beginning of a word."""


@dataclass(frozen=True)
class AllOf:
    conditions: Sequence["Condition"]


@dataclass(frozen=True)
class AnyOf:
    conditions: Sequence["Condition"]


Condition = Word | AllOf | AnyOf


def typed(text: str, field: Field | None = None) -> Condition:
    """Every word must begin a word of the record, in any order. Text without a word finds none."""
    if len(parts(text)) > MOST_PARTS:
        raise UsageError(f"A search may have {MOST_PARTS} words and numbers at most.")
    chunks = [chunk for chunk in re.split(r"[\s,;^]+", text) if parts(chunk)]
    if not chunks:
        return AnyOf([])
    each = AllOf([AnyOf(list(_readings(chunk, field))) for chunk in dict.fromkeys(chunks)])
    # "123 456" also finds the number 123456.
    return AnyOf([each, Word(joined(text), field)]) if len(chunks) > 1 else each


def exactly(text: str, field: Field) -> Condition:
    """The whole identifier or accession, apart from case, accents and separators."""
    return Word(joined(text), field, whole=True) if parts(text) else AnyOf([])


def _readings(chunk: str, field: Field | None) -> Iterator[Condition]:
    yield Word(joined(chunk), field)
    *first, last = parts(chunk)
    if not first:
        return
    days = [] if field else list(_days(chunk))
    yield from (Word(day, Field.DATE) for day in days)
    # What is typed without a space belongs together: T-1 does not find a Tom born in 1961.
    for one in [field] if field else [Field.FILE] if days else _IN_PARTS:
        yield AllOf([*(Word(part, one, whole=True) for part in first), Word(last, one)])
    if not (days or field):
        yield AllOf([Word(part, whole=True) for part in (*first, last)])
    if not any(part.isdigit() for part in (*first, last)):
        yield AllOf([Word(part, Field.NAME) for part in (*first, last)])


def _days(chunk: str) -> Iterable[str]:
    """As YYYYMMDD or YYYYMM. Only with slashes can the month come before the day."""
    if month := _MONTH.fullmatch(chunk):
        yield f"{int(month['year'] or month['y']):04}{int(month['month'] or month['m']):02}"
    if not (found := _DAY.fullmatch(chunk)):
        return
    one, separator, two, three = found.groups()
    orders = [(one, two, three)] if len(one) == 4 else [(three, two, one)]
    if separator == "/" and len(three) == 4:
        orders.append((three, one, two))
    for year, *rest in orders:
        with suppress(ValueError):
            if len(year) == 4:
                yield dt.date(int(year), *map(int, rest)).isoformat().replace("-", "")

"""Finds a team's records, the latest acquisition first.

The terms of the search's rarest word give candidates, and each candidate's entry is then tested for
the other words. Both are in the order of their positions, so a page ends the work early.
"""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from operator import and_, or_
from typing import Any
from uuid import UUID

from django.db.models import F, Lookup, Q, QuerySet, Value
from django.utils.crypto import salted_hmac

from ecgcodecs import UsageError
from ecgservice.accounts.models import Team
from ecgservice.archive import selectors
from ecgservice.archive.models import (
    IndexEntry,
    IndexTerm,
    Job,
    RecordFile,
    Result,
    StoredRecord,
    with_sha256,
)
from ecgservice.archive.patients import entries, queries
from ecgservice.archive.patients.indexing import instant_of
from ecgservice.archive.patients.queries import AllOf, AnyOf, Condition, Word
from ecgservice.archive.patients.words import Field
from ecgservice.archive.planner import Unindexed

_FEW, _MANY = 1_000, 150_000
"""Terms are counted up to the first of these, and only if no word has fewer, up to the second."""
_AT_ONCE = 500
_EVERY_RECORD = Word("", whole=True)
_NO_WORDS = {frozenset([_EVERY_RECORD])}
_LOWEST, _HIGHEST = -(1 << 63) + 1, (1 << 63) - 1
_OUR_ID = re.compile(r"\b[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\b", re.I)
_START_OF_ID = re.compile(r"[0-9a-f]{8,31}", re.I)
_SHA256 = re.compile(r"[0-9a-f]{64}", re.I)

Plan = frozenset[Word]
"""Words that a record must all have, in whichever field."""
Hit = tuple[int, UUID]
"""An entry's position, and its record."""


@dataclass(frozen=True)
class Search:
    """Each field that is given narrows the search. All of it is patient data."""

    text: str = ""
    name: str = ""
    patient_identifier: str = ""
    accession: str = ""
    sha256: str = ""
    acquired_after: dt.datetime | None = None
    """At or after. Like `acquired_before`, it is in the team's zone if it has none."""
    acquired_before: dt.datetime | None = None


@dataclass(frozen=True)
class Found:
    records: list[StoredRecord]
    cursor: str | None
    """For the next page, if there is one. It gives nothing away, so it is safe in a URL."""


def find(team: Team, search: Search, limit: int, cursor: str = "") -> Found:
    low, high = _span(team, search)
    if cursor:
        low = max(low, _position_in(cursor) + 1)
    finder = _Finder(team, low, high, limit + 1)
    fields = _of_fields(search)
    words = AllOf([fields, queries.typed(search.text)]) if search.text else fields
    same_bytes = Q(record__in=_with_bytes(search.sha256)) if search.sha256 else Q()
    hits = set(finder.among(same_bytes, words) if search.sha256 else finder.by_words(words))
    for records in _by_id(team, search.text.strip()):
        hits.update(finder.among(same_bytes & Q(record__in=records), fields))
    page = sorted(hits)[:limit]
    rows = selectors.with_origin(selectors.records(team), "").order_by()
    by_id = rows.in_bulk([record_id for _, record_id in page])
    found = [by_id[record_id] for _, record_id in page if record_id in by_id]
    return Found(found, _cursor_at(*page[-1]) if len(hits) > limit else None)


def in_pages(
    team: Team, words: Condition, after: dt.datetime | None, before: dt.datetime | None, size: int
) -> Iterator[list[UUID]]:
    """The ids of all records with these words and times. A page is found when it is needed."""
    low, high = _span(team, Search(acquired_after=after, acquired_before=before))
    while page := sorted(set(_Finder(team, low, high, size).by_words(words)))[:size]:
        yield [record_id for _, record_id in page]
        if len(page) < size:
            return
        low = page[-1][0] + 1


def is_complete(team: Team) -> bool:
    """False while records of an earlier release still wait to be indexed."""
    waiting = StoredRecord.objects.filter(surveyed=False).alias(owner=Unindexed("team"))
    return not waiting.filter(owner=team.id).exists()


def _of_fields(search: Search) -> Condition:
    conditions = [queries.typed(search.name, Field.NAME)] if search.name else []
    codes = {Field.IDENTIFIER: search.patient_identifier, Field.ACCESSION: search.accession}
    return AllOf(conditions + [queries.exactly(text, f) for f, text in codes.items() if text])


def _span(team: Team, search: Search) -> tuple[int, int]:
    """The lowest and the highest position. Acquisition times count to the whole second."""
    low, high = _LOWEST, _HIGHEST
    if search.acquired_before:
        last = instant_of(search.acquired_before, team.id) - dt.timedelta(microseconds=1)
        low, high = entries.positions_at(last)[0], -1
    if search.acquired_after:
        high = entries.positions_at(instant_of(search.acquired_after, team.id))[-1]
    return low, high


def _with_bytes(sha256: str) -> QuerySet[Any]:
    return RecordFile.objects.filter(with_sha256(sha256.lower())).values("record")


def _by_id(team: Team, text: str) -> Iterator[QuerySet[Any]]:
    """The records that an id of ours stands for, also where it is part of a pasted address."""
    own = StoredRecord.objects.filter(team=team).values("id")
    if found := _OUR_ID.search(text):
        given = UUID(found[0])
        yield from (own.filter(**{key: given}) for key in ("id", "patient", "merged_from", "batch"))
        yield from (kind.objects.filter(id=given).values("record") for kind in (Job, Result))
    elif _START_OF_ID.fullmatch(text):
        first, last = (UUID(text.ljust(32, digit)) for digit in "0f")
        yield StoredRecord.objects.filter(id__range=(first, last)).values("id")
    elif _SHA256.fullmatch(text):
        yield _with_bytes(text)


class _Like(Lookup):
    """Django's own lookups escape the wildcard that stands for any field."""

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        (column, _), (pattern, values) = map(compiler.compile, (self.lhs, self.rhs))
        return f"{column} LIKE {pattern}", values


def _test(condition: Condition) -> Q:
    """A word has only letters, marks and digits, so it holds no wildcard."""
    if isinstance(condition, Word):
        pattern = f"% {condition.field or '_'}{condition.text}{' ' * condition.whole}%"
        return Q(_Like(F("words"), Value(pattern)))
    tests = map(_test, condition.conditions)
    if isinstance(condition, AllOf):
        return reduce(and_, tests, Q())
    return reduce(or_, tests, Q(position__in=[]))


class _Finder:
    """Gives the first `wanted` hits between two positions, and maybe some later ones.

    It counts terms and picks candidates itself. A database's planner assumes that matches are
    spread evenly in time, and reads the whole table for an old year or folder.
    """

    def __init__(self, team: Team, low: int, high: int, wanted: int) -> None:
        self._team, self._wanted = team, wanted
        self._within = Q(position__range=(low, high))
        self._count = cache(lambda word, most: self._terms(word).order_by("term")[:most].count())

    def among(self, records: Q, condition: Condition) -> list[Hit]:
        return self._first(records & Q(record__team=self._team) & self._within, condition)

    def by_words(self, condition: Condition) -> list[Hit]:
        plans = self._plans(condition, _FEW)
        if self._cost(plans, _FEW) >= _FEW:
            latest = self._tested(self._latest(_EVERY_RECORD), condition)
            if len(latest) >= self._wanted:
                return latest
            plans = self._plans(condition, _MANY)
        return [hit for plan in plans for hit in self._follow(plan, condition)]

    def _follow(self, plan: Plan, condition: Condition) -> list[Hit]:
        is_clear = len(plan) == 1 or self._cost({plan}, _FEW) < _FEW
        most = _FEW if is_clear else _MANY
        rarest, *others = sorted(plan, key=lambda word: self._size(word, most))
        candidates = self._latest(rarest)
        hits = self._tested(candidates, condition)
        if len(hits) >= self._wanted or len(candidates) < _FEW:
            return hits
        if others:
            both = self._terms(rarest).intersection(self._terms(others[0]))
            return self._tested(sorted(both), condition)
        return self._first(Q(position__in=self._terms(rarest)), condition)

    def _plans(self, condition: Condition, most: int) -> set[Plan]:
        """Every match has all the words of at least one of these plans."""
        if isinstance(condition, Word):
            word = Word(condition.text, whole=condition.whole)
            count = self._count(word, _FEW)
            # A common word is then counted once, however many readings of the text have it.
            return {frozenset([word if count < _FEW else Word(word.text)])} if count else set()
        each = [self._plans(part, most) for part in condition.conditions]
        if isinstance(condition, AnyOf):
            return {plan for plans in each for plan in plans}
        if not all(each):
            return set()
        each = [plans for plans in each if plans != _NO_WORDS]
        if len(each) < 2:
            return each[0] if each else _NO_WORDS
        shared = {word for plans in each for word in frozenset.intersection(*plans)}
        if all(len(plans) == 1 for plans in each):
            return {frozenset(shared)}
        return {plan | shared for plan in min(each, key=lambda plans: self._cost(plans, most))}

    def _cost(self, plans: set[Plan], most: int) -> int:
        return sum(min(self._size(word, most) for word in plan) for plan in plans)

    def _size(self, word: Word, most: int) -> int:
        few: int = self._count(word, _FEW)
        return few if few < _FEW else self._count(word, most)

    def _terms(self, word: Word) -> QuerySet[Any]:
        term = entries.term_of(self._team.id, word.text)
        # No UTF-8 text has the byte FF.
        matching = Q(term=term) if word.whole else Q(term__gte=term, term__lt=term + b"\xff")
        return IndexTerm.objects.filter(matching, self._within).values_list("position", flat=True)

    def _latest(self, word: Word) -> list[int]:
        terms = self._terms(word)
        if not word.whole:
            # Dates and numbers rise with time, so the last terms spare sorting most of the others.
            last = sorted(terms.order_by("-term", "-position")[:_FEW])
            if len(last) < _FEW:
                return last
            terms = terms.filter(position__lte=last[-1])
        return list(terms.order_by("position")[:_FEW])

    def _tested(self, candidates: list[int], condition: Condition) -> list[Hit]:
        hits: set[Hit] = set()
        for start in range(0, len(candidates), _AT_ONCE):
            some = candidates[start : start + _AT_ONCE]
            hits.update(self._first(Q(position__in=some), condition))
            if len(hits) >= self._wanted:
                break
        return list(hits)

    def _first(self, candidates: Q, condition: Condition) -> list[Hit]:
        found = IndexEntry.objects.filter(candidates, _test(condition)).order_by("position")
        return list(found.values_list("position", "record")[: self._wanted])


def _cursor_at(position: int, record_id: UUID) -> str:
    """A position tells the acquisition time, so it is hidden under a keyed hash."""
    return f"{record_id.hex}{(position - _LOWEST) ^ _mask(record_id.hex):016x}"


def _position_in(cursor: str) -> int:
    if not re.fullmatch("[0-9a-f]{48}", cursor):
        raise UsageError("The cursor is not one that a search gave.")
    return min((int(cursor[32:], 16) ^ _mask(cursor[:32])) + _LOWEST, _HIGHEST - 1)


def _mask(salt: str) -> int:
    return int.from_bytes(salted_hmac(__name__, salt, algorithm="sha256").digest()[:8])

"""One list of results, of jobs that have none, and of records that have no job left.

The three are sorted together by key alone, which indexes can answer. Only the rows that are
shown are then read whole.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.db import connection
from django.db.models import BigIntegerField, F, FloatField, Q, QuerySet, Value
from django.db.models.functions import Cast, Lower

from ecgservice.accounts.models import Team
from ecgservice.archive import selectors
from ecgservice.archive.models import Job, Result, StoredRecord, Tally, Verdict
from ecgservice.archive.models.jobs import NO_RESULT
from ecgservice.archive.tallies.reading import count
from ecgservice.dashboard.filters import Filters
from ecgservice.dashboard.selectors.attention import TO_REVIEW, TRIED_AGAIN
from ecgservice.dashboard.selectors.search import matching
from ecgservice.database import ids_in_order
from ecgservice.work.models import UNFINISHED, JobState

COPY_ONLY = "copy_only"
_FAILED = Q(state=JobState.FAILED)
_OF_RESULTS = {
    "": Q(),
    **{level: Q(verdict=level) for level in Verdict.values},
    "review": TO_REVIEW,
    "reviewed": Q(review__isnull=False),
}
_OF_JOBS = {
    "": NO_RESULT,
    "failed": _FAILED & ~TRIED_AGAIN,
    "retried": _FAILED & TRIED_AGAIN,
    "unfinished": Q(state__in=UNFINISHED),
    "cancelled": Q(state=JobState.CANCELLED),
}
_JOBS_WITHOUT_RESULT = Q(name="jobs") & ~Q(label=JobState.SUCCEEDED)
_JOBLESS = Q(name="records", label="jobless")
_TALLIED = {
    "": Q(name="results") | _JOBS_WITHOUT_RESULT | _JOBLESS,
    **{level: Q(name="results", label=level) for level in Verdict.values if level != "review"},
    "unfinished": Q(name="jobs", label__in=UNFINISHED),
    "cancelled": Q(name="jobs", label=JobState.CANCELLED),
    COPY_ONLY: _JOBLESS,
}
"""The outcomes whose rows need not be counted."""
_NO_FIGURE = Cast(Value(None), FloatField())
_KEYS: dict[str, tuple[Any, Any, Any]] = {
    "date": (F("created_at"), F("created_at"), F("created_at")),
    "name": (Lower("record__name"), Lower("record__name"), Lower("name")),
    "size": (F("bytes"), Cast(Value(None), BigIntegerField()), F("archived_bytes")),
    "ratio": (F("ratio"), _NO_FIGURE, _NO_FIGURE),
    "error": (F("rms_uv"), _NO_FIGURE, _NO_FIGURE),
}
"""What a result, a job and a record are sorted by."""
_FIGURES = ("bytes", "ratio", "rms_uv", "max_uv", "prd", "prdn")
_OF_RECORD = ("name", "synthetic", "uploaded_bytes", "duration_s", "lossy", "dropped_at")


@dataclass(frozen=True)
class Row:
    record: UUID
    name: str
    path: str
    duplicate_of: UUID | None
    synthetic: bool
    uploaded_bytes: int
    duration_s: float | None
    lossy: str
    dropped_at: dt.datetime | None
    external_id: str
    date: dt.datetime
    """When the result was made; without one, when the job or the record was submitted."""
    outcome: str
    """A verdict, a job's state, or `COPY_ONLY`."""
    job: UUID | None = None
    result: UUID | None = None
    target: str = ""
    codec: str = ""
    error: str = ""
    tried_again: bool = False
    reviewed: bool = False
    bytes: int | None = None
    ratio: float | None = None
    rms_uv: float | None = None
    max_uv: float | None = None
    prd: float | None = None
    prdn: float | None = None


class Table:
    """The rows that match, in order. It can be counted and sliced, so a Paginator takes it."""

    def __init__(self, team: Team, filters: Filters) -> None:
        self._team, self._filters, self._sort = team, filters, filters.sort
        self._sources = _sources(team, filters)

    def count(self) -> int:
        if not self._filters.q and (which := _TALLIED.get(self._filters.outcome)):
            return count(Tally.objects.filter(which, self._filters.tally_scope, team=self._team))
        results, *others = (source.values_list(Value(1)) for source in self._sources)
        return results.union(*others, all=True).count()

    def __getitem__(self, span: slice) -> list[Row]:
        return _rows([row for _, row in self._keys(span.stop)[span]])

    def __iter__(self) -> Iterator[Row]:
        for ids in ids_in_order(self._keys()):
            yield from _rows(ids)

    def _keys(self, needed: int | None = None) -> QuerySet[Any, Any]:
        """The sort key, and the id of the job or of the record without one."""
        column = self._sort.removeprefix("-")
        sources = list(self._sources)
        if column == "name":
            # True of every result, but it lets the database walk the index of names.
            sources[0] = sources[0].filter(record__team=self._team)
        keys = [
            source.annotate(key=key, row=F(row)).values_list("key", "row")
            for source, key, row in zip(sources, _KEYS[column], ("job", "id", "id"), strict=True)
        ]
        order = F("key").asc if column == self._sort else F("key").desc
        # Saying where nulls go keeps PostgreSQL from using an index, so only where there are any.
        by_key = order(nulls_last=None if column in ("date", "name") else True)
        if needed and connection.features.supports_slicing_ordering_in_compound:
            # PostgreSQL would sort every row. SQLite merges the heads of the indexes by itself.
            keys = [source.order_by(by_key, "row")[:needed] for source in keys]
        return keys[0].union(*keys[1:], all=True).order_by(by_key, "row")


def _sources(team: Team, filters: Filters) -> list[QuerySet[Any]]:
    nothing, outcome = Q(id__in=[]), filters.outcome
    results = Result.objects.filter(filters.scope, _OF_RESULTS.get(outcome, nothing), team=team)
    jobs = Job.objects.filter(filters.scope, _OF_JOBS.get(outcome, nothing), team=team)
    has_copies = outcome in ("", COPY_ONLY) and not filters.codec
    jobless = StoredRecord.objects.filter(team=team, jobless=True)
    records = jobless.filter(filters.in_period if has_copies else nothing)
    if not filters.q:
        return [results, jobs, records]
    of_results, of_jobs, of_records = matching(team, filters.q)
    return [results.filter(of_results), jobs.filter(of_jobs), records.filter(of_records)]


def _rows(ids: list[UUID]) -> list[Row]:
    """What has been deleted since the keys were read is left out."""
    jobs = selectors.with_origin(Job.objects.filter(id__in=ids)).values(
        *("path", "duplicate_of"),
        *("id", "record", "external_id", "created_at", "state", "target", "codec", "error"),
        *(f"record__{name}" for name in _OF_RECORD),
        *(f"result__{name}" for name in ("id", "created_at", "verdict", "codec", *_FIGURES)),
        tried_again=_FAILED & TRIED_AGAIN,
        reviewed=Q(result__review__isnull=False),
    )
    records = selectors.with_origin(StoredRecord.objects.filter(id__in=ids), via="").values(
        *_OF_RECORD,
        *("external_id", "path", "duplicate_of"),
        record=F("id"),
        date=F("created_at"),
        bytes=F("archived_bytes"),
    )
    found = {job["id"]: _row_of(job) for job in jobs}
    found |= {record["record"]: Row(**record, outcome=COPY_ONLY) for record in records}
    return [found[each] for each in ids if each in found]


def _row_of(job: Any) -> Row:
    return Row(
        **{name: job[name] for name in ("record", "external_id", "target", "error", "tried_again")},
        **{name: job[f"record__{name}"] for name in _OF_RECORD},
        **{name: job[f"result__{name}"] for name in _FIGURES},
        reviewed=job["reviewed"],
        path=job["path"],
        duplicate_of=job["duplicate_of"],
        job=job["id"],
        result=job["result__id"],
        date=job["result__created_at"] or job["created_at"],
        outcome=job["result__verdict"] or job["state"],
        codec=job["result__codec"] or job["codec"],
    )

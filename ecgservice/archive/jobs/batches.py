"""Reads how the jobs of one submission stand, and what became of each of its files."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from uuid import UUID

from django.db.models import (
    Count,
    Exists,
    F,
    Func,
    IntegerField,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    Sum,
    Value,
)
from django.db.models.functions import Coalesce

from ecgcodecs import FormatError, MissingFactsError, UnreachableTargetError, UsageError
from ecgservice.accounts.models import Team, User
from ecgservice.archive import selectors
from ecgservice.archive.errors import NotFoundError
from ecgservice.archive.models import (
    SENT_AS_ATTACHMENT,
    Attachment,
    Job,
    Original,
    RecordFile,
    SkippedDuplicate,
    StoredBatch,
    StoredRecord,
)
from ecgservice.work.models import UNFINISHED, JobState

_WOULD_RECUR = [
    error.code for error in (FormatError, MissingFactsError, UnreachableTargetError, UsageError)
]
_NO_RESULT = Q(state__in=[JobState.FAILED, JobState.CANCELLED])
_HAS_ORIGINAL = ~Q(record__original=Original.DROPPED)

UNREADABLE = Q(error_code=FormatError.code, record__original=Original.STAGED)
"""Only other files can help."""
REDOABLE = _NO_RESULT & _HAS_ORIGINAL & ~UNREADABLE
"""Other settings may help."""
WORTH_RETRYING = _NO_RESULT & _HAS_ORIGINAL & ~Q(error_code__in=_WOULD_RECUR)
"""The same again may help."""

GROUPS = {
    "all": Q(),
    "unfinished": Q(state__in=UNFINISHED),
    "done": Q(state=JobState.SUCCEEDED),
    "review": Q(verdict__in=["review", "outside_limits"]),
    "failed": Q(state=JobState.FAILED),
    "cancelled": Q(state=JobState.CANCELLED),
}

FILE_KINDS = ("recording", "attachment", "duplicate")
_SKIPPED = "It was skipped on request, because a record has the same bytes."


def with_prospects(jobs: QuerySet[Job]) -> QuerySet[Any]:
    return jobs.annotate(unreadable=UNREADABLE, worth_retrying=WORTH_RETRYING)


def current_jobs(team: Team, batch: UUID) -> QuerySet[Job]:
    """In the upload's order, a retry in the place of its job."""
    found = selectors.jobs(team).filter(batch=batch)
    retried = Exists(Job.objects.filter(retry_of=OuterRef("id")))
    return found.exclude(retried).order_by("record__created_at", "record", "codec")


def has_company(job: Job) -> bool:
    """Whether its batch holds other jobs too, or files that got none."""
    own = Q(team=job.team_id, batch=job.batch)
    return (
        Job.objects.filter(own, retry_of=None)[:2].count() > 1
        or Attachment.objects.filter(own, SENT_AS_ATTACHMENT).exists()
        or SkippedDuplicate.objects.filter(own).exists()
    )


def totals(jobs: QuerySet[Job]) -> dict[str, Any]:
    """A count for each of `GROUPS`, and more. The sizes are of the jobs that are done."""
    counted = GROUPS | {
        "unreadable": UNREADABLE,
        "redoable": REDOABLE,
        "worth_retrying": WORTH_RETRYING,
        "lacking_facts": Q(error_code=MissingFactsError.code),
    }
    found = jobs.aggregate(
        **{name: Count("id", filter=which) for name, which in counted.items()},
        under_way=Sum("progress", filter=GROUPS["unfinished"], default=0.0),
        uploaded_bytes=Sum("record__uploaded_bytes", filter=GROUPS["done"], default=0),
        result_bytes=Sum("result__bytes", default=0),
    )
    ended = found["all"] - found["unfinished"]
    return found | {"ended": ended, "progress": ended + found["under_way"]}


@dataclass(frozen=True)
class Batch:
    """One submission. It exists while any of its jobs or files does."""

    team: Team
    id: UUID
    created_at: dt.datetime
    created_by: User | None
    source: str | None
    """None where it brought no files, and compressed records that were already stored."""
    _row: Any = None

    @cached_property
    def counts(self) -> dict[str, int]:
        """Of its files: each of `FILE_KINDS`, those `deleted` since, and their `total`."""
        if row := self._row:
            total, held = row.files, (row.in_records, row.attached, row.skipped)
        else:
            total = RecordFile.objects.filter(record__in=self.records).count()
            held = total, 0, 0
        by_kind = dict(zip(FILE_KINDS, held, strict=True))
        return {"total": total, **by_kind, "deleted": total - sum(held)}

    @property
    def held(self) -> int:
        """How many files it still lists."""
        return self.counts["total"] - self.counts["deleted"]

    @property
    def jobs(self) -> QuerySet[Job]:
        return current_jobs(self.team, self.id)

    @cached_property
    def job_counts(self) -> dict[str, int]:
        """By state. A retry takes the place of its job."""
        found = self.jobs.order_by().values_list("state").annotate(Count("id"))
        return dict.fromkeys(JobState.values, 0) | dict(found)

    @property
    def is_finished(self) -> bool:
        return not any(self.job_counts[state] for state in UNFINISHED)

    @property
    def records(self) -> QuerySet[StoredRecord]:
        return selectors.batch_records(self.team, self.id)

    @property
    def records_without_jobs(self) -> QuerySet[StoredRecord]:
        """Deleting a result deletes its job."""
        jobs = Job.objects.filter(record=OuterRef("id"), batch=self.id)
        return self.records.exclude(Exists(jobs)).order_by("created_at", "id")

    @property
    def files(self) -> dict[str, QuerySet[Any]]:
        """By `kind`. Those of a recording have the `job`, `state` and `reason` of its last job."""
        jobs = Job.objects.filter(record=OuterRef("record"), batch=self.id)
        latest = jobs.order_by(*selectors.NEWEST_FIRST)[:1]
        in_records = RecordFile.objects.filter(record__in=self.records).annotate(
            job=Subquery(latest.values("id")),
            state=Subquery(latest.values("state")),
            reason=Subquery(latest.values("error")),
        )
        attached = self.attachments.annotate(attachment=F("id"))
        skipped = self.duplicates.annotate(reason=Value(_SKIPPED))
        sections = zip(FILE_KINDS, (in_records, attached, skipped), strict=True)
        return {kind: rows.annotate(kind=Value(kind)) for kind, rows in sections}

    @property
    def attachments(self) -> QuerySet[Attachment]:
        found = selectors.attachments(self.team).filter(SENT_AS_ATTACHMENT, batch=self.id)
        return found.order_by("created_at", "id")

    @property
    def duplicates(self) -> QuerySet[SkippedDuplicate]:
        found = SkippedDuplicate.objects.filter(team=self.team, batch=self.id)
        return found.order_by("created_at", "id")


def get_batch(team: Team, batch: UUID) -> Batch:
    """Raises NotFoundError for another team's, and for one of which nothing is left."""
    if stored := delivered(team).filter(id=batch).first():
        return described(team, stored)
    first = selectors.jobs(team).filter(batch=batch).last()
    if first is None:
        raise NotFoundError
    return Batch(team, batch, first.created_at, first.created_by, None)


def delivered(team: Team) -> QuerySet[Any]:
    """The batches that brought files and still hold some, newest first; see `described`."""
    own = Q(batch=OuterRef("id"))
    records, attachments = StoredRecord.objects.filter(own), Attachment.objects.filter(own)
    duplicates = SkippedDuplicate.objects.filter(own)
    found = StoredBatch.objects.filter(
        Exists(records) | Exists(attachments) | Exists(duplicates), team=team
    )
    return (
        found.annotate(
            in_records=_count(RecordFile.objects.filter(record__batch=OuterRef("id"))),
            attached=_count(attachments.filter(SENT_AS_ATTACHMENT)),
            skipped=_count(duplicates),
        )
        .select_related("created_by")
        .order_by(*selectors.NEWEST_FIRST)
    )


def described(team: Team, row: Any) -> Batch:
    return Batch(team, row.id, row.created_at, row.created_by, row.source, row)


def with_a_path(found: QuerySet[Any]) -> QuerySet[Any]:
    """Adds the `path` of one file of each batch, to know it by."""
    own = OuterRef("id")
    holders: list[QuerySet[Any]] = [
        selectors.with_origin(StoredRecord.objects.filter(batch=own), via=""),
        Attachment.objects.filter(batch=own),
        SkippedDuplicate.objects.filter(batch=own),
    ]
    firsts = (Subquery(rows.order_by("created_at").values("path")[:1]) for rows in holders)
    return found.annotate(path=Coalesce(*firsts))


def _count(rows: QuerySet[Any]) -> Subquery:
    """Django would group by the row if it knew this for an aggregate."""
    count = Func("pk", function="COUNT", output_field=IntegerField())
    return Subquery(rows.order_by().values_list(count))

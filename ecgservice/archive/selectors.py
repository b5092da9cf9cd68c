"""Reads. Each starts from a team, so that nothing of another team can be reached."""

import math
from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.core.exceptions import ObjectDoesNotExist
from django.db.models import (
    BooleanField,
    Exists,
    Expression,
    ExpressionWrapper,
    F,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
)

from ecgservice.accounts.models import Team
from ecgservice.archive.errors import NotFoundError
from ecgservice.archive.holds import is_held
from ecgservice.archive.models import (
    MISREAD,
    Attachment,
    Damage,
    Deletion,
    Hold,
    Job,
    RecordFile,
    Result,
    StoredBatch,
    StoredRecord,
    Verdict,
)
from ecgservice.archive.tallies.footprint import footprint
from ecgservice.archive.tallies.reading import by_codec, totals
from ecgservice.database import Row
from ecgservice.waiting import Watch
from ecgservice.work.models import UNFINISHED, JobState

NEWEST_FIRST = ("-created_at", "-id")


def records(team: Team) -> QuerySet[StoredRecord]:
    """Each has `duplicate_of`: the id of the oldest record with the same bytes, or None.

    Each also has `damaged`: whether its files or results have a mark of damage. And each
    has `hold`, as attachments do: whether a legal hold covers it.
    """
    own = StoredRecord.objects.filter(team=team).annotate(duplicate_of=duplicate_of())
    own = own.annotate(hold=is_held(StoredRecord))
    own = own.alias(is_misread=MISREAD).select_related("patient")
    return own.annotate(damaged=_is_damaged()).prefetch_related("files").order_by(*NEWEST_FIRST)


def misread_records(team: Team) -> QuerySet[StoredRecord]:
    """Those that can be read again."""
    found = StoredRecord.objects.filter(MISREAD, team=team, dropped_at=None)
    return found.order_by("-created_at")


def _is_damaged() -> Expression:
    own, marks = OuterRef("id"), Damage.objects
    files, made = RecordFile.objects.filter(record=own), Result.objects.filter(record=own)
    return ExpressionWrapper(
        Exists(marks.filter(Q(record=own) | Q(blob=OuterRef("blob"))))
        | Exists(files.filter(staged__damage__isnull=False))
        | Exists(made.filter(Q(damage__isnull=False) | Q(blob__damage__isnull=False)))
        | Exists(made.filter(earlier_copy__damage__isnull=False)),
        BooleanField(),
    )


def duplicate_of(via: str = "") -> Subquery:
    """For annotating records; with `via="record__"`, rows that belong to one."""
    team, content, at, own = (OuterRef(via + n) for n in ("team", "content", "created_at", "id"))
    earlier = StoredRecord.objects.filter(team=team, content=content, created_at__lte=at)
    earlier = earlier.exclude(created_at=at, id__gte=own)
    return Subquery(earlier.order_by("created_at", "id").values("id")[:1])


def main_path(via: str = "") -> Subquery:
    """As `duplicate_of`: the path of a record's main file."""
    files = RecordFile.objects.filter(record=OuterRef(f"{via}id"))
    return Subquery(files.order_by("id").values("path")[:1])


def with_origin(rows: QuerySet[Any], via: str = "record__") -> QuerySet[Any]:
    """Adds `path` and `duplicate_of`, which tell records of one name apart, and `dropped_at`."""
    if via:
        rows = rows.annotate(dropped_at=F(f"{via}dropped_at"))
    return rows.annotate(path=main_path(via), duplicate_of=duplicate_of(via))


def attachments(team: Team) -> QuerySet[Attachment]:
    found = Attachment.objects.filter(team=team).select_related("blob", "record")
    found = found.annotate(hold=is_held(Attachment))
    return found.defer("record__leads").order_by(*NEWEST_FIRST)


def jobs(team: Team) -> QuerySet[Job]:
    """A job that has not succeeded has no attribute `result`."""
    found = Job.objects.filter(team=team).select_related("record", "result", "created_by")
    return found.defer("result__report").order_by(*NEWEST_FIRST)


def results(team: Team) -> QuerySet[Result]:
    found = Result.objects.filter(team=team).select_related("record", "blob", "job__created_by")
    found = found.select_related("review").alias(is_reviewed=Q(review__isnull=False))
    return found.order_by(*NEWEST_FIRST)


def holds(team: Team) -> QuerySet[Hold]:
    """A merged patient's hold is lifted with that of the patient who stayed, so it is left out."""
    found = Hold.objects.filter(team=team, patient__merged_into=None)
    return found.select_related("record", "attachment", "patient").order_by(*NEWEST_FIRST)


def deletions(team: Team) -> QuerySet[Deletion]:
    return Deletion.objects.filter(team=team).order_by(*NEWEST_FIRST)


def get_record(team: Team, record_id: UUID) -> StoredRecord:
    """Like the others below, raises NotFoundError for another team's."""
    return only(records(team), id=record_id)


def get_records(team: Team, record_ids: Sequence[UUID]) -> list[StoredRecord]:
    found = StoredRecord.objects.filter(team=team).in_bulk(record_ids)
    if found.keys() != set(record_ids):
        raise NotFoundError
    return [found[each] for each in record_ids]


def get_attachment(team: Team, attachment_id: UUID) -> Attachment:
    return only(attachments(team), id=attachment_id)


def get_job(team: Team, job_id: UUID) -> Job:
    return only(jobs(team), id=job_id)


def get_result(team: Team, result_id: UUID) -> Result:
    return only(results(team), id=result_id)


def result_id_of(record: StoredRecord, preferred: str) -> UUID | None:
    """The preferred one if it is the record's, otherwise the newest."""
    ids = list(record.results.order_by(*NEWEST_FIRST).values_list("id", flat=True))
    return next((each for each in ids if str(each) == preferred), ids[0] if ids else None)


def batch_records(team: Team, batch: UUID) -> QuerySet[StoredRecord]:
    """Those that it brought, also where their jobs are gone; or else those that it compressed."""
    own = StoredRecord.objects.filter(team=team)
    if StoredBatch.objects.filter(team=team, id=batch).exists():
        return own.filter(batch=batch)
    return own.filter(id__in=Job.objects.filter(team=team, batch=batch).values("record"))


def batch_jobs(team: Team, batch: UUID, retry_of: UUID | None = None) -> QuerySet[Job]:
    """The jobs that one submission made, in its order; or the retry of one of them."""
    return jobs(team).filter(batch=batch, retry_of=retry_of).reverse()


def submitted_jobs(team: Team, batch: UUID) -> Sequence[Job]:
    """`batch_jobs`. Raises NotFoundError for none."""
    return _some(batch_jobs(team, batch))


def unfinished_job(team: Team, **which: Any) -> Watch | None:
    """What to wait for until these jobs have ended: the newest, which mostly ends last."""
    found = Job.objects.filter(team=team, state__in=UNFINISHED, **which)
    job = found.only("finished_at").order_by(*NEWEST_FIRST).first()
    return Watch.on(job, "finished_at", longest_pause_s=0.5) if job else None


def compared_jobs(team: Team, batch: UUID) -> list[Job]:
    """Each codec's latest job in a comparison: by size of result, then those without one."""
    found = jobs(team).filter(batch=batch, compared=True)
    whole = found.defer(None).select_related("result__blob")
    latest = {job.codec: job for job in _some(whole.reverse())}
    return sorted(
        latest.values(), key=lambda job: job.result.bytes if hasattr(job, "result") else math.inf
    )


def summary(team: Team) -> dict[str, Any]:
    """The team's totals. `stored_bytes` counts each blob that the team owns, once."""
    held = totals(team)
    stored, on_disk = sum(held.stored.values()), footprint(team, held)
    return {
        "records": held.counts["records"],
        "results": held.counts["results"],
        "uploaded_bytes": held.uploaded,
        "stored_bytes": stored,
        "saved_bytes": held.uploaded - stored,
        "database_bytes": on_disk,
        "saved_on_disk_bytes": held.uploaded - on_disk,
        "jobs": {state: held.counts["jobs", state] for state in JobState.values},
        "verdicts": {verdict: held.counts["results", verdict] for verdict in Verdict.values},
        "codecs": by_codec(team),
    }


def only(rows: QuerySet[Row], **lookups: Any) -> Row:
    """The one row that matches. Raises NotFoundError if there is none."""
    try:
        return rows.get(**lookups)
    except ObjectDoesNotExist:
        raise NotFoundError from None


def _some(rows: QuerySet[Row]) -> list[Row]:
    if found := list(rows):
        return found
    raise NotFoundError

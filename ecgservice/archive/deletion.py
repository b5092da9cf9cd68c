"""Removes records, results and attachments for good, with the blobs that only they use.

A patient goes with their last record or attachment.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import QuerySet

from ecgservice import disk
from ecgservice.accounts.models import Agent
from ecgservice.archive import holds
from ecgservice.archive.doubts import doubts_against
from ecgservice.archive.errors import LastResultError
from ecgservice.archive.jobs import idempotency, tallies
from ecgservice.archive.models import Attachment, Deletion, Job, Result, StoredRecord
from ecgservice.archive.patients.relations import forget_if_empty
from ecgservice.archive.selectors import only
from ecgservice.archive.storage import blobs, recent, tombstones
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.webhooks import events
from ecgservice.webhooks.models import EventType
from ecgservice.work.models import UNFINISHED, JobState


@disk.deleting()
@transaction.atomic
def delete_record(member: Agent, record: StoredRecord) -> None:
    """Its jobs, results and attachments go too. A worker on one of its jobs can save nothing."""
    _require_owner(member, record.created_by_id)
    jobs = Job.objects.filter(team=member.team, record=record)
    # A worker that saves a result locks its job and then the record; the same order cannot jam.
    list(jobs.select_for_update().order_by("id").values_list("id"))
    record = only(StoredRecord.objects.select_for_update(), team=member.team, id=record.id)
    staged = record.files.exclude(staged=None).values_list("staged", flat=True)
    owned = {record.blob_id, *staged, *chain(*record.results.values_list("blob", "earlier_copy"))}
    attached = list(record.attachments.select_for_update().order_by("id"))
    holds.require_free(record)
    for each in attached:
        holds.require_free(each)
    owned |= {attachment.blob_id for attachment in attached}
    audit.record(member, Action.DELETE, record, *attached)
    tombstones.leave(member.team, [*record.files.all(), *attached])
    _announce(record, Deletion.Kind.RECORD, {record.id: record.external_id})
    delete_jobs(record, jobs)
    gone = events.deleted(EventType.RECORD_DELETED, record.id)
    events.announce(record.team_id, [*map(_attachment_event, attached), gone])
    forget_downloads(record.id, *(attachment.id for attachment in attached))
    record.delete()
    forget_if_empty(record.patient_id)
    blobs.release({blob_id for blob_id in owned if blob_id})


@disk.deleting()
@transaction.atomic
def delete_result(member: Agent, result: Result) -> None:
    """Its job goes too. The record keeps its lossless copy, even where the two are one blob."""
    _require_owner(member, result.job.created_by_id)
    job = Job.objects.filter(team=member.team, id=result.job_id)
    only(job.select_for_update())
    holds.require_free(result.record)
    owned = only(Result.objects.select_for_update().only("blob", "earlier_copy"), id=result.id)
    record = only(StoredRecord.objects.all(), id=result.record_id)
    if record.is_dropped:
        _require_successor(result)
    audit.record(member, Action.DELETE, result)
    delete_jobs(record, job)
    blobs.release({blob_id for blob_id in (owned.blob_id, owned.earlier_copy_id) if blob_id})


@transaction.atomic
def delete_attachment(member: Agent, attachment: Attachment) -> None:
    _require_owner(member, attachment.created_by_id)
    holds.require_free(attachment)
    attachment = only(Attachment.objects.select_for_update(), team=member.team, id=attachment.id)
    audit.record(member, Action.DELETE, attachment)
    tombstones.leave(member.team, [attachment])
    events.announce(attachment.team_id, [_attachment_event(attachment)])
    forget_downloads(attachment.id)
    attachment.delete()
    forget_if_empty(attachment.patient_id)
    blobs.release({attachment.blob_id})


def _require_successor(result: Result) -> None:
    """Another result must be intact, and open to no doubt that this one is free of."""

    def doubts(each: Result) -> set[str]:
        return {doubt.code for doubt in doubts_against(each)}

    for other in result.record.results.exclude(id=result.id).select_related("job", "blob"):
        if doubts(other) <= doubts(result) and blobs.is_intact(other.blob):
            return
    raise LastResultError(
        "The recording's original was dropped, and no other result can stand in for this one. "
        "To remove it, delete the recording."
    )


def _require_owner(member: Agent, creator_id: int | None) -> None:
    if not member.may_delete(creator_id):
        raise PermissionDenied("Only an admin, or the member who submitted it, can delete this.")


def delete_jobs(record: StoredRecord, jobs: QuerySet[Job]) -> None:
    results = Result.objects.filter(job__in=jobs)
    _announce(record, Deletion.Kind.RESULT, dict(results.values_list("id", "job__external_id")))
    _announce(record, Deletion.Kind.JOB, dict(jobs.values_list("id", "external_id")))
    events.announce(record.team_id, _job_events(record, jobs))
    forget_downloads(*results.values_list("id", flat=True))
    batches = set(jobs.values_list("batch", flat=True))
    tallies.count_finished(jobs)
    jobs.delete()
    idempotency.orphan(batches)


def _job_events(record: StoredRecord, jobs: QuerySet[Job]) -> Iterator[events.Event]:
    """Someone may be waiting for the end of a job that is deleted before it has one."""
    for job in jobs.filter(state__in=UNFINISHED):
        yield job.end_event(JobState.CANCELLED)
    for result, job_id in Result.objects.filter(job__in=jobs).values_list("id", "job"):
        yield events.deleted(EventType.RESULT_DELETED, result, record=record.id, job=job_id)


def _attachment_event(attachment: Attachment) -> events.Event:
    return events.deleted(EventType.ATTACHMENT_DELETED, attachment.id, record=attachment.record_id)


def forget_downloads(*owners: UUID) -> None:
    transaction.on_commit(partial(recent.forget, owners))


def _announce(record: StoredRecord, kind: Deletion.Kind, external_ids: dict[UUID, str]) -> None:
    Deletion.objects.bulk_create(
        Deletion(id=gone, team_id=record.team_id, kind=kind, record=record.id, external_id=given)
        for gone, given in external_ids.items()
    )

"""Cancels jobs, or has them done again: one, or all of a batch."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from uuid import UUID

from django.db import transaction

from ecgservice.accounts.models import Membership, Role
from ecgservice.archive import selectors
from ecgservice.archive.errors import NotFoundError, OriginalDroppedError, WrongStateError
from ecgservice.archive.jobs import batches
from ecgservice.archive.jobs.requests import JobRequest, lock_records
from ecgservice.archive.models import Job, Keep
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.work import attempts
from ecgservice.work.models import JobState

_CANCELLED_PER_COMMIT, _RETRIED_PER_COMMIT = 500, 50
"""SQLite has one writer at a time, so a long transaction would hold up everybody."""


@transaction.atomic
def cancel_job(member: Membership, job: Job) -> Job:
    """The upload is kept."""
    member.require(Role.MEMBER)
    if attempts.cancel(Job.objects.filter(team=member.team, id=job.id)):
        audit.record(member, Action.CANCEL, job)
    job = selectors.get_job(member.team, job.id)
    if job.state != JobState.CANCELLED:
        raise WrongStateError(f"The job has already {job.state}, so it cannot be cancelled.")
    return job


@transaction.atomic
def retry_job(member: Membership, job: Job) -> Job:
    """A job ends only once, so its retry is a new job. Asking again gives the same one."""
    member.require(Role.MEMBER)
    if job.state not in (JobState.FAILED, JobState.CANCELLED):
        raise WrongStateError(
            f"Only a failed or cancelled job can be retried, and this one's state is {job.state}."
        )
    records = lock_records(member, [job.record])
    if earlier := Job.objects.filter(retry_of=job).first():
        return earlier
    # A member's decision to drop covers only their own upload.
    is_own_upload = (job.created_by_id, job.batch) == (member.user_id, job.record.batch)
    keep = job.keep if member.is_admin or is_own_upload else Keep.ORIGINAL
    request = JobRequest(member, replace(job.encoding, keep=keep), external_id=job.external_id)
    (retry,) = request.create_jobs(records, retry_of=job, batch=job.batch, compared=job.compared)
    audit.record(member, Action.RETRY, job, retry=str(retry.id))
    return retry


def cancel_batch(member: Membership, batch: UUID) -> None:
    """Cancels the jobs that have not ended. Their uploads are kept."""
    member.require(Role.MEMBER)
    batches.get_batch(member.team, batch)
    jobs = Job.objects.only("record", "state")
    unfinished = iter([job.id for job in jobs.filter(batch=batch) if not job.is_finished])
    while ids := list(islice(unfinished, _CANCELLED_PER_COMMIT)):
        with transaction.atomic():
            locked = jobs.filter(id__in=ids).select_for_update(no_key=True).order_by("id")
            if some := [job for job in locked if not job.is_finished]:
                attempts.cancel(Job.objects.filter(id__in=[job.id for job in some]))
                audit.record(member, Action.CANCEL, *some)


def retry_batch(member: Membership, batch: UUID) -> None:
    """Leaves out the jobs that would fail in the same way again."""
    jobs = iter(batches.get_batch(member.team, batch).jobs.filter(batches.WORTH_RETRYING))
    while some := list(islice(jobs, _RETRIED_PER_COMMIT)):
        with transaction.atomic():
            for job in some:
                # It may have been deleted or dropped in the meantime.
                with suppress(NotFoundError, OriginalDroppedError):
                    retry_job(member, job)

"""Cancels jobs, or has them done again: one, or all of a batch."""

from collections.abc import Callable
from contextlib import suppress
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet

from ecgservice.accounts.models import Membership, Role
from ecgservice.archive import selectors
from ecgservice.archive.errors import NotFoundError, WrongStateError
from ecgservice.archive.jobs import batches
from ecgservice.archive.jobs.requests import JobRequest, lock_records
from ecgservice.archive.models import Job
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.work import attempts
from ecgservice.work.models import JobState

_JOBS_PER_COMMIT = 50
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
    request = JobRequest(member, job.encoding, external_id=job.external_id)
    (retry,) = request.create_jobs(records, retry_of=job, batch=job.batch, compared=job.compared)
    audit.record(member, Action.RETRY, job, retry=str(retry.id))
    return retry


def cancel_batch(member: Membership, batch: UUID) -> None:
    jobs = batches.get_batch(member.team, batch).jobs
    _apply(cancel_job, member, jobs.filter(batches.GROUPS["unfinished"]))


def retry_batch(member: Membership, batch: UUID) -> None:
    """Leaves out the jobs that would fail in the same way again."""
    jobs = batches.get_batch(member.team, batch).jobs
    _apply(retry_job, member, jobs.filter(batches.WORTH_RETRYING))


def _apply(
    change: Callable[[Membership, Job], Job], member: Membership, jobs: QuerySet[Job]
) -> None:
    remaining = list(jobs)
    for start in range(0, len(remaining), _JOBS_PER_COMMIT):
        with transaction.atomic():
            for job in remaining[start : start + _JOBS_PER_COMMIT]:
                # It may have ended, or have been deleted, in the meantime.
                with suppress(WrongStateError, NotFoundError):
                    change(member, job)

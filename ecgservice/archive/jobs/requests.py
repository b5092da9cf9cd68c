"""A checked request for jobs, and the one place where jobs are created."""

import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db import transaction

from ecgcodecs import FormatError, UsageError
from ecgcodecs.hosting import CODECS, SignalParameters, plan_encoding
from ecgservice.accounts.models import Agent, Membership, Role
from ecgservice.archive import selectors
from ecgservice.archive.doubts import require_dropping_allowed
from ecgservice.archive.errors import DeletedError, NotFoundError
from ecgservice.archive.jobs.idempotency import Key, KeyTakenError
from ecgservice.archive.models import (
    SENT_AS_ATTACHMENT,
    Attachment,
    Encoding,
    Job,
    Keep,
    Original,
    SkippedDuplicate,
    Source,
    StoredRecord,
    queue_for,
)
from ecgservice.archive.patients.supplied import require_sense
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.webhooks import events
from ecgservice.work import attempts, queue
from ecgservice.work.models import JobState, Priority

SINCE_DELETED = (
    "What this Idempotency-Key submitted has since been deleted. To submit it again, use a new key."
)


MOST_URGENT = 20
"""How many jobs of one submitter can wait ahead of their team's bulk."""


@dataclass(frozen=True)
class Submission:
    batch: UUID
    jobs: list[Job]
    """None where every file was an attachment, or was already there."""
    attachments: Sequence[Attachment] = ()
    duplicates: Sequence[SkippedDuplicate] = ()
    skipped: Sequence[str] = ()
    """The paths of the files that got no job."""
    outcomes: Mapping[str, str] = field(default_factory=dict)
    """What became of each delivered file, by its path. A replay has none."""
    replayed: bool = False
    """Whether an earlier request with the same idempotency key made all this."""


class JobRequest:
    """Who asks for what. It gives each record one job, or with `compare` one for every codec.

    A viewer gets `PermissionDenied`, and settings that make no sense a `UsageError`.
    """

    def __init__(
        self,
        submitter: Agent,
        encoding: Encoding,
        *,
        external_id: str = "",
        idempotency_key: str | None = None,
        compare: bool = False,
        skip_duplicates: bool = False,
        supplied: Mapping[str, Any] | None = None,
    ) -> None:
        submitter.require(Role.MEMBER)
        self.supplied = dict(supplied or {})
        """For `StoredRecord.supplied` of the one record that is delivered."""
        require_sense(self.supplied)
        self.submitter, self.encoding, self.external_id = submitter, encoding, external_id
        self.batch, self.skip_duplicates = uuid.uuid4(), skip_duplicates
        self._codecs = _compared_codecs(encoding) if compare else [encoding.codec]
        plan = plan_encoding(encoding.target, self._codecs[0], dict(encoding.options))
        self.signal_parameters = SignalParameters(**encoding.signal_parameters).given()
        self._fields: dict[str, Any] = {
            "target": str(plan.target),
            "options": dict(encoding.options),
            "ecg_leads": None if encoding.ecg_leads is None else list(encoding.ecg_leads),
            "compared": compare,
        }
        if encoding.keep == Keep.RESULT:
            if plan.target.is_lossless or compare:
                raise UsageError(
                    "keep=result needs one lossy result to keep: give a lossy target, such as "
                    "diagnostic, and ask for no comparison."
                )
            self._fields["drops_original"] = True
        self._key_text = idempotency_key
        self._key: Key | None = None

    def once(
        self, subject: Any, listings: Sequence[Iterable[Any]], submit: Callable[[], Submission]
    ) -> Submission:
        """Calls `submit`, unless a request with the same key, `subject` and files has done so.

        `listings` has the files as a new key lists them, and then as earlier releases did.
        """
        if self._key_text is not None:
            # Stored keys hold a digest of this, so what it gives for a request may never change.
            asked = [self._fields, self.encoding.codec, self.signal_parameters, self.external_id]
            if self.skip_duplicates:
                asked.append("skip duplicates")
            if self.supplied:
                asked.append(self.supplied)
            wordings = [[asked, subject, sorted(files)] for files in listings]
            self._key = Key.of(self.submitter.team, self._key_text, wordings)
        while True:
            try:
                return self._replay() or submit()
            except KeyTakenError:
                continue

    def require_allowed(self) -> None:
        """A job that was accepted before an admin forbade dropping keeps the original."""
        if self.encoding.keep == Keep.RESULT:
            require_dropping_allowed(self.submitter.team.id)

    def take_key(self) -> None:
        """Call first in the transaction that creates the jobs."""
        if self._key:
            self._key.take(self.batch)

    def create_jobs(
        self,
        records: Sequence[StoredRecord],
        faults: Mapping[StoredRecord, str] | None = None,
        **fields: Any,
    ) -> list[Job]:
        """Call in a transaction. The job of a record with a fault has already failed."""
        submitter, jobs = self.submitter, []
        for record in records:
            record.require_original()
        shared: dict[str, Any] = {"team": submitter.team, "created_by": submitter.user}
        shared |= {"batch": self.batch, "priority": self._priority(records)} | self._fields | fields
        for record in records:
            own = {
                "record": record,
                "queue": queue_for(record.uploaded_bytes, sum(x["samples"] for x in record.leads)),
                "signal_parameters": record.signal_parameters | self.signal_parameters,
                "external_id": self.external_id or record.external_id,
            }
            if faults and record in faults:
                own |= attempts.failure(FormatError.code, faults[record])
            jobs += [Job(codec=codec, **shared, **own) for codec in self._codecs]
        Job.objects.bulk_create(jobs)
        if failed := [job.end_event(job.state) for job in jobs if job.is_finished]:
            events.announce(submitter.team.id, failed)
        queue.wake_on_commit(jobs)
        return jobs

    def job_for(self, record: StoredRecord, batch: UUID) -> Job:
        """For a duplicate that was skipped: the record's job that does the same, or a new one."""
        with transaction.atomic():
            (record,) = lock_records(self.submitter, [record])
            if job := self.same_job(record):
                return job
            # Sending a duplicate is no decision about an original that is already stored.
            (job,) = self.create_jobs([record], batch=batch, drops_original=None)
            audit.record(self.submitter, Action.SUBMIT, job)
            return job

    def same_job(self, record: StoredRecord) -> Job | None:
        """One that has made, or will make, the result that this request asks for."""
        wanted = {
            **{name: self._fields[name] for name in ("target", "options", "ecg_leads")},
            "codec": self.encoding.codec,
            "signal_parameters": record.signal_parameters | self.signal_parameters,
            **({"external_id": self.external_id} if self.external_id else {}),
        }
        useful = record.jobs.exclude(state__in=[JobState.FAILED, JobState.CANCELLED])
        for job in useful.order_by("created_at", "id"):
            if all(getattr(job, name) == value for name, value in wanted.items()):
                return job
        return None

    def submission(self, jobs: list[Job], batch: UUID | None = None) -> Submission:
        """These jobs, with all else that their batch holds."""
        batch, order = batch or self.batch, ("created_at", "id")
        attached = list(Attachment.objects.filter(SENT_AS_ATTACHMENT, batch=batch).order_by(*order))
        duplicates = list(SkippedDuplicate.objects.filter(batch=batch).order_by(*order))
        skipped = [file.readable_path for file in attached]
        skipped += [file.readable_path for file in duplicates]
        return Submission(batch, jobs, attached, duplicates, skipped)

    def _priority(self, records: Sequence[StoredRecord]) -> Priority:
        """One record is urgent, unless it is imported or its submitter sends them in bulk."""
        if len(records) != 1 or (
            records[0].source == Source.IMPORT and records[0].original == Original.STAGED
        ):
            return Priority.BULK
        urgent = Job.objects.filter(
            state=JobState.QUEUED,
            queue__in=Job.QUEUES,
            team=self.submitter.team,
            priority=Priority.SINGLE,
        )
        waiting = urgent.filter(created_by=self.submitter.user).count()
        return Priority.SINGLE if waiting < MOST_URGENT else Priority.BULK

    def _replay(self) -> Submission | None:
        used = self._key and self._key.earlier_use()
        if not used:
            return None
        jobs = list(selectors.batch_jobs(self.submitter.team, used.batch))
        found = self.submission(jobs, used.batch)
        if not (jobs or found.skipped):
            raise DeletedError(SINCE_DELETED)
        return replace(found, skipped=used.skipped or found.skipped, replayed=True)


def submit_records(records: Sequence[StoredRecord], request: JobRequest) -> Submission:
    """Further results from records that are already stored."""
    if request.supplied:
        raise UsageError(
            "A patient, an acquisition time or an accession can be given only with files. "
            "Correct a stored record with PATCH records/{id}."
        )
    if request.encoding.keep == Keep.RESULT and not request.submitter.has_role(Role.ADMIN):
        raise PermissionDenied("Only an admin can drop the original of a stored recording.")

    @transaction.atomic
    def submit() -> Submission:
        request.take_key()
        request.require_allowed()
        jobs = request.create_jobs(lock_records(request.submitter, records))
        audit.record(request.submitter, Action.SUBMIT, *jobs)
        return Submission(request.batch, jobs)

    return request.once([record.id for record in records], [[]], submit)


def submit_record(submitter: Membership, record: StoredRecord, encoding: Encoding) -> Job:
    return submit_records([record], JobRequest(submitter, encoding)).jobs[0]


def lock_records(member: Agent, records: Sequence[StoredRecord]) -> list[StoredRecord]:
    """The records as they are now, safe from deletion until the transaction ends."""
    if any(record.team_id != member.team.id for record in records):
        raise PermissionDenied("The record belongs to another team.")
    ids = [record.id for record in records]
    locked = StoredRecord.objects.filter(id__in=ids).select_for_update(no_key=True).order_by("id")
    found = {record.id: record for record in locked}
    if found.keys() != set(ids):
        raise NotFoundError
    return [found[each] for each in ids]


def codecs_left_out(target: str) -> dict[str, str]:
    """The codecs that cannot take part in a comparison, each with the reason."""
    reasons = {}
    for name in CODECS:
        try:
            plan_encoding(target, name)
        except UsageError as error:
            reasons[name] = str(error)
    return reasons


def _compared_codecs(encoding: Encoding) -> list[str]:
    if encoding.codec != Encoding.codec or encoding.options:
        raise UsageError(
            "A comparison runs every codec with its defaults: name no codec or option."
        )
    unable = codecs_left_out(encoding.target)
    # Where none is able, planning for `auto` says what is wrong with the target.
    return [name for name in CODECS if name not in unable] or [encoding.codec]

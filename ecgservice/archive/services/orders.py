"""A checked request for jobs, and the one place where jobs are created."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from django.db import transaction

from ecgcodecs import FormatError
from ecgcodecs.hosting import SignalParameters, plan_encoding
from ecgservice.accounts.models import Membership, Role
from ecgservice.archive import selectors
from ecgservice.archive.errors import DeletedError
from ecgservice.archive.models import Job, Record
from ecgservice.archive.services import queue
from ecgservice.archive.services.encoding import Encoding
from ecgservice.archive.services.idempotency import Key, KeyTakenError
from ecgservice.archive.services.jobs import failure
from ecgservice.archive.services.uploads import Received


@dataclass(frozen=True)
class Tracking:
    """What a caller may add to a submission, to find it again and to be sure of it."""

    external_id: str = ""
    idempotency_key: str | None = None
    sha256: Sequence[str] = ()
    """Of each uploaded file, in their order."""


UNTRACKED = Tracking()


@dataclass(frozen=True)
class Submission:
    jobs: list[Job]
    """They share a `batch`."""
    skipped: Sequence[str] = ()
    """Uploaded files that are no recording and belong to none. They are not stored."""
    received: Sequence[Received] = ()
    replayed: bool = False
    """Whether an earlier request with the same idempotency key made the jobs."""


class Order:
    """A job for each of `codecs` on every record; by default for the encoding's own codec."""

    def __init__(
        self,
        member: Membership,
        encoding: Encoding,
        tracking: Tracking = UNTRACKED,
        codecs: Sequence[str] = (),
    ) -> None:
        member.require(Role.MEMBER)
        self.member, self.encoding, self.tracking = member, encoding, tracking
        self.codecs = list(codecs) or [encoding.codec]
        self.batch = uuid.uuid4()
        plan = plan_encoding(encoding.target, self.codecs[0], dict(encoding.options))
        self.facts = SignalParameters(**encoding.facts).given()
        self._fields: dict[str, Any] = {
            "target": str(plan.target),
            "options": dict(encoding.options),
            "ecg_leads": None if encoding.ecg_leads is None else list(encoding.ecg_leads),
            "compared": bool(codecs),
        }
        self._key: Key | None = None

    def place(
        self, source: Any, work: Callable[[], Submission], received: Sequence[Received] = ()
    ) -> Submission:
        """Does the work, unless a request with the same key, `source` and files has done it."""
        if self.tracking.idempotency_key is not None:
            asked = [self._fields, self.encoding.codec, self.facts, self.tracking.external_id]
            files = sorted((file.name, file.sha256) for file in received)
            request = [asked, source, files]
            self._key = Key.of(self.member.team, self.tracking.idempotency_key, request)
        while True:
            try:
                return replace(self._replay() or work(), received=received)
            except KeyTakenError:
                continue

    def take_key(self, skipped: Sequence[str] = ()) -> None:
        """Call first in the transaction that creates the jobs."""
        if self._key:
            self._key.take(self.batch, skipped)

    def create_jobs(
        self, records: Sequence[Record], faults: Mapping[Record, str] | None = None, **fields: Any
    ) -> list[Job]:
        """Call in a transaction. The job of a record with a fault has already failed."""
        member, jobs = self.member, []
        shared = {"team": member.team, "created_by": member.user, "batch": self.batch}
        for record in records:
            own = {
                "record": record,
                "facts": record.facts | self.facts,
                "external_id": self.tracking.external_id or record.external_id,
            }
            if faults and record in faults:
                own |= failure(FormatError.code, faults[record])
            jobs += [
                Job(codec=codec, **shared, **self._fields, **own, **fields) for codec in self.codecs
            ]
        Job.objects.bulk_create(jobs)
        waiting = [job.id for job in jobs if not job.is_finished]
        transaction.on_commit(partial(queue.send, waiting), robust=True)
        return jobs

    def _replay(self) -> Submission | None:
        used = self._key and self._key.earlier_use()
        if not used:
            return None
        jobs = list(selectors.batch_jobs(self.member.team, used.batch))
        if not jobs:
            raise DeletedError(
                "What this Idempotency-Key submitted has since been deleted. To submit it "
                "again, use a new key."
            )
        return Submission(jobs, used.skipped, replayed=True)

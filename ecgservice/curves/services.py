"""Starts, stops and reads measurements. They go to the queue of long work."""

from typing import Any

from django.db import transaction

from ecgservice.accounts.models import Membership, Role, Team
from ecgservice.archive.errors import WrongStateError
from ecgservice.archive.jobs.requests import lock_records, submit_record
from ecgservice.archive.models import Encoding, Job, StoredRecord
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.curves.models import Measurement, is_done
from ecgservice.work import attempts, queue
from ecgservice.work.models import JobState


@transaction.atomic
def start(member: Membership, record: StoredRecord) -> None:
    """One that was cut short goes on from its last point; a complete one starts afresh."""
    member.require(Role.MEMBER)
    (record,) = lock_records(member, [record])
    record.require_original()
    if not record.has_exact_copy:
        raise WrongStateError(
            "The recording has not been compressed yet. Codecs can be compared once it has."
        )
    measurement, _ = Measurement.objects.get_or_create(record=record, team=member.team)
    row = Measurement.objects.filter(id=measurement.id)
    row.filter(state=JobState.SUCCEEDED).update(excerpt=None, steps=[])
    attempts.start_again(row)
    audit.record(member, Action.SUBMIT, measurement)
    queue.wake_on_commit(row)


@transaction.atomic
def cancel(member: Membership, record: StoredRecord) -> None:
    """The points so far are kept. The worker stops when it tries to save the next."""
    member.require(Role.MEMBER)
    row = Measurement.objects.filter(team=member.team, record=record)
    if attempts.cancel(row):
        audit.record(member, Action.CANCEL, row.get())


def keep(member: Membership, record: StoredRecord, codec: str, target: str) -> Job:
    """A job on the whole record, read as it was for the curves."""
    measurement = Measurement.objects.filter(team=member.team, record=record).first()
    basis = measurement.basis if measurement else {}
    return submit_record(member, record, Encoding(target, codec, **basis))


def curves_of(team: Team, record: StoredRecord) -> dict[str, Any]:
    """What has been measured so far. `state` is None if nobody has asked for it."""
    found = Measurement.objects.filter(team=team, record=record).first()
    steps = found.steps if found else []
    return {
        "state": found and found.state,
        "error": found and found.error,
        "excerpt": found and found.excerpt,
        "done": sum(map(is_done, steps)),
        "planned": len(steps),
        "points": [step for step in steps if "bytes" in step],
        "refusals": [step for step in steps if "refusal" in step],
    }

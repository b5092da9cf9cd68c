"""Erases a patient: shows what would go, and then deletes exactly that through `deletion`."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Case, Q, When

from ecgcodecs import UsageError
from ecgservice import disk
from ecgservice.accounts import sessions
from ecgservice.accounts.models import Membership, Role
from ecgservice.archive import deletion, holds
from ecgservice.archive.errors import OpenConflictError, OutdatedPreviewError
from ecgservice.archive.models import (
    Attachment,
    Deletion,
    IdempotencyKey,
    Job,
    Patient,
    Result,
    SkippedDuplicate,
    StoredRecord,
)
from ecgservice.archive.patients import relations
from ecgservice.archive.patients.correcting import unmerged
from ecgservice.archive.patients.selectors import attachments_of, records_of
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.webhooks import events
from ecgservice.webhooks.models import EventType

MOST_OFFERED = 500


@dataclass(frozen=True)
class Preview:
    patient: Patient
    merged: list[Patient]
    records: list[StoredRecord]
    results: list[UUID]
    attachments: list[Attachment]
    unassigned: list[Attachment]
    """Nobody's, from the batches that brought the above. They go only if they are chosen."""
    unassigned_count: int
    """More than `MOST_OFFERED` are not listed."""
    copies: list[StoredRecord]
    """They have the bytes of one of `records`, but are not this patient's. They stay."""

    @property
    def token(self) -> str:
        """Differs as soon as anything in the preview does."""
        lists: list[list[Any]] = [self.merged, self.records, self.attachments, self.unassigned]
        ids = [sorted(self.results), *(sorted(row.id for row in rows) for rows in lists)]
        return hashlib.sha256(repr([self.patient.id, ids]).encode()).hexdigest()[:32]


def preview(admin: Membership, patient_id: UUID) -> Preview:
    admin.require(Role.ADMIN)
    patient = unmerged(admin.team, patient_id)
    everyone = relations.with_merged(patient)
    records, attached = list(records_of(patient)), list(attachments_of(patient))
    batches = {row.batch for rows in (records, attached) for row in rows if row.batch}
    loose = Attachment.objects.filter(team=admin.team, batch__in=batches, record=None, patient=None)
    words = {word for each in everyone for word in (each.identifier, each.family_name) if word}
    names_them = Q(*(("path__icontains", word) for word in words), _connector=Q.OR)
    likely_first = Case(When(names_them, then=0), default=1)
    same_bytes = StoredRecord.objects.filter(content__in={record.content for record in records})
    return Preview(
        patient,
        everyone[1:],
        records,
        list(Result.objects.filter(record__patient=patient).values_list("id", flat=True)),
        attached,
        list(loose.order_by(likely_first, "path", "id")[:MOST_OFFERED]),
        loose.count(),
        [each for each in same_bytes if each.team_id == admin.team_id and each not in records],
    )


@disk.deleting()
@transaction.atomic
def erase(admin: Membership, patient_id: UUID, token: str, chosen: Collection[UUID] = ()) -> None:
    """All or nothing. `token` is a preview's, and `chosen` are among its `unassigned`."""
    admin.require(Role.ADMIN)
    relations.take_turn(admin.team)
    patient = unmerged(admin.team, patient_id)
    # In a worker's order: its job, the record, the patient.
    jobs = Job.objects.filter(record__in=patient.storedrecords.values("id"))
    list(jobs.select_for_update().order_by("id").values_list("id"))
    relations.lock(patient)
    holds.require_free(patient)
    going = preview(admin, patient_id)
    _require_safe(going, token, chosen)

    own = [each for each in going.attachments if not each.record_id]
    own += [each for each in going.unassigned if each.id in chosen]
    batches = {*jobs.values_list("batch", flat=True), *(each.batch for each in own)}
    batches |= set(
        SkippedDuplicate.objects.filter(record__patient=patient).values_list("batch", flat=True)
    )
    audit.record(admin, Action.DELETE, patient, *going.merged)
    for attachment in own:
        deletion.delete_attachment(admin, attachment)
    for record in going.records:
        deletion.delete_record(admin, record)  # The patient goes with the last one.
    # A deletion keeps these two, though a sender may have put a name into either.
    announced = Deletion.objects.filter(team=admin.team, record__in=[r.id for r in going.records])
    announced.update(external_id="")
    IdempotencyKey.objects.filter(batch__in=batches).update(skipped=[])
    sessions.forget_searches(admin.team)
    erased = [
        events.deleted(EventType.PATIENT_ERASED, each.id) for each in (patient, *going.merged)
    ]
    events.announce(admin.team_id, erased)


def _require_safe(going: Preview, token: str, chosen: Collection[UUID]) -> None:
    if going.patient.in_conflict:
        raise OpenConflictError(
            "Another patient has this identifier, and may be the same person. "
            "Confirm or dismiss that conflict first."
        )
    if token != going.token:
        raise OutdatedPreviewError(
            "What would be erased has changed since the preview, so nothing was erased. "
            "Look at the new preview."
        )
    if set(chosen) - {each.id for each in going.unassigned}:
        raise UsageError("Only the preview's unassigned attachments can be chosen.")

"""Merges two patients and undoes that, and settles conflicts.

A merge changes neither patient's details, and each row that moves remembers where it was filed.
So any merge can be undone, in any order, also for the rows that arrived while it held.
"""

from uuid import UUID

from django.db import transaction
from django.db.models import F
from django.db.models.functions import Coalesce

from ecgcodecs import UsageError
from ecgservice.accounts.models import Membership, Role
from ecgservice.archive import holds
from ecgservice.archive.errors import WrongStateError
from ecgservice.archive.models import Attachment, Patient, StoredRecord
from ecgservice.archive.patients import relations
from ecgservice.archive.patients.correcting import show_anew, unmerged
from ecgservice.archive.patients.selectors import get_patient
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action

MOST_MERGED = 100
"""Into one patient."""


@transaction.atomic
def merge(admin: Membership, patient_id: UUID, into_id: UUID) -> None:
    """The patient `into_id` stays, with its details, and gets all that the other has."""
    admin.require(Role.ADMIN)
    _merge(admin, *_both(admin, patient_id, into_id))


@transaction.atomic
def confirm(member: Membership, patient_id: UUID, into_id: UUID) -> None:
    """Settles a conflict as one person, whose right details are those of `into_id`."""
    patient, into = _both(member, patient_id, into_id)
    if into not in relations.rivals(patient):
        raise WrongStateError("These two patients have no open conflict with each other.")
    _merge(member, patient, into, Action.CONFIRM_CONFLICT)


@transaction.atomic
def dismiss(member: Membership, patient_id: UUID) -> None:
    """Settles a patient's conflict as different people, who go on sharing an identifier."""
    relations.take_turn(member.team)
    patient = unmerged(member.team, patient_id)
    if not Patient.objects.filter(id=patient.id, in_conflict=True).update(in_conflict=False):
        raise WrongStateError("This patient has no open conflict.")
    relations.settle(relations.namesakes(patient))
    audit.record(member, Action.DISMISS_CONFLICT, patient)


@transaction.atomic
def undo_merge(admin: Membership, patient_id: UUID) -> None:
    """`patient_id` is the one that was merged into another. Whichever is left empty goes."""
    admin.require(Role.ADMIN)
    relations.take_turn(admin.team)
    relations.lock(get_patient(admin.team, patient_id).current)
    patient = get_patient(admin.team, patient_id)
    if not patient.merged_into_id:
        raise WrongStateError("This patient is not merged into another.")
    left = patient.current
    holds.carry(patient, left)
    # A conflict that arose while the merge held may be this patient's. `settle` finds out.
    patient.merged_into, patient.in_conflict = None, patient.merged_in_conflict or left.in_conflict
    patient.save(update_fields=["merged_into", "in_conflict"])
    if patient.merged_in_conflict and left in relations.namesakes(patient):
        Patient.objects.filter(id=left.id).update(in_conflict=True)
    own = relations.with_merged(patient)
    for kind in StoredRecord, Attachment:
        kind.objects.filter(merged_from__in=own).update(patient=patient)
        kind.objects.filter(merged_from=patient).update(merged_from=None)
    relations.settle([patient, left])
    show_anew(patient.storedrecords.values_list("id", flat=True))
    audit.record(admin, Action.UNDO_MERGE, patient, from_patient=str(left.id))
    for each in patient, left:
        relations.forget_if_empty(each.id)


def _both(member: Membership, patient_id: UUID, into_id: UUID) -> tuple[Patient, Patient]:
    relations.take_turn(member.team)
    relations.lock(*(get_patient(member.team, each) for each in (patient_id, into_id)))
    if patient_id == into_id:
        raise UsageError("A patient cannot be merged into itself. Choose another one.")
    return unmerged(member.team, patient_id), unmerged(member.team, into_id)


def _merge(
    member: Membership, patient: Patient, into: Patient, action: Action = Action.MERGE
) -> None:
    if len(relations.with_merged(patient) + relations.with_merged(into)) > MOST_MERGED + 1:
        raise UsageError(f"At most {MOST_MERGED} patients can be merged into one.")
    holds.carry(into, patient)
    moved = list(patient.storedrecords.values_list("id", flat=True))
    for kind in StoredRecord, Attachment:
        kind.objects.filter(patient=patient).update(
            patient=into, merged_from=Coalesce("merged_from", F("patient"))
        )
    Patient.objects.filter(id=patient.id).update(
        merged_into=into, in_conflict=False, merged_in_conflict=patient.in_conflict
    )
    if patient.in_conflict:  # Its conflicts with third patients stay open.
        Patient.objects.filter(id=into.id).update(in_conflict=True)
    relations.settle([into])
    show_anew(moved)
    audit.record(member, action, patient, to_patient=str(into.id))

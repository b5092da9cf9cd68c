"""Mends whose a record or an attachment is, its time and accession, and a patient's details.

No stored file changes. The audit log learns which details changed, never their values.
"""

from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Max

import ecgcodecs
from ecgcodecs import UsageError
from ecgservice.accounts.models import Membership, Role, Team
from ecgservice.archive import holds
from ecgservice.archive.errors import HeldError, WrongStateError
from ecgservice.archive.models import Attachment, Patient, Result, StoredRecord, key_of
from ecgservice.archive.patients import descriptions, entries, identity, relations
from ecgservice.archive.patients.amendments import PATIENT_DETAILS
from ecgservice.archive.patients.indexing import index_record
from ecgservice.archive.patients.selectors import get_patient
from ecgservice.archive.selectors import only
from ecgservice.archive.storage import recent
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action

Whose = UUID | ecgcodecs.Patient | None
"""A patient's id; details by which one is found or added, as for a file; or nobody."""


@transaction.atomic
def correct_record(
    member: Membership, record_id: UUID, changes: Mapping[str, Any], revert: Collection[str] = ()
) -> None:
    """`changes` has any of `patient` (see `Whose`), `acquired_at` (a datetime) and `accession`.

    For the keys in `revert`, the file and the submission count again.
    """
    relations.take_turn(member.team)
    record = only(
        StoredRecord.objects.select_for_update(no_key=True), team=member.team, id=record_id
    )
    left = record.patient_id
    changed = [key for key in revert if key in record.corrections]
    record.corrections = {k: v for k, v in record.corrections.items() if k not in revert}
    # Until a job has read the file, an empty column does not mean that the file states nothing.
    is_read = record.surveyed and bool(record.leads)
    if "patient" in changes:
        patient = _patient(member.team, changes["patient"])
        if not is_read or (patient and patient.current.id) != left:
            if (patient and patient.current.id) != left:
                holds.carry(record)
            record.file_under(patient)
            record.corrections["patient"] = True
            if record.supplied.pop("patient", None):  # It is someone else's, who may yet be erased.
                record.supplied[descriptions.WITHDRAWN] = True
            changed.append("patient")
    if start := changes.get("acquired_at"):
        changes = {**changes, "acquired_at": descriptions.in_own_zone(record, start)}
    for key, shown in ("acquired_at", record.start), ("accession", record.accession):
        if key in changes and (not is_read or (changes[key] or "") != shown):
            record.corrections[key] = changes[key] or None
            changed.append(key)
    if not changed:
        return
    record.save(update_fields=["patient", "merged_from", "corrections", "supplied"])
    index_record(record.id)
    show_anew([record.id])
    record.refresh_from_db(fields=["patient"])
    moved = _move(left, record.patient_id)
    audit.record(member, Action.CORRECT, record, fields=changed, reverted=bool(revert), **moved)
    relations.forget_if_empty(left)


@transaction.atomic
def assign_attachment(member: Membership, attachment_id: UUID, whose: Whose) -> None:
    """One that came with another patient's record is parted from that record."""
    relations.take_turn(member.team)
    holds.lock(only(Attachment.objects.all(), team=member.team, id=attachment_id))
    attachment = only(Attachment.objects.select_for_update(), id=attachment_id)
    left, patient = attachment.whose_id, _patient(member.team, whose)
    if (patient and patient.current.id) == left:
        return
    holds.carry(attachment)
    attachment.record = None
    attachment.file_under(patient)
    attachment.save(update_fields=["record", "patient", "merged_from"])
    moved = _move(left, attachment.patient_id)
    audit.record(member, Action.CORRECT, attachment, fields=["patient"], **moved)
    relations.forget_if_empty(left)


@transaction.atomic
def correct_patient(member: Membership, patient_id: UUID, details: Mapping[str, Any]) -> None:
    """`details` has any of `PATIENT_DETAILS`. All of the patient's records then carry them."""
    relations.take_turn(member.team)
    relations.lock(get_patient(member.team, patient_id))
    patient = unmerged(member.team, patient_id)
    changed = [k for k in PATIENT_DETAILS if k in details and details[k] != getattr(patient, k)]
    if not changed:
        return
    others = relations.namesakes(patient)
    vars(patient).update({key: details[key] for key in changed})
    if {"identifier", "issuer"} & set(changed):
        if member.role != Role.ADMIN and holds.covering(patient).exists():
            raise HeldError(
                "A legal hold covers this patient's later records by this identifier, "
                "so only an admin can change it."
            )
        _take_identifier(patient)
    patient.save()
    records = StoredRecord.objects.filter(patient=patient).only("corrections", "merged_from")
    for record in records:
        if not record.merged_from_id:
            record.corrections["patient"] = True
            record.save(update_fields=["corrections"])
    show_anew(record.id for record in records)
    relations.settle([patient, *others])
    audit.record(member, Action.CORRECT, patient, fields=changed)


def unmerged(team: Team, patient_id: UUID) -> Patient:
    patient = get_patient(team, patient_id)
    if patient.merged_into_id:
        raise WrongStateError("This patient has been merged into another. Undo that merge first.")
    return patient


def show_anew(record_ids: Iterable[UUID]) -> None:
    """Brings the search up to date, and drops the recent downloads that have the old details."""
    ids = list(record_ids)
    entries.refresh(ids)
    results = list(Result.objects.filter(record__in=ids).values_list("id", flat=True))
    transaction.on_commit(partial(recent.forget, results))


def _patient(team: Team, whose: Whose) -> Patient | None:
    if isinstance(whose, ecgcodecs.Patient):
        _require_identifier(whose.identifier)
        return identity.patient_for(team.id, whose)
    if whose is None:
        return None
    # Locked, so that the deletion of its last record cannot take it away meanwhile.
    found = Patient.objects.select_for_update(no_key=True)
    return only(found, id=get_patient(team, whose).current.id)


def _take_identifier(patient: Patient) -> None:
    _require_identifier(patient.identifier)
    patient.key = key_of(patient.team_id, patient.issuer, patient.identifier)
    if any(other.current != patient for other in patient.sharing_identifier()):
        raise WrongStateError(
            "Another patient has this identifier. If they are one person, an admin can merge them."
        )
    last = Patient.objects.filter(key=patient.key).aggregate(last=Max("variant", default=-1))
    patient.variant = last["last"] + 1


def _require_identifier(identifier: str) -> None:
    if identity.is_placeholder(identifier):
        raise UsageError("A patient needs an identifier, and this one stands for nobody.")


def _move(left: UUID | None, joined: UUID | None) -> dict[str, str | None]:
    """For the audit log. Our own ids say nothing about a person."""
    ids = {"from_patient": left, "to_patient": joined} if left != joined else {}
    return {key: str(each) if each else None for key, each in ids.items()}

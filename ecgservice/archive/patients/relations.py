"""How patients hang together: those merged into one, and those who share an identifier."""

from collections.abc import Iterable
from uuid import UUID

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Attachment, Hold, Patient, StoredRecord


def take_turn(team: Team) -> None:
    """Call first in a transaction that mends patients, so that two merges cannot form a circle."""
    Team.objects.select_for_update(no_key=True).only("id").get(id=team.id)


def with_merged(patient: Patient) -> list[Patient]:
    """The patient, then all who were merged into it, directly or not."""
    found, latest = [patient], [patient]
    while latest := list(Patient.objects.filter(merged_into__in=latest).order_by("created_at")):
        found += latest
    return found


def lock(*patients: Patient) -> None:
    """Keeps workers from filing records under them. Like a worker, it locks records first."""
    records = StoredRecord.objects.filter(patient__in=patients)
    list(records.select_for_update(no_key=True).order_by("id").values_list("id"))
    ids = [each.id for patient in patients for each in with_merged(patient)]
    rows = Patient.objects.filter(id__in=ids).select_for_update(no_key=True)
    list(rows.order_by("key", "variant").values_list("id"))


def namesakes(patient: Patient) -> list[Patient]:
    """The other patients who have its identifier, or one that was merged into it."""
    sharing = (other.current for own in with_merged(patient) for other in own.sharing_identifier())
    return sorted(set(sharing) - {patient}, key=lambda other: other.created_at)


def rivals(patient: Patient) -> list[Patient]:
    """The namesakes with whom it has an open conflict."""
    return [each for each in namesakes(patient) if each.in_conflict] if patient.in_conflict else []


def settle(patients: Iterable[Patient]) -> None:
    """Takes the flag from each who has nobody left to conflict with."""
    for patient in Patient.objects.filter(id__in=[each.id for each in patients], in_conflict=True):
        if not rivals(patient):
            Patient.objects.filter(id=patient.id).update(in_conflict=False)


def forget_if_empty(patient_id: UUID | None) -> None:
    """Call in the transaction that takes a record or an attachment from a patient."""
    if patient_id is None:
        return
    found = Patient.objects.filter(id=patient_id, merged_into=None)
    if not (patient := found.select_for_update(no_key=True).first()) or _has_files(patient):
        return
    # A worker may be filing a record under one of the merged identifiers.
    lock(patient)
    # A hold also covers the records that are yet to come.
    if not _has_files(patient) and not Hold.objects.filter(patient=patient).exists():
        others = namesakes(patient)
        patient.delete()
        settle(others)


def _has_files(patient: Patient) -> bool:
    return any(kind.objects.filter(patient=patient).exists() for kind in (StoredRecord, Attachment))

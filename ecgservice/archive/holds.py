"""Legal holds: what they cover, and the one check before anything is destroyed.

A hold on a patient covers their records and attachments, and one on a record covers its results
and attachments. Whatever leaves that cover takes a copy of the hold along. `archive.holding` sets
and lifts holds.

The check and the setting lock the same rows, in a worker's order: record, attachment, patient.
"""

from typing import Any

from django.db.models import Case, Exists, OuterRef, Q, QuerySet, When

from ecgservice.archive.errors import HeldError, NotFoundError
from ecgservice.archive.models import Attachment, Hold, Patient, StoredRecord

Holdable = StoredRecord | Attachment | Patient

FIELDS = {StoredRecord: "record", Attachment: "attachment", Patient: "patient"}
_NOUNS = {StoredRecord: "recording", Attachment: "attachment", Patient: "patient"}


def require_free(thing: Holdable) -> None:
    """Raises HeldError. Call it in the transaction that destroys the thing, or a part of it.

    No hold can come to cover the thing until that transaction ends. Lock its jobs first.
    """
    lock(thing)
    if covering(thing).exists():
        raise HeldError(
            f"A legal hold covers this {_NOUNS[type(thing)]}, so nothing of it can be deleted or "
            "dropped. Only an admin can lift the hold."
        )


def covering(thing: Holdable) -> QuerySet[Hold]:
    """The holds that cover it, as the database has it now."""
    now: QuerySet[Any] = type(thing).objects.filter(id=thing.id)
    holds = Hold.objects.filter(team=thing.team_id).order_by("created_at")
    covers = Q((FIELDS[type(thing)], thing.id))
    if isinstance(thing, Attachment):
        covers |= Q(record__in=now.values("record"))
    for path in _paths_to_patient(type(thing)):
        rivals = now.filter((f"{path}in_conflict", True)).values(f"{path}key")
        covers |= Q(patient__in=now.values(f"{path}id"))
        covers |= Q(patient__in=Patient.objects.filter(key__in=rivals, in_conflict=True))
    return holds.filter(covers)


def is_held(kind: type[Holdable], via: str = "") -> Case:
    """`covering`, for filtering or annotating many rows; with `via="record__"`, their results."""
    held = Q(Exists(Hold.objects.filter((FIELDS[kind], OuterRef(f"{via}id")))))
    if kind is Attachment:
        held |= Q(Exists(Hold.objects.filter(record=OuterRef(f"{via}record"))))
    for path in _paths_to_patient(kind):
        held |= Q(Exists(Hold.objects.filter(patient=OuterRef(f"{via}{path}id"))))
        # Until the conflict is settled, one with the same identifier may be the held person.
        rivals = Hold.objects.filter(
            patient__key=OuterRef(f"{via}{path}key"), patient__in_conflict=True
        )
        held |= Q(Exists(rivals), (f"{via}{path}in_conflict", True))
    return Case(When(held, then=True), default=False)


def carry(thing: Holdable, cover: Holdable | None = None) -> None:
    """Gives `thing` a hold of its own if one covers `cover`, by default the thing itself.

    Call it before saving a move, a merge or its undoing, so that none of them ends a hold.
    """
    cover = cover or thing
    lock(cover)
    if hold := covering(cover).first():
        copy = {name: getattr(hold, name) for name in ("team_id", "username", "reason")}
        Hold.objects.get_or_create(copy, **{FIELDS[type(thing)]: thing})


def lock(thing: Holdable) -> None:
    """Locks the thing and all that can cover it. Raises NotFoundError if it is gone."""
    patient = None
    if isinstance(thing, Attachment) and thing.record_id:
        patient = _locked(StoredRecord, thing.record_id, "patient")
    own = _locked(type(thing), thing.id, "id" if isinstance(thing, Patient) else "patient")
    if not isinstance(thing, Patient) and (patient_id := own or patient):
        found = Patient.objects.filter(id=patient_id)
        list(found.select_for_update(no_key=True).values_list("id"))


def _locked(kind: type[Holdable], row_id: Any, column: str) -> Any:
    rows: QuerySet[Any] = kind.objects.filter(id=row_id)
    for (value,) in rows.select_for_update(no_key=True).order_by().values_list(column):
        return value
    raise NotFoundError


def _paths_to_patient(kind: type[Holdable]) -> list[str]:
    own = ["patient__", "record__patient__"] if kind is Attachment else ["patient__"]
    return [""] if kind is Patient else own

"""A patient's other ECGs, for comparing one with them."""

from django.db.models import F, QuerySet

from ecgservice.archive.models import Original, StoredRecord


def others_of_patient(record: StoredRecord) -> QuerySet[StoredRecord]:
    """The latest first, and those without a time last."""
    if record.patient_id is None:
        return StoredRecord.objects.none()
    same = StoredRecord.objects.filter(team=record.team_id, patient=record.patient_id)
    others = same.exclude(id=record.id).exclude(original=Original.STAGED).select_related("patient")
    return others.order_by(F("acquired_at").desc(nulls_last=True), "-created_at")


def previous(record: StoredRecord) -> StoredRecord | None:
    """The last one taken before it. A copy of the same ECG has the same time, and so is not."""
    if record.acquired_at is None:
        return None
    return others_of_patient(record).filter(acquired_at__lt=record.acquired_at).first()

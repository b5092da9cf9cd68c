"""Files a record under its patient and its time."""

import datetime as dt
from uuid import UUID

from django.db import transaction

from ecgcodecs import Description
from ecgcodecs.hosting import zone_of
from ecgservice.accounts.models import Team
from ecgservice.archive import holds
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.patients import descriptions, entries, identity, relations

_INDEXED = (
    *("patient_id", "merged_from_id", "stated_name"),
    *("start", "acquired_at", "accession", "device", "warnings"),
)
_NOT_USED = "The file states another {} than the submission gave. The file's is used."


@transaction.atomic
def index_record(record_id: UUID, as_read: Description | None = None) -> None:
    """Derives the record's patient, time, accession, device and index entry. It can be repeated.

    Call it after changing the record's `corrections`. `as_read` is today's reading of its files;
    without it, the header of its copy is read.
    """
    record = StoredRecord.objects.filter(id=record_id).select_for_update(no_key=True).first()
    if record is None:
        return
    before = {field: getattr(record, field) for field in _INDEXED}
    as_read = as_read or descriptions.as_read(record)
    supplied = descriptions.supplied_to(record)
    described = descriptions.with_supplied(as_read, supplied)
    described = descriptions.with_corrections(described, record.corrections)

    record.stated_name = ""
    if "patient" not in record.corrections:
        so_far = record.merged_from_id or record.patient_id
        record.file_under(identity.patient_for(record.team_id, described.patient, so_far))
        if record.patient is None:
            record.stated_name = identity.clipped(str(identity.known_name(described.patient.name)))
    start = described.start if isinstance(described.start, dt.datetime) else None
    record.start = start.isoformat() if start else ""
    record.acquired_at = start and instant_of(start, record.team_id)
    record.accession = identity.clipped(described.accession)
    record.device = identity.clipped(str(described.device))
    notes = map(_NOT_USED.format, descriptions.conflicts(as_read, supplied))
    record.warnings = [*record.warnings, *(n for n in notes if n not in record.warnings)]

    if before["patient_id"] not in (None, record.patient_id):
        holds.carry(record)
    if changed := [field for field in _INDEXED if getattr(record, field) != before[field]]:
        record.save(update_fields=changed)
    entries.refresh([record.id])
    if "patient_id" in changed:
        relations.forget_if_empty(before["patient_id"])


def instant_of(moment: dt.datetime, team_id: UUID) -> dt.datetime:
    """For sorting only: a time without a zone is taken in the team's zone, or else in UTC."""
    if moment.tzinfo is None:
        zone = Team.objects.values_list("timezone", flat=True).get(id=team_id)
        moment = moment.replace(tzinfo=zone_of(zone or "UTC"))
    # Converting a time in the calendar's first or last days could leave the calendar.
    earliest, latest = dt.datetime(1, 1, 3, tzinfo=dt.UTC), dt.datetime(9999, 12, 29, tzinfo=dt.UTC)
    return min(max(moment, earliest), latest).astimezone(dt.UTC)

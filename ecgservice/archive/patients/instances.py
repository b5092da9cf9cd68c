"""Notes the UIDs of the stored files that are DICOM waveforms or reports."""

from contextlib import suppress
from pathlib import Path
from uuid import UUID

from django.db import transaction

from ecgcodecs import FormatError
from ecgcodecs.hosting import Instance, read_instance
from ecgservice.archive.models import Attachment, DicomInstance, StoredRecord
from ecgservice.archive.patients import identity
from ecgservice.archive.patients.indexing import instant_of


def instance_in(path: Path) -> Instance | None:
    """None for any other file, and for one that lacks its UIDs."""
    with suppress(FormatError):
        found = read_instance(path)
        if found.has_uids and (found.has_waveform or found.is_report):
            return found
    return None


def digest_of(instance: Instance) -> UUID:
    return UUID(bytes=instance.digest[:16])


def row_for(owner: StoredRecord | Attachment, instance: Instance) -> DicomInstance:
    row = DicomInstance(
        team_id=owner.team_id,
        record=owner if isinstance(owner, StoredRecord) else None,
        attachment=owner if isinstance(owner, Attachment) else None,
        study_uid=instance.study_uid,
        series_uid=instance.series_uid,
        uid=instance.uid,
        sop_class=instance.sop_class,
        transfer_syntax=instance.transfer_syntax,
        digest=digest_of(instance),
        modality=identity.clipped(instance.modality)[:16],
    )
    if isinstance(owner, Attachment):
        if start := instance.start:
            row.start = f"{start.year:04}{start:%m%dT%H%M%S}"
        row.accession = identity.clipped(instance.accession)
        filed = owner.merged_from or owner.patient
        row.patient_key = filed.key if filed else None
    return row


def file_at_once(record: StoredRecord, instance: Instance) -> None:
    """So that its sender finds it before its job has run, which then indexes it in full."""
    record.file_under(identity.patient_for(record.team_id, instance.patient))
    record.accession = identity.clipped(instance.accession)
    if start := instance.start:
        record.start, record.acquired_at = start.isoformat(), instant_of(start, record.team_id)


def note_earlier(record: StoredRecord, main: Path) -> None:
    """For a record of release 0.1.0. Any other got its row from the intake."""
    noted = DicomInstance.objects.filter(record=record)
    if noted.exists() or not (instance := instance_in(main)):
        return
    with transaction.atomic():
        locked = StoredRecord.objects.filter(id=record.id).select_for_update(no_key=True)
        if locked.values("id").first() and not noted.exists():
            row_for(record, instance).save()

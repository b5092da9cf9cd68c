"""Writes what was chosen from a delivery: first the bytes, then in one transaction the rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any
from uuid import UUID

from django.db.models import F

from ecgcodecs.hosting import Instance
from ecgservice import stopping
from ecgservice.accounts.models import Team
from ecgservice.archive.errors import FileChangedError
from ecgservice.archive.intake.files import Delivery, IncomingFile
from ecgservice.archive.intake.known import Choice
from ecgservice.archive.intake.sorting import Contents, Recording
from ecgservice.archive.jobs.requests import JobRequest
from ecgservice.archive.models import (
    Attachment,
    Blob,
    DicomInstance,
    Job,
    Purpose,
    RecordFile,
    SkippedDuplicate,
    Source,
    StoredBatch,
    StoredFile,
    StoredRecord,
    readable,
)
from ecgservice.archive.patients import entries, identity, instances
from ecgservice.archive.storage import attachments, blobs
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action

Blobs = dict[IncomingFile, Blob]
Instances = dict[IncomingFile, Instance]


@contextmanager
def storing_bytes(request: JobRequest, new: Contents, scratch: Path) -> Iterator[Blobs]:
    """A blob for each file. Those that `save_rows` has not kept are deleted afterwards."""
    raw = [file for recording in new.recordings for file in recording.files]
    packed = {other.file: scratch / f"{number}.zst" for number, other in enumerate(new.others)}
    for file, path in packed.items():
        path.unlink(missing_ok=True)
        _require_unchanged(file, attachments.pack(file.location, path))
    team_id = request.submitter.team_id
    with (
        blobs.storing(team_id, Purpose.STAGED, [file.location for file in raw]) as staged,
        blobs.storing(team_id, Purpose.ATTACHMENT, packed.values()) as attached,
    ):
        for file, blob in zip(raw, staged, strict=True):
            _require_unchanged(file, blob.sha256)
        yield dict(zip([*raw, *packed], [*staged, *attached], strict=True))


def instances_among(new: Contents) -> Instances:
    """For `save_rows`, so that no file is read while the database is locked."""
    files = [recording.files[0] for recording in new.recordings]
    files += [other.file for other in new.others]
    found = {}
    for file in files:
        stopping.check_client()
        if instance := instances.instance_in(file.location):
            found[file] = instance
    return found


def save_rows(
    delivery: Delivery, request: JobRequest, choice: Choice, stored: Blobs, dicom: Instances
) -> list[Job]:
    """Takes few statements, since SQLite's other writers wait while a batch is saved."""
    submitter, recordings = request.submitter, choice.new.recordings
    shared = {"team": submitter.team, "created_by": submitter.user, "source": delivery.source}
    blobs.keep(*stored.values())
    if files := _files_in(choice):
        StoredBatch.objects.get_or_create(shared, id=request.batch)
        StoredBatch.objects.filter(id=request.batch).update(files=F("files") + files)

    of_records = shared | {"team_timezone": _default_timezone(delivery, submitter.team_id)}
    records = {each: _record(each, delivery, request, of_records) for each in recordings}
    for recording, record in records.items():
        if delivery.source == Source.DICOM and (instance := dicom.get(recording.files[0])):
            instances.file_at_once(record, instance)
    StoredRecord.objects.bulk_create(records.values())
    RecordFile.objects.bulk_create(
        RecordFile(record=record, name=name, staged=stored[file], **_columns(request, file))
        for recording, record in records.items()
        for name, file in zip(recording.names, recording.files, strict=True)
    )
    entries.add(list(records.values()))
    attached = {
        other.file: Attachment(
            batch=request.batch,
            record=records.get(other.owner, other.owner.record) if other.owner else None,
            reason=other.reason,
            blob=stored[other.file],
            **shared,
            **_columns(request, other.file),
        )
        for other in choice.new.others
    }
    for file in attached.keys() & dicom.keys():
        _file_under_own_patient(attached[file], dicom[file])
    Attachment.objects.bulk_create(attached.values())
    owners = {recording.files[0]: record for recording, record in records.items()} | attached
    DicomInstance.objects.bulk_create(instances.row_for(owners[f], dicom[f]) for f in dicom)
    SkippedDuplicate.objects.bulk_create(
        SkippedDuplicate(
            team=submitter.team,
            batch=request.batch,
            record=records.get(first, first.record),
            **_columns(request, file),
        )
        for recording, first in choice.duplicates
        for file in recording.files
    )
    if uploaded := [*records.values(), *attached.values()]:
        audit.record(submitter, Action.UPLOAD, *uploaded)
    faults = {record: recording.fault for recording, record in records.items() if recording.fault}
    return request.create_jobs(list(records.values()), faults)


def _file_under_own_patient(attachment: Attachment, instance: Instance) -> None:
    """What a report states counts for more than the recording beside which it lay."""
    if patient := identity.patient_for(attachment.team_id, instance.patient):
        attachment.record = None
        attachment.file_under(patient)


def _default_timezone(delivery: Delivery, team_id: UUID) -> str:
    """Read anew, since a watched folder outlives a change. We write a stream's files ourselves."""
    if delivery.source == Source.STREAM:
        return ""
    return Team.objects.values_list("timezone", flat=True).get(id=team_id)


def _files_in(choice: Choice) -> int:
    recordings = [*choice.new.recordings, *(skipped for skipped, _ in choice.duplicates)]
    return sum(len(recording.files) for recording in recordings) + len(choice.new.others)


def _record(
    recording: Recording, delivery: Delivery, request: JobRequest, shared: dict[str, Any]
) -> StoredRecord:
    return StoredRecord(
        name=delivery.name or readable(PurePosixPath(recording.files[0].path).stem)[:255],
        batch=request.batch,
        synthetic=delivery.synthetic,
        signal_parameters=request.signal_parameters,
        supplied=request.supplied,
        external_id=request.external_id,
        uploaded_bytes=sum(file.size for file in recording.files),
        content=recording.content,
        **shared,
    )


def _columns(request: JobRequest, file: IncomingFile) -> dict[str, Any]:
    return StoredFile.columns(request.submitter.team_id, file.path, file.size, file.sha256)


def _require_unchanged(file: IncomingFile, sha256: str) -> None:
    if sha256 != file.sha256:
        raise FileChangedError(f"{readable(file.path)} changed while it was being stored.")

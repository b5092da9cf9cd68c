"""Sorts a delivery into records, stores their bytes, and queues their jobs."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from django.db import transaction

import ecgcodecs
from ecgcodecs import Batch, FormatError, UsageError
from ecgcodecs.hosting import require_scale, sample_record
from ecgservice.accounts.models import Membership
from ecgservice.archive.intake.files import IncomingFile, lay_out
from ecgservice.archive.jobs.requests import JobRequest, Submission
from ecgservice.archive.models import Blob, Encoding, RecordFile, Source, StoredRecord
from ecgservice.archive.storage import blobs
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action

_RECEIVED, _UNPACKED = "received", "unpacked"


@dataclass(frozen=True)
class Delivery:
    """Files that arrive together: any number of records, zips of them, and other files."""

    files: Sequence[IncomingFile]
    source: Source
    single: bool = False
    """Whether anything but exactly one record is refused."""
    name: str = ""
    """For its record, in place of the main file's name."""
    synthetic: bool = False


def accept(
    delivery: Delivery,
    request: JobRequest,
    before_commit: Callable[[Submission], object] = lambda _: None,
) -> Submission:
    """Stores the delivery for the request's submitter, with the jobs that the request asks for.

    When this returns, the bytes and the jobs are in the database. Bad input raises an `EcgError`
    and stores nothing. An upload of one record that cannot be read is refused, since its sender
    is waiting and can mend it; otherwise such a record is stored, and only its own job fails.

    `before_commit` runs in the transaction that saves the records, and may raise to undo it.
    """

    def store() -> Submission:
        with scratch_folder() as folder:
            received = lay_out(delivery.files, folder / _RECEIVED)
            batch = ecgcodecs.gather(received, folder / _UNPACKED)
            _check(delivery, batch, request.encoding)
            return _store(delivery, request, batch, _skipped(batch, folder), before_commit)

    # Stored idempotency keys hold a digest of exactly this.
    files = sorted((file.name, file.sha256) for file in delivery.files)
    return request.once([delivery.single, []], files, store)


def accept_sample(submitter: Membership, encoding: Encoding) -> Submission:
    """A generated 12-lead record, marked as synthetic."""
    request = JobRequest(submitter, encoding)
    with scratch_folder() as folder:
        written = ecgcodecs.export(sample_record(), folder, "wfdb").files
        files = [IncomingFile(path.name, path) for path in written]
        return accept(Delivery(files, Source.UPLOAD, synthetic=True), request)


def _check(delivery: Delivery, batch: Batch, encoding: Encoding) -> None:
    is_lone = delivery.single or len(batch.records) + len(batch.broken) == 1
    if is_lone and delivery.source == Source.UPLOAD:
        _require_readable(batch, encoding)
    if delivery.single and len(batch.records) > 1:
        raise UsageError(
            f"The upload holds {len(batch.records)} records, and this call takes one. "
            "Send them to batches."
        )


def _require_readable(batch: Batch, encoding: Encoding) -> None:
    if batch.broken:
        raise FormatError(" ".join(batch.broken.values()))
    for files in batch.records[:2]:
        recording = ecgcodecs.read(*files, ecg=encoding.ecg_leads, **encoding.signal_parameters)
        require_scale(recording, encoding.target)


def _skipped(batch: Batch, folder: Path) -> list[str]:
    """Each file's path in the upload, or in its zip, which has a folder of its own."""
    places = (path.relative_to(folder).parts for path in batch.skipped)
    return ["/".join(parts[2 if parts[0] == _UNPACKED else 1 :]) for parts in places]


def _store(
    delivery: Delivery,
    request: JobRequest,
    batch: Batch,
    skipped: Sequence[str],
    before_commit: Callable[[Submission], object],
) -> Submission:
    """A broken zip is kept like any bad record, under a job that has already failed."""
    submitter = request.submitter
    groups = [*batch.records, *((path,) for path in batch.broken)]
    records = [
        StoredRecord(
            team=submitter.team,
            created_by=submitter.user,
            source=delivery.source,
            name=delivery.name or files[0].stem[:255],
            synthetic=delivery.synthetic,
            signal_parameters=request.signal_parameters,
            external_id=request.external_id,
        )
        for files in groups
    ]
    with blobs.storing(chain.from_iterable(groups)) as stored, transaction.atomic():
        request.take_key(skipped)
        remaining = iter(stored)
        staged = ([(path, next(remaining)) for path in files] for files in groups)
        _save_records(dict(zip(records, staged, strict=True)))
        faults = dict(zip(records[len(batch.records) :], batch.broken.values(), strict=True))
        audit.record(submitter, Action.UPLOAD, *records)
        submission = Submission(request.create_jobs(records, faults), skipped)
        before_commit(submission)
        return submission


def _save_records(staged: Mapping[StoredRecord, Sequence[tuple[Path, Blob]]]) -> None:
    """Takes few statements, since SQLite's other writers wait while a batch is saved."""
    files = []
    for record, own in staged.items():
        record.uploaded_bytes = sum(blob.size for _, blob in own)
        root = os.path.commonpath([path.parent for path, _ in own])
        files += [
            RecordFile(
                record=record,
                name=path.relative_to(root).as_posix(),
                size=blob.size,
                sha256=blob.sha256,
                staged=blob,
            )
            for path, blob in own
        ]
    blobs.keep(*(blob for own in staged.values() for _, blob in own))
    StoredRecord.objects.bulk_create(staged)
    RecordFile.objects.bulk_create(files)

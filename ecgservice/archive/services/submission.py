"""Accepts work. When a function here returns, the upload and its jobs are in the database.

Bad input raises an `EcgError` and stores nothing. A viewer gets `PermissionDenied`.
"""

import os
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path

from django.core.exceptions import PermissionDenied
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.http import Http404

import ecgcodecs
from ecgcodecs import Batch, FormatError, UsageError
from ecgcodecs.hosting import require_scale
from ecgservice.accounts.models import Membership
from ecgservice.archive import blobs
from ecgservice.archive.models import Blob, Job, Record, RecordFile
from ecgservice.archive.scratch import scratch_folder
from ecgservice.archive.services.encoding import Encoding
from ecgservice.archive.services.orders import UNTRACKED, Order, Submission, Tracking
from ecgservice.archive.services.uploads import receipts, receive
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action

_RECEIVED, _UNPACKED = "received", "unpacked"


def submit_upload(
    member: Membership,
    files: Sequence[UploadedFile],
    encoding: Encoding,
    tracking: Tracking = UNTRACKED,
) -> Submission:
    """One record: its files, or a zip of them."""
    return order_upload(Order(member, encoding, tracking), files, only_one=True)


def submit_uploads(
    member: Membership,
    files: Sequence[UploadedFile],
    encoding: Encoding,
    paths: Sequence[str] = (),
    tracking: Tracking = UNTRACKED,
) -> Submission:
    """Any number of records, with a job for each. `paths` places the files in folders.

    A lone record that cannot be read is refused at once. Among several, only its own job fails.
    """
    return order_upload(Order(member, encoding, tracking), files, paths)


def submit_record(member: Membership, record: Record, encoding: Encoding) -> Job:
    """Another result from a stored record."""
    return submit_records(member, [record], encoding).jobs[0]


def submit_records(
    member: Membership,
    records: Sequence[Record],
    encoding: Encoding,
    tracking: Tracking = UNTRACKED,
) -> Submission:
    return order_records(Order(member, encoding, tracking), records)


def submit_sample(member: Membership, encoding: Encoding) -> Job:
    """A generated 12-lead record, marked as synthetic."""
    from ecgcodecs.hosting import sample_record

    order = Order(member, encoding)
    with scratch_folder() as folder:
        files = ecgcodecs.export(sample_record(), folder, "wfdb").files
        return _stage(order, ecgcodecs.gather(files, folder), synthetic=True).jobs[0]


def order_upload(
    order: Order, files: Sequence[UploadedFile], paths: Sequence[str] = (), only_one: bool = False
) -> Submission:
    def work() -> Submission:
        with scratch_folder() as folder:
            batch = _gather(files, folder, paths)
            if only_one or len(batch.records) + len(batch.broken) == 1:
                _require_readable(batch, order.encoding)
            if only_one and len(batch.records) > 1:
                raise UsageError(
                    f"The upload holds {len(batch.records)} records, and this call takes one. "
                    "Send them to batches."
                )
            return _stage(order, batch, _skipped(batch, folder))

    return order.place([only_one, list(paths)], work, receipts(files, order.tracking.sha256))


def order_records(order: Order, records: Sequence[Record]) -> Submission:
    @transaction.atomic
    def work() -> Submission:
        order.take_key()
        jobs = order.create_jobs(hold_records(order.member, records))
        audit.record(order.member, Action.SUBMIT, *jobs)
        return Submission(jobs)

    return order.place([record.id for record in records], work, receipts([], order.tracking.sha256))


def hold_records(member: Membership, records: Sequence[Record]) -> list[Record]:
    """The records as they are now, safe from deletion until the transaction ends."""
    if any(record.team_id != member.team_id for record in records):
        raise PermissionDenied("The record belongs to another team.")
    ids = [record.id for record in records]
    locked = Record.objects.filter(id__in=ids).select_for_update(no_key=True).order_by("id")
    held = {record.id: record for record in locked}
    if held.keys() != set(ids):
        raise Http404
    return [held[each] for each in ids]


def _gather(files: Sequence[UploadedFile], folder: Path, paths: Sequence[str] = ()) -> Batch:
    return ecgcodecs.gather(receive(files, folder / _RECEIVED, paths), folder / _UNPACKED)


def _skipped(batch: Batch, folder: Path) -> list[str]:
    """Each file's path in the upload, or in its zip, which has a folder of its own."""
    places = (path.relative_to(folder).parts for path in batch.skipped)
    return ["/".join(parts[2 if parts[0] == _UNPACKED else 1 :]) for parts in places]


def _require_readable(batch: Batch, encoding: Encoding) -> None:
    if batch.broken:
        raise FormatError(" ".join(batch.broken.values()))
    for files in batch.records[:2]:
        recording = ecgcodecs.read(*files, ecg=encoding.ecg_leads, **encoding.facts)
        require_scale(recording, encoding.target)


def stage_records(staged: Mapping[Record, Sequence[tuple[Path, Blob]]]) -> None:
    """Saves new records as the owners of their stored files. Call in a transaction.

    It takes few statements, since SQLite's other writers wait while a batch is saved.
    """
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
    Record.objects.bulk_create(staged)
    RecordFile.objects.bulk_create(files)


def _stage(
    order: Order, batch: Batch, skipped: Sequence[str] = (), synthetic: bool = False
) -> Submission:
    """A broken zip is kept like any bad record, under a job that has already failed."""
    member = order.member
    groups = [*batch.records, *((path,) for path in batch.broken)]
    records = [
        Record(
            team=member.team,
            created_by=member.user,
            name=files[0].stem[:255],
            synthetic=synthetic,
            facts=order.facts,
            external_id=order.tracking.external_id,
        )
        for files in groups
    ]
    with blobs.storing(chain.from_iterable(groups)) as stored, transaction.atomic():
        order.take_key(skipped)
        remaining = iter(stored)
        staged = ([(path, next(remaining)) for path in files] for files in groups)
        stage_records(dict(zip(records, staged, strict=True)))
        faults = dict(zip(records[len(batch.records) :], batch.broken.values(), strict=True))
        audit.record(member, Action.UPLOAD, *records)
        return Submission(order.create_jobs(records, faults), skipped)

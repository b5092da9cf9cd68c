"""Accepts work. When a function here returns, the upload and its jobs are in the database.

Bad input raises an `EcgError` and stores nothing. A viewer gets `PermissionDenied`.
"""

import os
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from django.core.exceptions import PermissionDenied
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

import ecgcodecs
from ecgcodecs import Batch
from ecgcodecs.errors import FormatError, UsageError
from ecgcodecs.formats.facts import Facts
from ecgservice.accounts.models import Membership
from ecgservice.archive import blobs
from ecgservice.archive.models import Job, Record, RecordFile
from ecgservice.archive.scratch import scratch_folder
from ecgservice.archive.services import queue
from ecgservice.archive.services.encoding import Encoding, require_scale
from ecgservice.archive.services.jobs import failure
from ecgservice.archive.services.uploads import receive

_RECEIVED, _UNPACKED = "received", "unpacked"


@dataclass(frozen=True)
class Submission:
    jobs: list[Job]
    """They share a `batch`."""
    skipped: Sequence[str] = ()
    """Uploaded files that are no recording and belong to none. They are not stored."""


def submit_upload(
    member: Membership, files: Sequence[UploadedFile], encoding: Encoding
) -> Submission:
    """One record: its files, or a zip of them."""
    asked = _checked(member, encoding)
    with scratch_folder() as folder:
        batch = _gather(files, folder)
        _require_readable(batch, encoding)
        if len(batch.records) > 1:
            raise UsageError(
                f"The upload holds {len(batch.records)} records, and this call takes one. "
                "Send them to batches."
            )
        return Submission(_stage(member, batch, asked), _skipped(batch, folder))


def submit_uploads(
    member: Membership, files: Sequence[UploadedFile], encoding: Encoding, paths: Sequence[str] = ()
) -> Submission:
    """Any number of records, with a job for each. `paths` places the files in folders.

    A lone record that cannot be read is refused at once. Among several, only its own job fails.
    """
    asked = _checked(member, encoding)
    with scratch_folder() as folder:
        batch = _gather(files, folder, paths)
        if len(batch.records) + len(batch.broken) == 1:
            _require_readable(batch, encoding)
        return Submission(_stage(member, batch, asked), _skipped(batch, folder))


def submit_record(member: Membership, record: Record, encoding: Encoding) -> Job:
    """Another result from a stored record."""
    return submit_records(member, [record], encoding)[0]


def submit_records(member: Membership, records: Sequence[Record], encoding: Encoding) -> list[Job]:
    asked = _checked(member, encoding)
    if any(record.team_id != member.team_id for record in records):
        raise PermissionDenied("The record belongs to another team.")
    with transaction.atomic():
        return _create_jobs(member, records, asked, faults={})


def submit_sample(member: Membership, encoding: Encoding) -> Job:
    """A generated 12-lead record, marked as synthetic."""
    from ecgcodecs.synthetic import sample_record

    asked = _checked(member, encoding)
    with scratch_folder() as folder:
        files = ecgcodecs.export(sample_record(), folder, "wfdb").files
        return _stage(member, ecgcodecs.gather(files, folder), asked, synthetic=True)[0]


def _checked(member: Membership, encoding: Encoding) -> dict[str, Any]:
    """The job's fields, with the target and options in their standard spelling."""
    if not member.can_submit:
        raise PermissionDenied("A viewer cannot submit jobs. Ask an admin of your team.")
    plan = ecgcodecs.plan(encoding.target, encoding.codec, dict(encoding.options))
    return {
        "target": str(plan.target),
        "codec": encoding.codec,
        "options": dict(encoding.options),
        "ecg_leads": None if encoding.ecg_leads is None else list(encoding.ecg_leads),
        "facts": Facts(**encoding.facts).given(),
    }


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


def _stage(
    member: Membership, batch: Batch, asked: dict[str, Any], synthetic: bool = False
) -> list[Job]:
    """A broken zip is kept like any bad record, under a job that has already failed."""
    groups = [*batch.records, *((path,) for path in batch.broken)]
    with blobs.storing(chain.from_iterable(groups)) as stored, transaction.atomic():
        remaining = iter(stored)
        records = []
        for files in groups:
            staged = [(path, next(remaining)) for path in files]
            record = Record.objects.create(
                team=member.team,
                created_by=member.user,
                name=files[0].stem[:255],
                uploaded_bytes=sum(blob.size for _, blob in staged),
                synthetic=synthetic,
                facts=asked["facts"],
            )
            root = os.path.commonpath([path.parent for path in files])
            for path, blob in staged:
                blobs.keep(blob)
                RecordFile.objects.create(
                    record=record,
                    name=path.relative_to(root).as_posix(),
                    size=blob.size,
                    sha256=blob.sha256,
                    staged=blob,
                )
            records.append(record)
        faults = dict(zip(records[len(batch.records) :], batch.broken.values(), strict=True))
        return _create_jobs(member, records, asked, faults)


def _create_jobs(
    member: Membership,
    records: Sequence[Record],
    asked: dict[str, Any],
    faults: Mapping[Record, str],
) -> list[Job]:
    shared = {"team": member.team, "created_by": member.user, "batch": uuid.uuid4(), **asked}
    jobs = []
    for record in records:
        own = {"record": record, "facts": record.facts | asked["facts"]}
        if record in faults:
            own |= failure(FormatError.code, faults[record])
        jobs.append(Job.objects.create(**shared | own))
    waiting = [job.id for job in jobs if not job.is_finished]
    transaction.on_commit(partial(queue.send, waiting), robust=True)
    return jobs

"""Accepts work. When a function here returns, the upload and its jobs are in the database.

Bad input raises an `EcgError` and stores nothing. A viewer gets `PermissionDenied`.
"""

import os
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from django.core.exceptions import PermissionDenied
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

import ecgcodecs
from ecgcodecs.errors import FormatError, UsageError
from ecgservice.accounts.models import Membership
from ecgservice.archive import blobs
from ecgservice.archive.models import Job, Record, RecordFile
from ecgservice.archive.scratch import scratch_folder
from ecgservice.archive.services import queue
from ecgservice.archive.services.uploads import receive

Files = Sequence[Path]
"""The files of one record, the main one first."""


@dataclass(frozen=True)
class Encoding:
    """What a job is asked to make."""

    target: str = "lossless"
    codec: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    ecg_leads: Sequence[str] | None = None
    """The leads to take as ECG, where their names and units mislead."""


def submit_upload(member: Membership, files: Sequence[UploadedFile], encoding: Encoding) -> Job:
    """One record: its files, or a zip of them."""
    asked = _checked(member, encoding)
    with scratch_folder() as folder:
        groups = _find_records(files, folder)
        _require_readable(groups[:2], encoding)
        if len(groups) > 1:
            raise UsageError(
                f"The upload holds {len(groups)} records, and this call takes one. "
                "Send them to batches."
            )
        return _stage(member, groups, asked)[0]


def submit_uploads(
    member: Membership, files: Sequence[UploadedFile], encoding: Encoding
) -> list[Job]:
    """Any number of records, with a job for each; the jobs share a `batch`.

    A lone record that cannot be read is refused at once. Among several, only its own job fails.
    """
    asked = _checked(member, encoding)
    with scratch_folder() as folder:
        groups = _find_records(files, folder)
        if len(groups) == 1:
            _require_readable(groups, encoding)
        return _stage(member, groups, asked)


def submit_record(member: Membership, record: Record, encoding: Encoding) -> Job:
    """Another result from a stored record."""
    return submit_records(member, [record], encoding)[0]


def submit_records(member: Membership, records: Sequence[Record], encoding: Encoding) -> list[Job]:
    asked = _checked(member, encoding)
    if any(record.team_id != member.team_id for record in records):
        raise PermissionDenied("The record belongs to another team.")
    with transaction.atomic():
        return _create_jobs(member, records, asked)


def submit_sample(member: Membership, encoding: Encoding) -> Job:
    """A generated 12-lead record, marked as synthetic."""
    from ecgcodecs.synthetic import sample_record

    asked = _checked(member, encoding)
    with scratch_folder() as folder:
        files = ecgcodecs.export(sample_record(), folder, "wfdb").files
        return _stage(member, ecgcodecs.find_records(files), asked, synthetic=True)[0]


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
    }


def _find_records(files: Sequence[UploadedFile], folder: Path) -> Sequence[Files]:
    received = receive(files, folder)
    unpacked = folder / f"unpacked-{uuid.uuid4().hex}"
    unpacked.mkdir()
    groups = ecgcodecs.find_records(ecgcodecs.unpack(received, unpacked))
    if not groups:
        raise FormatError("The upload holds no recording.")
    return groups


def _require_readable(groups: Sequence[Files], encoding: Encoding) -> None:
    for files in groups:
        record = ecgcodecs.read(*files)
        if encoding.ecg_leads is not None:
            record.with_ecg(encoding.ecg_leads)


def _stage(
    member: Membership, groups: Sequence[Files], asked: dict[str, Any], synthetic: bool = False
) -> list[Job]:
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
        return _create_jobs(member, records, asked)


def _create_jobs(member: Membership, records: Sequence[Record], asked: dict[str, Any]) -> list[Job]:
    shared = {"team": member.team, "created_by": member.user, "batch": uuid.uuid4(), **asked}
    jobs = [Job.objects.create(record=record, **shared) for record in records]
    transaction.on_commit(partial(queue.send, [job.id for job in jobs]), robust=True)
    return jobs

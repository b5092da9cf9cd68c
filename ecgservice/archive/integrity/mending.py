"""Mends what is marked as damaged: from a backup, or by making it again.

Wherever the bytes come from, `blobs.mend` takes them only if they have the blob's SHA-256.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Protocol
from uuid import UUID

from django.conf import settings
from django.core.exceptions import ObjectDoesNotExist
from django.db import transaction

import ecgcodecs
from ecgcodecs import EcgError
from ecgservice.archive.errors import NotFoundError, StoredDamageError
from ecgservice.archive.models import (
    Blob,
    Damage,
    Encoding,
    Job,
    OverviewPiece,
    Part,
    Purpose,
    Result,
    StoredRecord,
    packing,
)
from ecgservice.archive.storage import blobs, damage, originals
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing import overview
from ecgservice.archive.viewing.waveform import what_remains

_RECORDS_TRIED = 3
_NO_SOURCE = (EcgError, StoredDamageError, blobs.BlobGoneError, NotFoundError, ObjectDoesNotExist)

Mended = Iterator[tuple[Damage, str]]
"""Each mark that was cleared, and how."""


class Backup(Protocol):
    """What it gives is unchecked."""

    path: Path

    def files(self, sha256s: Collection[str]) -> Iterator[tuple[str, Path]]:
        """Each blob that claims one of these checksums, in a file that lasts until the next."""

    def reports(self, results: Collection[UUID]) -> Iterator[tuple[UUID, bytes]]: ...


def mend_marked(backup: Backup | None) -> Mended:
    """Each step may need what the steps before it have mended."""
    # An overview cannot be checked while its result's .ecgz is damaged.
    unchecked = list(Result.objects.filter(blob__damage__isnull=False).only("blob"))
    if backup:
        yield from _copy_blobs(backup)
        yield from _copy_reports(backup)
    for purpose in Purpose.COPY, Purpose.RESULT:
        yield from _encode_again(purpose, backup)
    for result in unchecked:
        with suppress(*_NO_SOURCE):
            overview.check(result)
    yield from _rebuild_overviews()


def _copy_blobs(backup: Backup) -> Mended:
    """By checksum and not by id, so a backup from before a file was sent again serves too."""
    wanted: dict[str, list[tuple[Damage, Blob]]] = {}
    for mark in Damage.objects.filter(part=Part.BLOB).select_related("blob"):
        assert mark.blob
        wanted.setdefault(mark.blob.sha256, []).append((mark, mark.blob))
    for sha256, path in backup.files(wanted):
        for mark, blob in list(wanted[sha256]):
            if blobs.mend(blob, path):
                wanted[sha256].remove((mark, blob))
                yield mark, f"from {backup.path}"


def _copy_reports(backup: Backup) -> Mended:
    """A report never changes, and its own checksum vouches for it."""
    marks = {m.result_id: m for m in Damage.objects.filter(part=Part.REPORT) if m.result_id}
    for result_id, packed in backup.reports(marks):
        with suppress(ValueError):
            Result.objects.filter(id=result_id).update(report=packing.unpack(packed))
            damage.clear(Part.REPORT, Result(id=result_id))
            yield marks[result_id], f"from {backup.path}"


def _encode_again(purpose: Purpose, backup: Backup | None) -> Mended:
    """The same release makes the same .ecgz of the same files, which a backup may hold staged."""
    marks = Damage.objects.filter(blob__purpose=purpose).select_related("blob")
    makers = {mark: _makers(mark) for mark in marks}
    with scratch_folder() as staged:
        if backup and purpose == Purpose.COPY:
            records = chain.from_iterable(makers.values())
            wanted = {file.sha256 for record in records for file in record.files.all()}
            for sha256, path in backup.files(wanted):
                if blobs.sha256_of(path) == sha256:
                    path.rename(staged / sha256)
        for mark in makers:
            if mark.blob and any(_remake(mark.blob, record, staged) for record in makers[mark]):
                yield mark, "by compressing the upload again"


def _makers(mark: Damage) -> list[StoredRecord]:
    """Of the records that share a blob, one of the oldest has made it."""
    sharing = damage.records_with(Damage.objects.filter(id=mark.id)).defer("leads", "warnings")
    return list(sharing.order_by("created_at")[:_RECORDS_TRIED])


def _remake(blob: Blob, record: StoredRecord, staged: Path) -> bool:
    with scratch_folder() as folder, suppress(*_NO_SOURCE):
        if blob.purpose == Purpose.COPY:
            files = _lay_out(record, staged, folder)
        else:
            files = originals.fetch(record, folder)
        return bool(files) and any(_mends(blob, files, way) for way in _encodings(record, blob))
    return False


def _lay_out(record: StoredRecord, staged: Path, folder: Path) -> list[Path]:
    """The record's files under their names, or none if one is lacking."""
    files = list(record.files.all())
    if not all((staged / file.sha256).exists() for file in files):
        return []
    for file in files:
        (folder / file.name).parent.mkdir(parents=True, exist_ok=True)
        (folder / file.name).hardlink_to(staged / file.sha256)
    return [folder / file.name for file in files]


def _encodings(record: StoredRecord, blob: Blob) -> Iterator[Encoding]:
    """What may have made the blob. A lossy job makes the copy with the default codec."""

    def read_with(job: Job) -> dict[str, Any]:
        return record.with_defaults(job.signal_parameters)

    for result in record.results.filter(blob=blob).select_related("job").defer("report")[:1]:
        yield replace(result.job.encoding, signal_parameters=read_with(result.job))
    if blob.purpose == Purpose.COPY:
        tried: list[Encoding] = []
        for job in record.jobs.order_by("created_at"):
            way = Encoding(ecg_leads=job.ecg_leads, signal_parameters=read_with(job))
            if way not in tried:
                tried.append(way)
                yield way


def _mends(blob: Blob, files: list[Path], way: Encoding) -> bool:
    with scratch_folder() as folder, suppress(EcgError):
        recording = ecgcodecs.read(*files, ecg=way.ecg_leads, **way.signal_parameters)
        made, threads = folder / "made.ecgz", settings.JOB_THREADS
        ecgcodecs.encode_file(recording, made, way.target, way.codec, way.options, threads=threads)
        return blobs.mend(blob, made)
    return False


def _rebuild_overviews() -> Mended:
    for mark in Damage.objects.filter(part=Part.OVERVIEW):
        with suppress(*_NO_SOURCE):
            result = Result.objects.defer("report").get(damage=mark)
            with what_remains(result) as (original, decoded):
                pieces = list(overview.build(original or decoded, decoded, lambda fraction: None))
            with transaction.atomic():
                Result.objects.select_for_update(no_key=True).only("id").get(id=result.id)
                result.overview.all().delete()
                for piece in pieces:
                    piece.result = result
                OverviewPiece.objects.bulk_create(pieces)
            damage.clear(Part.OVERVIEW, result)
            yield mark, "from the samples"

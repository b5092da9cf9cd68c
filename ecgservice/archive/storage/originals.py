"""A record's uploaded files: staged raw at first, then replaced by their lossless .ecgz."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import transaction

import ecgcodecs
from ecgcodecs import DamagedFileError
from ecgservice import disk
from ecgservice.archive.errors import WrongStateError
from ecgservice.archive.models import (
    Blob,
    Original,
    Part,
    Purpose,
    RecordFile,
    Source,
    StoredRecord,
)
from ecgservice.archive.storage import blobs, bundles, damage
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.database import storable

DIFFERS = "differs from the SHA-256 taken on receipt"
_READING = ("leads", "start", "description")


def fetch(record: StoredRecord, folder: Path) -> list[Path]:
    """Fills an empty folder with the uploaded files, the main one first; checks their SHA-256."""
    disk.require_scratch(record.uploaded_bytes)
    with suppress(blobs.BlobGoneError):
        return _fetch(record, folder)
    # Another job has archived the record and deleted the raw bytes, which happens only once.
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700)
    return _fetch(record, folder)


def _fetch(record: StoredRecord, folder: Path) -> list[Path]:
    files = list(record.files.select_related("staged"))
    # Read after the files: another job may archive the record at any moment.
    record.refresh_original()
    if in_copy := [file for file in files if not file.staged]:
        _restore(record, in_copy, folder)
    for file in files:
        if file.staged:
            blobs.copy_to(file.staged, folder / file.name)
            if blobs.sha256_of(folder / file.name) != file.sha256:
                raise damage.record(Part.RECORD, record, DIFFERS)
    return [folder / file.name for file in files]


def _restore(record: StoredRecord, files: Sequence[RecordFile], folder: Path) -> None:
    """Files are matched by their bytes, since a shared copy holds another record's names."""
    with scratch_folder() as decoded, blobs.open_blob(record.exact_copy) as source:
        try:
            threads = settings.JOB_THREADS
            export = ecgcodecs.decode_file(source, decoded, "original", threads=threads)
        except DamagedFileError:
            raise damage.record(Part.RECORD, record, "does not decode") from None
        restored = {blobs.sha256_of(path): path for path in export.files}
        for file in files:
            if file.sha256 not in restored:
                raise damage.record(Part.RECORD, record, DIFFERS)
            (folder / file.name).parent.mkdir(parents=True, exist_ok=True)
            found = restored[file.sha256]
            move = shutil.move if found.is_relative_to(decoded) else shutil.copy
            move(found, folder / file.name)
            restored[file.sha256] = folder / file.name


def require_decodes(record: StoredRecord, result: Blob) -> None:
    """Decodes every sample of a result that is, or is to be, all that the record has."""
    with blobs.open_blob(result) as source:
        try:
            ecgcodecs.verify(source, threads=settings.JOB_THREADS)
        except DamagedFileError:
            raise damage.record(Part.RECORD, record, "has a result that does not decode") from None


def archive(
    record: StoredRecord,
    verified: Path,
    fetched: Sequence[Path] = (),
    outdates_results: bool = False,
    **columns: Any,
) -> None:
    """Gives the record its exact copy, or a new one, unless another job has just done so.

    The copy is this lossless .ecgz, or a duplicate's that holds the same. Raw bytes and an earlier
    copy are given up only for files that the .ecgz restores. `fetched` are the paths that `fetch`
    gave. With `outdates_results`, the record's results stay with the earlier copy.
    """
    described = ecgcodecs.info(verified)
    names = described["files"] if described["restores_original"] else ()
    files, earlier = list(record.files.all()), record.blob_id
    held = [file for file in files if file.name in names]
    if earlier and any(not file.staged_id for file in files if file not in held):
        raise WrongStateError("Today's reading leaves out a file, so the stored one is kept.")
    by_name = {file.name: path for file, path in zip(files, fetched, strict=False)}
    fingerprint = bundles.fingerprint_of_upload(by_name) if by_name else None
    as_read = StoredRecord.objects.filter(id=record.id, original=record.original, blob=earlier)
    as_read = as_read.exclude(original=Original.DROPPED)
    with blobs.storing(record.team_id, Purpose.COPY, [verified]) as (blob,), transaction.atomic():
        if len(held) == len(files):
            blob = _duplicates_copy(record, blob, described) or blob
        if as_read.update(
            original=Original.EXACT,
            blob=blob,
            fingerprint=fingerprint,
            archived_bytes=record.uploaded_bytes - sum(file.size for file in held) + blob.size,
            **as_read_today(described),
            **columns,
        ):
            blobs.keep(blob)
            record.files.filter(id__in=[file.id for file in held]).update(staged=None)
            if outdates_results:
                record.results.filter(earlier_copy=None).update(earlier_copy=earlier)
            blobs.release({each for each in (earlier, *(f.staged_id for f in held)) if each})
    record.refresh_original()


def as_read_today(described: dict[str, Any]) -> dict[str, Any]:
    """A record's columns, from the `ecgcodecs.info` of an .ecgz that was just made of it."""
    return {
        "surveyed": True,
        "misread": "",
        "reading": {},
        "lossy": storable(described["lossy_input"] or ""),
        **storable({name: described[name] for name in ("duration_s", "leads", "warnings")}),
    }


def _duplicates_copy(record: StoredRecord, own: Blob, described: dict[str, Any]) -> Blob | None:
    """An import shares a copy that differs only in its names; an upload, only an identical one."""
    same = StoredRecord.objects.filter(team=record.team_id, content=record.content)
    # Duplicates take turns at the oldest one, or two jobs at once would each keep a copy.
    same.select_for_update(no_key=True).order_by("created_at", "id").values("id").first()
    copied = same.filter(original=Original.EXACT).exclude(id=record.id).select_related("blob")
    other = copied.order_by("created_at").first()
    if other is None or other.exact_copy == own or not other.surveyed or other.misread:
        return None
    copy = other.exact_copy
    may_share = record.source == Source.IMPORT or copy.sha256 == own.sha256
    is_whole = other.archived_bytes == copy.size
    if not (may_share and is_whole and blobs.is_intact(copy)):
        return None
    with blobs.open_blob(copy) as source:
        held = ecgcodecs.info(source)
    return copy if all(held[key] == described[key] for key in _READING) else None

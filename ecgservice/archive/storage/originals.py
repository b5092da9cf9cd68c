"""A record's uploaded files: staged raw at first, then replaced by their lossless .ecgz."""

import shutil
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.db import transaction

import ecgcodecs
from ecgcodecs import DamagedFileError
from ecgservice.archive.models import Original, StoredRecord
from ecgservice.archive.storage import blobs
from ecgservice.database import storable


def fetch(record: StoredRecord, folder: Path) -> list[Path]:
    """Fills an empty folder with the uploaded files, the main one first; checks their SHA-256."""
    with suppress(blobs.BlobGoneError):
        return _fetch(record, folder)
    # Another job has archived the record and deleted the raw bytes, which happens only once.
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700)
    try:
        return _fetch(record, folder)
    except blobs.BlobGoneError:
        raise DamagedFileError("Part of the stored copy of the upload is missing.") from None


def _fetch(record: StoredRecord, folder: Path) -> list[Path]:
    files = list(record.files.select_related("staged"))
    # Read after the files: another job may archive the record at any moment.
    record.refresh_original()
    if record.has_exact_copy and not all(file.staged for file in files):
        with blobs.open_blob(record.exact_copy) as source:
            ecgcodecs.decode_file(source, folder, "original", threads=settings.JOB_THREADS)
    paths = [folder / file.name for file in files]
    for file, path in zip(files, paths, strict=True):
        if file.staged:
            blobs.copy_to(file.staged, path)
        if not path.is_file() or blobs.sha256_of(path) != file.sha256:
            raise DamagedFileError(f"The stored copy of {file.name} differs from the upload.")
    return paths


def archive(record: StoredRecord, verified: Path) -> None:
    """Makes the lossless .ecgz the record's copy, unless another job has just done so.

    Raw bytes are given up only for the files that the .ecgz restores.
    """
    described = storable(ecgcodecs.info(verified))
    restored = list(described["files"]) if described["restores_original"] else []
    with blobs.storing([verified]) as (blob,), transaction.atomic():
        replaced = record.files.filter(name__in=restored, staged__isnull=False)
        sizes, raw = dict(replaced.values_list("staged", "size")), []
        if StoredRecord.objects.filter(id=record.id, original=Original.STAGED).update(
            original=Original.EXACT,
            blob=blob,
            archived_bytes=record.uploaded_bytes - sum(sizes.values()) + blob.size,
            duration_s=described["duration_s"],
            leads=described["leads"],
            warnings=described["warnings"],
        ):
            blobs.keep(blob)
            raw = list(sizes)
            replaced.update(staged=None)
            blobs.release(raw)
    blobs.delete_unreferenced(raw)
    if raw:
        record.original, record.blob = Original.EXACT, blob
    else:
        record.refresh_original()

"""A record's uploaded files: staged raw at first, then replaced by their lossless .ecgz."""

from pathlib import Path

from django.conf import settings
from django.db import transaction

import ecgcodecs
from ecgcodecs.errors import DamagedFileError
from ecgservice.archive import blobs
from ecgservice.archive.models import Record
from ecgservice.archive.storable import storable


def fetch(record: Record, folder: Path) -> list[Path]:
    """Writes the files as they were uploaded, the main one first, and checks their SHA-256."""
    files = list(record.files.select_related("staged"))
    # Read after the files: another job may archive the record at any moment.
    record.refresh_from_db(fields=["blob"])
    if record.blob and not all(file.staged for file in files):
        with blobs.open_blob(record.blob) as source:
            ecgcodecs.decode_file(source, folder, "original", threads=settings.JOB_THREADS)
    paths = [folder / file.name for file in files]
    for file, path in zip(files, paths, strict=True):
        if file.staged:
            blobs.copy_to(file.staged, path)
        if not path.is_file() or blobs.sha256_of(path) != file.sha256:
            raise DamagedFileError(f"The stored copy of {file.name} differs from the upload.")
    return paths


def archive(record: Record, verified: Path) -> None:
    """Makes the lossless .ecgz the record's copy, unless another job has just done so.

    Raw bytes are given up only for the files that the .ecgz restores.
    """
    described = storable(ecgcodecs.info(verified))
    restored = list(described["files"]) if described["restores_original"] else []
    with blobs.storing([verified]) as (blob,), transaction.atomic():
        replaced = record.files.filter(name__in=restored, staged__isnull=False)
        raw = []
        if Record.objects.filter(id=record.id, blob=None).update(
            blob=blob,
            duration_s=described["duration_s"],
            leads=described["leads"],
            warnings=described["warnings"],
        ):
            blobs.keep(blob)
            raw = list(replaced.values_list("staged", flat=True))
            replaced.update(staged=None)
            blobs.release(raw)
    blobs.delete_loose(raw)
    record.refresh_from_db()

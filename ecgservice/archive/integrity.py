"""Holds everything that is stored against its checksum. Changes nothing; safe while serving."""

import hashlib
from collections.abc import Iterator
from typing import TypeVar

from django.db.models import Model, QuerySet

from ecgcodecs import EcgError
from ecgservice.archive import blobs
from ecgservice.archive.models import Blob, Record, Result
from ecgservice.archive.scratch import scratch_folder
from ecgservice.archive.services import originals

Row = TypeVar("Row", bound=Model)
_ROWS_AT_ONCE = 200


def in_pages(rows: QuerySet[Row]) -> Iterator[Row]:
    """Unlike `iterator`, holds no snapshot of the database open for hours."""
    rows = rows.order_by("pk")
    page = list(rows[:_ROWS_AT_ONCE])
    while page:
        yield from page
        page = list(rows.filter(pk__gt=page[-1].pk)[:_ROWS_AT_ONCE])


def fault_of_record(record: Record, decode: bool) -> str | None:
    """With `decode`, also restores the uploaded files and checks the SHA-256 of each."""
    files = list(record.files.select_related("staged"))
    record.refresh_from_db(fields=["blob"])
    if record.blob and (fault := _fault_of_blob(record.blob)):
        return f"its lossless copy {fault}"
    if not files:
        return "it lists no file"
    for file in files:
        if file.staged and (fault := _fault_of_blob(file.staged, file.sha256)):
            return f"its upload {fault}"
        if not (file.staged or record.blob):
            return "its upload is missing"
    if decode and record.blob:
        try:
            with scratch_folder() as folder:
                originals.fetch(record, folder)
        except EcgError as error:
            # The message may name a file.
            return f"its lossless copy does not restore the upload ({error.code})"
    return None


def fault_of_result(result: Result) -> str | None:
    fault = _fault_of_blob(result.blob)
    return fault and f"its .ecgz {fault}"


def _fault_of_blob(blob: Blob, expected: str | None = None) -> str | None:
    try:
        with blobs.open_blob(blob) as file:
            found = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
    except blobs.BlobGoneError:
        return "has a piece missing or cut"
    if {found} != {blob.sha256, expected or found}:
        return "differs from its SHA-256"
    return "is marked for deletion" if blob.loose_since else None

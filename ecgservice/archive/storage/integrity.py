"""Holds everything that is stored against its checksum. Changes nothing; safe while serving."""

from ecgcodecs import EcgError
from ecgservice.archive.models import Result, StoredRecord
from ecgservice.archive.storage import blobs, originals
from ecgservice.archive.storage.scratch import scratch_folder


def fault_of_record(record: StoredRecord, decode: bool) -> str | None:
    """With `decode`, also restores the uploaded files and checks the SHA-256 of each."""
    files = list(record.files.select_related("staged"))
    record.refresh_original()
    if record.has_exact_copy and (fault := blobs.fault_of(record.exact_copy)):
        return f"its lossless copy {fault}"
    if not files:
        return "it lists no file"
    for file in files:
        if file.staged and (fault := blobs.fault_of(file.staged, file.sha256)):
            return f"its upload {fault}"
        if not (file.staged or record.has_exact_copy):
            return "its upload is missing"
    if decode and record.has_exact_copy:
        try:
            with scratch_folder() as folder:
                originals.fetch(record, folder)
        except EcgError as error:
            # The message may name a file.
            return f"its lossless copy does not restore the upload ({error.code})"
    return None


def fault_of_result(result: Result) -> str | None:
    fault = blobs.fault_of(result.blob)
    return fault and f"its .ecgz {fault}"

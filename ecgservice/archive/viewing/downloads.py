"""Files to send: a decoded file, an upload, an attachment, a report or a rhythm summary."""

import re
import shutil
import tempfile
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, BinaryIO

from django.conf import settings

import ecgcodecs
from ecgcodecs.hosting import portable_name
from ecgservice.archive.models import Attachment, Result, Source, StoredRecord, readable
from ecgservice.archive.storage import attachments, originals
from ecgservice.archive.storage.blobs import open_blob
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing.waveform import original_and_decoded

# Control characters, bytes that are not UTF-8, backslashes, and what Windows takes for a drive.
_UNSENDABLE = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff\\]|^[A-Za-z]:")


@dataclass(frozen=True)
class Download:
    file: IO[bytes]
    """Has no name on disk, so closing it frees the space."""
    name: str
    format: str
    notes: list[str]

    @property
    def is_repeatable(self) -> bool:
        """Whether asking again gives the same bytes. DICOM and FHIR get new ids each time."""
        return self.format not in ("dicom", "fhir")


def decode(
    source: BinaryIO | Path,
    name: str,
    as_format: str | None = None,
    start: float | None = None,
    end: float | None = None,
    identifiers: bool = True,
) -> Download:
    """Decodes everything before the first byte is sent, so that damage is an error, not a stub."""
    with scratch_folder() as folder:
        export = ecgcodecs.decode_file(
            source,
            folder,
            as_format,
            start=start,
            end=end,
            identifiers=identifiers,
            threads=settings.JOB_THREADS,
        )
        stem = name if identifiers else "record"
        return _bundled(export.files, folder, stem, export.format, export.notes)


def decode_result(
    result: Result,
    as_format: str | None = None,
    start: float | None = None,
    end: float | None = None,
    identifiers: bool = True,
) -> Download:
    """As `decode`, and always under the names of the result's own record."""
    record = result.record
    if identifiers and _holds_other_names(result):
        if as_format in (None, "original") and (start, end) == (None, None):
            return uploaded_files(record)
        if as_format != "original":
            with open_blob(result.blob) as source, scratch_folder() as folder:
                opened = ecgcodecs.open_record(source, threads=settings.JOB_THREADS)
                own = replace(opened.between(start, end), name=record.name)
                export = ecgcodecs.export(own, folder, as_format or "wfdb")
                return _bundled(export.files, folder, record.name, export.format, export.notes)
    with open_blob(result.blob) as source:
        return decode(source, record.name, as_format, start, end, identifiers)


def _holds_other_names(result: Result) -> bool:
    """An imported record may share the exact copy of a duplicate; see `originals.archive`."""
    record = result.record
    if record.source != Source.IMPORT or result.blob_id != record.blob_id:
        return False
    with open_blob(result.blob) as source:
        held = ecgcodecs.info(source)["files"]
    return set(held) != set(record.files.values_list("name", flat=True))


def uploaded_files(record: StoredRecord) -> Download:
    """Whether or not the record has a result. Each file has been checked against its SHA-256."""
    with scratch_folder() as folder:
        return _bundled(originals.fetch(record, folder), folder, record.name, "original", [])


def attached_file(attachment: Attachment) -> Download:
    """Unpacked, and checked against its SHA-256."""
    with scratch_folder() as folder:
        with (folder / "attachment").open("xb") as file:
            file.writelines(attachments.read(attachment))
        return Download((folder / "attachment").open("rb"), attachment.name, "original", [])


def sendable(name: str) -> str:
    """For a header or a zip's member. A name that both can hold stays exactly as it is."""
    return portable_name(name) if _UNSENDABLE.search(name) else name


def report(result: Result, as_format: str) -> bytes:
    """The stored report as `csv` or `pdf`."""
    stored = ecgcodecs.Report.from_dict(result.report)
    if as_format == "csv":
        return ecgcodecs.report_csv(stored)
    with original_and_decoded(result) as (original, decoded):
        return ecgcodecs.report_pdf(stored, original, decoded, name=result.record.name)


def rhythm(result: Result, lead: str | None = None) -> dict[str, Any]:
    """Refuses a result of another codec than `codebook`."""
    with open_blob(result.blob) as source:
        return ecgcodecs.rhythm_summary(source, lead)


def _bundled(
    files: list[Path], folder: Path, stem: str, as_format: str, notes: list[str]
) -> Download:
    if len(files) == 1:
        return Download(files[0].open("rb"), files[0].name, as_format, notes)
    members = {path.relative_to(folder).as_posix(): path for path in files}
    renamed = [
        f"{readable(n)} is named {sendable(n)} in the zip." for n in members if sendable(n) != n
    ]
    return Download(_zipped(members), f"{stem}.zip", as_format, [*notes, *renamed])


def _zipped(members: dict[str, Path]) -> IO[bytes]:
    """Holds no time of its own, so that the same files give the same bytes and the same ETag."""
    out = tempfile.TemporaryFile(dir=settings.SCRATCH_DIR)  # noqa: SIM115
    with zipfile.ZipFile(out, "w", zipfile.ZIP_STORED) as bundle:
        for name, path in members.items():
            entry = zipfile.ZipInfo(sendable(name))
            entry.file_size = path.stat().st_size
            with path.open("rb") as file, bundle.open(entry, "w") as copy:
                shutil.copyfileobj(file, copy)
    out.seek(0)
    return out

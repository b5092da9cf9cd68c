"""Files to send: a decoded file, an upload, a report or a rhythm summary."""

import shutil
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO

from django.conf import settings

import ecgcodecs
from ecgservice.archive.models import Result, StoredRecord
from ecgservice.archive.storage import originals
from ecgservice.archive.storage.blobs import open_blob
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing.waveform import original_and_decoded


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


def uploaded_files(record: StoredRecord) -> Download:
    """Whether or not the record has a result. Each file has been checked against its SHA-256."""
    with scratch_folder() as folder:
        return _bundled(originals.fetch(record, folder), folder, record.name, "original", [])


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
    return Download(_zipped(files, folder), f"{stem}.zip", as_format, notes)


def _zipped(files: list[Path], folder: Path) -> IO[bytes]:
    """Holds no time of its own, so that the same files give the same bytes and the same ETag."""
    out = tempfile.TemporaryFile(dir=settings.SCRATCH_DIR)  # noqa: SIM115
    with zipfile.ZipFile(out, "w", zipfile.ZIP_STORED) as bundle:
        for path in files:
            entry = zipfile.ZipInfo(path.relative_to(folder).as_posix())
            entry.file_size = path.stat().st_size
            with path.open("rb") as file, bundle.open(entry, "w") as copy:
                shutil.copyfileobj(file, copy)
    out.seek(0)
    return out

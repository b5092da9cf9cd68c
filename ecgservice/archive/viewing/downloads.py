"""Files to send: a decoded file, an upload, an attachment, a report or a rhythm summary."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, BinaryIO, NamedTuple
from uuid import UUID

from django.conf import settings

import ecgcodecs
from ecgcodecs.hosting import EcgzReader, Use, least_use, usual_format
from ecgservice import disk
from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.models import Attachment, Result, Source, StoredRecord, readable
from ecgservice.archive.patients.amendments import amendment_of
from ecgservice.archive.patients.descriptions import from_json
from ecgservice.archive.storage import attachments, bundles, originals, recent
from ecgservice.archive.storage.blobs import open_blob
from ecgservice.archive.storage.bundles import END_BYTES, Fingerprint, sendable
from ecgservice.archive.storage.recent import Key, Label
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing.effort import Effort, Limit, bounded
from ecgservice.archive.viewing.waveform import what_remains
from ecgservice.stopping import check_client

ORIGINAL = "original"


class Asked(NamedTuple):
    as_format: str | None = None
    start: float | None = None
    end: float | None = None
    identifiers: bool = True

    @property
    def is_unchanged(self) -> bool:
        return self.identifiers and (self.start, self.end) == (None, None)


@dataclass(frozen=True)
class Download:
    """A file that is made only when its bytes are needed."""

    team_id: UUID
    stem: str
    """Names a zip."""
    write: Callable[[Path, Effort], ecgcodecs.Export]
    limit: Limit | None = None
    key: Key | None = None
    from_rows: Label | None = None
    notes: tuple[str, ...] = ()
    """They go before the label's, and can change while the bytes do not."""

    def known_label(self) -> Label | None:
        return (self.key and recent.label_of(self.key)) or self.from_rows

    def open_part(self, label: Label, span: range) -> IO[bytes] | None:
        """A file that holds at least these bytes, if there is one without decoding."""
        size, _, ends = label.fingerprint
        if not span or (ends and (span.stop <= END_BYTES or span.start >= size - END_BYTES)):
            return io.BufferedReader(_Ends(label.fingerprint), END_BYTES)
        return recent.open_file(self.key, label.fingerprint) if self.key else None

    def make(self) -> tuple[Label, IO[bytes]]:
        """Decodes all before the first byte is sent, so that damage is an error, not a stub."""
        with bounded(self.team_id, self.limit) as effort, scratch_folder() as scratch:
            folder, path = scratch / "files", scratch / "zip"
            folder.mkdir()
            export = self.write(folder, effort)
            members = {file.relative_to(folder).as_posix(): file for file in export.files}
            if len(members) == 1:
                (path,) = export.files
            else:
                disk.require_scratch(sum(file.stat().st_size for file in export.files))
                names = sorted(members) if export.format == ORIGINAL else members
                with path.open("xb") as file:
                    file.writelines(_watched(bundles.zip_blocks({n: members[n] for n in names})))
            fingerprint = Fingerprint.of(_watched(bundles.blocks_of(path)))
            label = _label(self.stem, list(members), export.format, export.notes, fingerprint)
            if self.key:
                recent.keep(self.key, label, path)
            return label, path.open("rb")

    @property
    def file(self) -> IO[bytes]:
        return self.make()[1]


def decode_upload(team_id: UUID, source: BinaryIO, name: str, asked: Asked) -> Download:
    stem = name if asked.identifiers else "record"
    return Download(team_id, stem, partial(_decode, source, asked), Limit.for_upload())


def describe_upload(team_id: UUID, source: BinaryIO) -> dict[str, Any]:
    with bounded(team_id, Limit.for_upload()):
        return ecgcodecs.info(source)


def decode_result(result: Result, asked: Asked) -> Download:
    """Always under the names of the result's own record."""
    record = result.record
    if asked.as_format == ORIGINAL:
        record.require_original()
    with open_blob(result.blob) as source:
        reader = EcgzReader(source)
    asked = asked._replace(as_format=asked.as_format or usual_format(reader, asked.is_unchanged))
    described = reader.describe()
    held = set(described["files"])
    has_own_names = held == set(record.files.values_list("name", flat=True))
    # An imported record may share the exact copy of a duplicate; see `originals.archive`.
    is_shared = record.source == Source.IMPORT and result.blob_id == record.blob_id
    is_renamed = is_shared and not has_own_names and asked.identifiers

    amendment = amendment_of(record, from_json(described["description"]))

    def as_ours(decoded: ecgcodecs.Record) -> ecgcodecs.Record:
        decoded = replace(decoded, name=record.name) if is_renamed else decoded
        return amendment.applied_to(decoded) if amendment else decoded

    def write(folder: Path, effort: Effort) -> ecgcodecs.Export:
        with open_blob(result.blob) as source:
            return _decode(source, asked, folder, effort, as_ours)

    if asked.as_format == ORIGINAL and asked.is_unchanged:
        if is_renamed:
            return uploaded_files(record)
        if has_own_names:
            return replace(uploaded_files(record), write=write)
    stem = record.name if asked.identifiers else "record"
    limit = None if asked.as_format == ORIGINAL else Limit.for_export()
    key = Key(result, (stem, *asked, *([amendment] if amendment else [])))
    notes = notes_on_stored(record) if asked.as_format == ORIGINAL else ()
    return Download(result.team_id, stem, write, limit, key, notes=notes)


def notes_on_stored(record: StoredRecord) -> tuple[str, ...]:
    """For an uploaded file or an .ecgz, which no correction changes."""
    try:
        amendment = amendment_of(record)
    except StoredDamageError:
        # A result may be intact although the exact copy is not.
        return ("The archive has corrected or supplied details that this file may lack.",)
    return (amendment.note_on_stored_file,) if amendment else ()


def uploaded_files(record: StoredRecord) -> Download:
    """Whether or not the record has a result. Each file is checked against its SHA-256."""
    record.require_original()

    def write(folder: Path, effort: Effort) -> ecgcodecs.Export:
        effort.expect(Use(samples_of(record), written=record.uploaded_bytes))
        return ecgcodecs.Export(ORIGINAL, originals.fetch(record, folder), [])

    key = Key(record, (record.name,))
    download = Download(record.team_id, record.name, write, key=key, notes=notes_on_stored(record))
    files = list(record.files.all())
    if record.fingerprint:
        fingerprint = Fingerprint.unpack(bytes(record.fingerprint))
    elif len(files) == 1:
        fingerprint = Fingerprint(files[0].size, files[0].sha256)
    else:
        return download
    label = _label(record.name, [file.name for file in files], ORIGINAL, [], fingerprint)
    return replace(download, from_rows=label)


def attached_file(attachment: Attachment) -> Download:
    """Unpacked, and checked against its SHA-256. Its name is the caller's to give."""

    def write(folder: Path, effort: Effort) -> ecgcodecs.Export:
        effort.expect(Use(written=attachment.size))
        with (folder / "attachment").open("xb") as file:
            file.writelines(_watched(attachments.read(attachment)))
        return ecgcodecs.Export(ORIGINAL, [folder / "attachment"], [])

    label = Label("attachment", ORIGINAL, [], Fingerprint(attachment.size, attachment.sha256))
    return Download(attachment.team_id, "", write, key=Key(attachment, ()), from_rows=label)


def report(result: Result, as_format: str) -> Download:
    """The stored report as `csv` or `pdf`. Its name is the caller's to give."""
    stored, name = ecgcodecs.Report.from_dict(result.report), result.record.name

    def write(folder: Path, effort: Effort) -> ecgcodecs.Export:
        if as_format == "csv":
            data = ecgcodecs.report_csv(stored)
        else:
            with what_remains(result) as (original, decoded):
                data = ecgcodecs.report_pdf(stored, original, decoded, name=name)
        (folder / "report").write_bytes(data)
        return ecgcodecs.Export(as_format, [folder / "report"], [])

    return Download(
        result.team_id,
        "",
        write,
        key=Key(result, ("report", name, as_format, result.record.is_dropped)),
    )


def rhythm(result: Result, lead: str | None = None) -> dict[str, Any]:
    """Refuses a result of another codec than `codebook`."""
    with bounded(result.team_id) as effort, open_blob(result.blob) as source:
        effort.expect(Use(samples_of(result.record)))
        return ecgcodecs.rhythm_summary(source, lead)


def samples_of(record: StoredRecord) -> int:
    """None are known before its first job."""
    return sum(lead["samples"] for lead in record.leads)


def _decode(
    source: BinaryIO,
    asked: Asked,
    folder: Path,
    effort: Effort,
    change: Callable[[ecgcodecs.Record], ecgcodecs.Record] | None = None,
) -> ecgcodecs.Export:
    as_format, start, end, identifiers = asked
    reader = EcgzReader(source, threads := settings.JOB_THREADS)
    as_format = as_format or usual_format(reader, asked.is_unchanged)
    # The library refuses a part of an original, and says why.
    if as_format != ORIGINAL or asked.is_unchanged:
        effort.expect(least_use(reader, as_format, start, end))
    if change and as_format != ORIGINAL:
        own = change(reader.record()).between(start, end)
        return ecgcodecs.export(own, folder, as_format, identifiers=identifiers)
    return ecgcodecs.decode_file(
        source, folder, as_format, start=start, end=end, identifiers=identifiers, threads=threads
    )


def _label(
    stem: str, members: list[str], as_format: str, notes: list[str], fingerprint: Fingerprint
) -> Label:
    if len(members) == 1:
        return Label(PurePosixPath(members[0]).name, as_format, notes, fingerprint)
    renamed = [
        f"{readable(name)} is named {sendable(name)} in the zip."
        for name in sorted(members)
        if sendable(name) != name
    ]
    return Label(f"{stem}.zip", as_format, [*notes, *renamed], fingerprint)


def _watched(blocks: Iterable[bytes]) -> Iterator[bytes]:
    for block in blocks:
        check_client()
        yield block


class _Ends(io.RawIOBase):
    """A file of which only the two ends can be read."""

    def __init__(self, fingerprint: Fingerprint) -> None:
        self._size, _, self._ends = fingerprint
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        first, last = self._ends[:END_BYTES], self._ends[END_BYTES:]
        in_last = self._position - (self._size - END_BYTES)
        data = (last[in_last:] if in_last >= 0 else first[self._position :])[: len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

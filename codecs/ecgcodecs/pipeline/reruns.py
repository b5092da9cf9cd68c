"""Tells what an earlier run made of the same input, which may be replaced, from any other file."""

from contextlib import suppress
from pathlib import Path

from ecgcodecs.errors import EcgError
from ecgcodecs.methods import AUTO
from ecgcodecs.methods.base import Options
from ecgcodecs.pipeline.description import HeaderReader
from ecgcodecs.pipeline.encoding import encode_file
from ecgcodecs.pipeline.originals import file_digest, holds_files_of
from ecgcodecs.record import Record


def same_bytes(old: Path, new: Path) -> bool:
    return old.stat().st_size == new.stat().st_size and file_digest(old) == file_digest(new)


class SameInput:
    """Whether an .ecgz was made of this record, at any target, so that replacing it loses nothing.

    Only a file that restores the upload holds a checksum of it. For any other, the record is
    encoded as that file's header says, and must give the same bytes.
    """

    def __init__(self, record: Record, options: Options, threads: int | None) -> None:
        self._record, self._options, self._threads = record, options, threads
        self._digests: dict[str, bytes | None] = {}

    def __call__(self, old: Path, new: Path) -> bool:
        with suppress(EcgError):
            return same_bytes(old, new) or self._made(old, new.with_name("again"))
        return False

    def _made(self, old: Path, scratch: Path) -> bool:
        reader, record = HeaderReader(old), self._record
        description = reader.header.description
        if description.original:
            return holds_files_of(description.original, record)
        outline = reader.outline()
        if description.uploaded_bytes is None:
            record = record.select([lead.name for lead in outline.leads])
        if _identity(outline) != _identity(record):
            return False
        ecg = [lead.name for lead in outline.leads if lead.is_ecg]
        if _choice(outline) != _choice(record):
            record = record.with_ecg(ecg)
        # A header does not say whether `auto` chose its codec, nor with which options.
        stated, target, wanted = description.options, reader.header.target, file_digest(old)
        for codec, options in (AUTO, stated), (reader.codec.name, stated), (AUTO, self._options):
            key = repr((target, codec, options, _choice(record), _identity(record)))
            if key not in self._digests:
                self._digests[key] = None
                with suppress(EcgError):
                    encode_file(
                        record, scratch, target, codec, options, verify=False, threads=self._threads
                    )
                    self._digests[key] = file_digest(scratch)
            if self._digests[key] == wanted:
                return True
        return False


def _choice(record: Record) -> list[tuple[bool, bool]]:
    return [(lead.is_ecg, lead.is_assumed_ecg) for lead in record.leads]


def _identity(record: Record) -> object:
    """What rules out most other records without encoding anything."""
    leads = [(lead.name, len(lead)) for lead in record.leads]
    return record.name, record.start, record.patient, record.uploaded_bytes, leads

"""The uploaded files: proving that they can be rebuilt, and rebuilding them."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path

import msgspec
import numpy as np

from ecgcodecs.container.header import OriginalEntry
from ecgcodecs.container.pieces import PIECE_BYTES, as_file
from ecgcodecs.errors import DamagedFileError, EcgError, FormatError
from ecgcodecs.formats import FORMATS
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.files import CreateFile, Sink
from ecgcodecs.parsing.names import local_names
from ecgcodecs.pipeline.output_files import CannotCreateError
from ecgcodecs.reading.records import read_as
from ecgcodecs.record import Original, Record, read_in_step
from ecgcodecs.record.signal_parameters import SignalParameters

_DIGEST_BYTES = 16

STORED_WHOLE = (
    "The files could not be rebuilt from their samples, so they are stored whole under a "
    "general-purpose compressor."
)


def describe_original(record: Record) -> OriginalEntry | None:
    """How the files will be kept; None if the record no longer holds what they hold."""
    original = record.original
    if original is None:
        return None
    local_names(original.files)  # Storing the files whole would not mend a fault in their names.
    entry = OriginalEntry(
        original.format,
        {name: path.stat().st_size for name, path in original.files.items()},
        _digest(file_digest(path) for path in original.files.values()),
    )
    if original.envelope is not None:
        try:
            restore(entry, record, original.envelope(), create=None)
            return entry
        except EcgError:
            pass
    entry = msgspec.structs.replace(entry, whole=True, reading=readings.LATEST, **original.facts)
    return entry if _same_samples(record, reread(entry, original.files)) else None


def holds_files_of(entry: OriginalEntry, record: Record) -> bool:
    files = record.original.files if record.original else {}
    return entry.files == {name: path.stat().st_size for name, path in files.items()} and (
        entry.digest == _digest(file_digest(files[name]) for name in entry.files)
    )


def envelope_of(original: Original, entry: OriginalEntry) -> Iterator[bytes]:
    if original.envelope is not None and not entry.whole:
        yield from original.envelope()
        return
    for path in original.files.values():
        with path.open("rb") as file:
            while block := file.read(PIECE_BYTES):
                yield block


def reread(entry: OriginalEntry, files: Mapping[str, Path]) -> Record:
    """The samples of files that are stored whole, as the release that stored them read them."""
    given = SignalParameters(entry.fs, entry.unit, entry.gain)
    with readings.as_of(entry.reading):
        return read_as(FORMATS[entry.format], files.values(), given)


def restore(
    entry: OriginalEntry,
    record: Record | None,
    envelope: Iterable[bytes],
    create: CreateFile | None,
) -> None:
    """Writes the files, or with no `create` does all but the writing. Whole files need no record.

    Each file is created under its `local_name`.
    """
    try:
        names = local_names(entry.files)
    except FormatError as error:
        raise DamagedFileError(f"The .ecgz is damaged: {error}") from error
    checks = {name: _CheckedSink(size) for name, size in entry.files.items()}

    @contextmanager
    def create_checked(name: str) -> Iterator[Sink]:
        if name not in checks:
            raise DamagedFileError(f"The .ecgz is damaged: it does not list the file {name!r}.")
        with create(names[name]) if create else nullcontext() as checks[name].sink:
            yield checks[name]

    source = as_file(envelope)
    if entry.whole:
        for name, size in entry.files.items():
            with create_checked(name) as sink:
                while size and (block := source.read(min(size, PIECE_BYTES))):
                    sink.write(block)
                    size -= len(block)
    else:
        assert record is not None
        try:
            FORMATS[entry.format].restore(record, source, entry.files, create_checked)
        except CannotCreateError:
            raise
        except FormatError as error:
            raise DamagedFileError(f"The .ecgz is damaged: {error}") from error
    if _digest(check.hash.digest() for check in checks.values()) != entry.digest:
        raise DamagedFileError("The .ecgz is damaged: the rebuilt files fail their checksum.")


class _CheckedSink:
    def __init__(self, size: int) -> None:
        self.hash = hashlib.sha256()
        self.sink: Sink | None = None
        self._room = size

    def write(self, data: bytes) -> None:
        self._room -= len(data)
        if self._room < 0:
            raise DamagedFileError("The .ecgz is damaged: a rebuilt file outgrows its size.")
        self.hash.update(data)
        if self.sink:
            self.sink.write(data)


def file_digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _digest(file_digests: Iterable[bytes]) -> bytes:
    return hashlib.sha256(b"".join(file_digests)).digest()[:_DIGEST_BYTES]


def _same_samples(record: Record, other: Record) -> bool:
    leads = other.all_leads
    return list(map(len, leads)) == list(map(len, record.all_leads)) and all(
        np.array_equal(digital, leads[index].read(start, start + len(digital)))
        for index, start, digital in read_in_step(record.all_leads)
    )

"""The files that arrive, and laying them out in a folder under the names that they came with."""

import errno
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ecgcodecs import FormatError, UsageError
from ecgcodecs.hosting import safe_name
from ecgservice.archive.errors import ChecksumError
from ecgservice.archive.models import Source
from ecgservice.archive.storage.blobs import sha256_of


@dataclass(frozen=True)
class IncomingFile:
    """A file as it arrived; a zip is not unpacked."""

    path: str
    """As its sender calls it, with any folders."""
    location: Path
    """Where its bytes are. The intake never changes or deletes it."""
    plain_name: str = ""
    """Where a form has given it one beside its path."""
    family: int = 0
    """Of files that are sorted where they lie, only those of one family can form a record."""

    @property
    def name(self) -> str:
        """Without folders: by default the last part of its path, on any system."""
        return self.plain_name or self.path.replace("\\", "/").rpartition("/")[2]

    @cached_property
    def size(self) -> int:
        return self.location.stat().st_size

    @cached_property
    def sha256(self) -> str:
        return sha256_of(self.location)


@dataclass(frozen=True)
class Delivery:
    """Files that arrive together: any number of records, and other files.

    The zips of an upload are unpacked. From any other source, files are sorted where they lie, so
    a header must lie beside its signal file, under an absolute path and the name it came with.
    """

    files: Sequence[IncomingFile]
    source: Source
    single: bool = False
    """Whether an upload of anything but exactly one record is refused."""
    name: str = ""
    """For its record, in place of the main file's name."""
    synthetic: bool = False
    restore_deleted: bool = False
    """Whether an import also stores the files that someone has deleted."""


def require_checksums(files: Sequence[IncomingFile], expected: Sequence[str]) -> None:
    """`expected` is empty, or the SHA-256 that each file must have."""
    if expected and len(expected) != len(files):
        raise UsageError(
            f"Send one sha256 for each file, in their order: there are {len(expected)} for "
            f"{len(files)} files."
        )
    for file, sha256 in zip(files, expected, strict=False):
        if file.sha256 != sha256.lower():
            raise ChecksumError(
                f"{file.name} arrived as {file.size:,} bytes with the SHA-256 {file.sha256}, "
                f"not {sha256}. Nothing was stored; send it again."
            )


def lay_out(files: Sequence[IncomingFile], folder: Path) -> list[Path]:
    """A header finds its signal file by name, so the library needs the sender's names."""
    if not files:
        raise UsageError("The upload is empty: it holds no file.")
    if not any(file.size for file in files):
        raise FormatError(f"The upload is empty: {files[0].name} has 0 bytes.")
    return [_place(file.location, folder / safe_name(file.path)) for file in files]


def _place(source: Path, path: Path) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(source, path)
        except OSError:
            with source.open("rb") as file, path.open("xb") as copy:
                shutil.copyfileobj(file, copy)
    except (FileExistsError, NotADirectoryError):
        raise UsageError(
            f"Two files are named {path.name}. Send each under a path of its own."
        ) from None
    except OSError as error:
        if error.errno != errno.ENAMETOOLONG:
            raise
        raise UsageError(f"The file name {path.name[:40]}… is too long.") from None
    return path

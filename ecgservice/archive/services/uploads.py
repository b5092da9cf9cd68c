"""Puts the files of a request into a folder, under the names that they came with."""

import errno
import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from django.core.files.uploadedfile import UploadedFile

from ecgcodecs import FormatError, UsageError
from ecgcodecs.hosting import safe_name
from ecgservice.archive.errors import ChecksumError


@dataclass(frozen=True)
class Received:
    """A file as it arrived; a zip is not unpacked."""

    name: str
    size: int
    sha256: str


def receipts(files: Sequence[UploadedFile], expected: Sequence[str] = ()) -> list[Received]:
    """`expected` is empty, or the SHA-256 that each file must have."""
    if expected and len(expected) != len(files):
        raise UsageError(
            f"Send one sha256 for each file, in their order: there are {len(expected)} for "
            f"{len(files)} files."
        )
    received = list(map(_receipt, files))
    for file, sha256 in zip(received, expected, strict=False):
        if file.sha256 != sha256.lower():
            raise ChecksumError(
                f"{file.name} arrived as {file.size:,} bytes with the SHA-256 {file.sha256}, "
                f"not {sha256}. Nothing was stored; send it again."
            )
    return received


def receive(files: Sequence[UploadedFile], folder: Path, paths: Sequence[str] = ()) -> list[Path]:
    """Django cuts a name down to its last part, so a dropped folder sends `paths` as well."""
    if not files:
        raise UsageError("The upload is empty: it holds no file.")
    if not any(file.size for file in files):
        raise FormatError(f"The upload is empty: {files[0].name} has 0 bytes.")
    if paths and len(paths) != len(files):
        raise UsageError(f"The upload has {len(files)} files, but {len(paths)} paths.")
    names = list(map(safe_name, paths)) or [file.name or "upload" for file in files]
    return [_receive(file, folder / name) for file, name in zip(files, names, strict=True)]


def _receipt(file: UploadedFile) -> Received:
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    return Received(file.name or "upload", file.size or 0, digest.hexdigest())


def _receive(file: UploadedFile, path: Path) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if hasattr(file, "temporary_file_path"):
            with suppress(OSError):
                os.link(file.temporary_file_path(), path)
                return path
        with path.open("xb") as copy:
            copy.writelines(file.chunks())
    except (FileExistsError, NotADirectoryError):
        raise UsageError(
            f"Two files are named {path.name}. Send them in separate folders of a zip."
        ) from None
    except OSError as error:
        if error.errno != errno.ENAMETOOLONG:
            raise
        raise UsageError(f"The file name {path.name[:40]}… is too long.") from None
    return path

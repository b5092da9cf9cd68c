"""Output files that appear complete or not at all."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.parsing.names import safe_name

_PARTIAL = ".ecgz-partial-"


class CannotCreateError(FormatError):
    """The disk refuses a file, which is no fault of the .ecgz that holds it."""


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open for writing and reading back; it takes its name when the block ends well."""
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(_PARTIAL + secrets.token_hex(8))
    try:
        with partial.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


def create_in(folder: Path, created: list[str] | None = None) -> CreateFile:
    """Creates files whose names come from input, and so may be anything."""

    def create(name: str) -> BinaryIO:
        path = folder / safe_name(name)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = path.open("xb")
        except (OSError, ValueError) as error:
            raise CannotCreateError(f"No file can be named {name!r} here: {error}") from None
        if created is not None:
            created.append(name)
        return file

    return create


@contextmanager
def atomic_folder(path: str | os.PathLike[str]) -> Iterator[tuple[CreateFile, list[Path]]]:
    """A way to create files, and the list that holds their paths once the block ends well."""
    folder = Path(path)
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    names: list[str] = []
    files: list[Path] = []
    try:
        with tempfile.TemporaryDirectory(prefix=_PARTIAL, dir=folder) as staging:
            yield create_in(Path(staging), names), files
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                files.append(Path(staging, name).replace(folder / name))
    finally:
        if is_new and not files:
            with suppress(OSError):
                folder.rmdir()

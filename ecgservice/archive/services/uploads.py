"""Puts the files of a request into a folder, under the names that they came with."""

import errno
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from django.core.files.uploadedfile import TemporaryUploadedFile, UploadedFile

from ecgcodecs.errors import FormatError, UsageError


def receive(files: Sequence[UploadedFile], folder: Path) -> list[Path]:
    if not files:
        raise UsageError("The upload is empty: it holds no file.")
    if not any(file.size for file in files):
        raise FormatError(f"The upload is empty: {files[0].name} has 0 bytes.")
    return [_receive(file, folder) for file in files]


def _receive(file: UploadedFile, folder: Path) -> Path:
    # Django has cut the name down to its last part.
    path = folder / (file.name or "upload")
    if isinstance(file, TemporaryUploadedFile):
        with suppress(OSError):
            os.link(file.temporary_file_path(), path)
            return path
    try:
        with path.open("xb") as copy:
            copy.writelines(file.chunks())
    except FileExistsError:
        raise UsageError(
            f"Two files are named {path.name}. Send them in separate folders of a zip."
        ) from None
    except OSError as error:
        if error.errno != errno.ENAMETOOLONG:
            raise
        raise UsageError(f"The file name {path.name[:40]}… is too long.") from None
    return path

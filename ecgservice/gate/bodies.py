"""Receives a request's body: whole or not at all, and with one file open at a time."""

import io
import os
import tempfile
import weakref
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import IO, Any, cast

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler
from django.http import HttpRequest, HttpResponseBase
from django.http.multipartparser import MultiPartParserError

from ecgcodecs import UsageError
from ecgservice.archive.intake import IncomingFile
from ecgservice.gate.middleware import Handler
from ecgservice.gate.problems import problem


def check_length(get_response: Handler) -> Handler:
    """Middleware: refuses a body before any of it is read, and holds it to its length."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        stated = request.headers.get("Content-Length", "")
        if not stated and "Transfer-Encoding" in request.headers:
            # Django would take such a body for an empty one.
            return problem(411, "length_required", "Send the body with a Content-Length.")
        length = int(stated) if stated.isdecimal() else 0
        if length > settings.MAX_UPLOAD_BYTES:
            return problem(
                413,
                "upload_too_large",
                f"The upload has {length:,} bytes, and this server takes "
                f"{settings.MAX_UPLOAD_BYTES:,} in one request.",
            )
        if length:
            request._stream = _WholeBody(request._stream.read, length)  # type: ignore[assignment]
        return get_response(request)

    return middleware


class _WholeBody(io.IOBase):
    """Gunicorn just ends a body whose sender has gone, and Django keeps the parts that arrived."""

    def __init__(self, read: Callable[[int], bytes], length: int) -> None:
        self._read, self._left = read, length

    def read(self, size: int | None = -1) -> bytes:
        wanted = self._left if size is None or size < 0 else min(size, self._left)
        data = self._read(wanted)
        if len(data) < wanted:
            raise ConnectionError("The body is shorter than its Content-Length.")
        self._left -= wanted
        return data


class ParkedFile(UploadedFile):
    """An upload in the scratch folder. Django's own stays open, and a batch has thousands."""

    def __init__(self, name: str | None, path: Path) -> None:
        self.path = path
        self._delete = weakref.finalize(self, path.unlink, missing_ok=True)
        super().__init__(name=name)
        del self.file

    @cached_property
    def file(self) -> IO[bytes]:  # type: ignore[override]
        return self.path.open("rb")

    def close(self) -> None:
        if opened := vars(self).get("file"):
            opened.close()
        self._delete()


class ParkingHandler(FileUploadHandler):
    def new_file(self, *args: Any, **kwargs: Any) -> None:
        super().new_file(*args, **kwargs)
        descriptor, path = tempfile.mkstemp(
            ".upload", settings.SCRATCH_PREFIX, settings.SCRATCH_DIR
        )
        self.file = os.fdopen(descriptor, "wb")
        self._parked = ParkedFile(self.file_name, Path(path))

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        self.file.write(raw_data)

    def file_complete(self, file_size: int) -> ParkedFile:
        self.file.close()
        self._parked.size = file_size
        return self._parked

    def upload_interrupted(self) -> None:
        """Django would go on without the last file."""
        raise MultiPartParserError("The closing boundary is missing.")


def incoming(files: Sequence[UploadedFile], paths: Sequence[str] = ()) -> list[IncomingFile]:
    """For the intake. Django cuts a name down to its last part, so a folder sends `paths` too."""
    if paths and len(paths) != len(files):
        raise UsageError(f"The upload has {len(files)} files, but {len(paths)} paths.")
    names = paths or [file.name or "upload" for file in files]
    parked = cast(Sequence[ParkedFile], files)
    return [IncomingFile(name, file.path) for name, file in zip(names, parked, strict=True)]

"""Receives a request's body: whole or not at all, and with each file under its path."""

import io
import re
from collections.abc import Callable, Sequence
from typing import cast

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.http import HttpRequest, HttpResponseBase

from ecgcodecs import FormatError, UsageError
from ecgcodecs.hosting import safe_name
from ecgservice import disk
from ecgservice.archive.intake import IncomingFile
from ecgservice.gate.middleware import Handler
from ecgservice.gate.multipart import ParkedFile
from ecgservice.gate.problems import not_now, problem
from ecgservice.gate.receiving import SMALL_BYTES, is_second_run

_SEPARATOR, _DRIVE = re.compile(r"[/\\]"), re.compile(r"^[A-Za-z]:[/\\]")
_NO_NAMES = ("", ".", "..")


def check_length(get_response: Handler) -> Handler:
    """Middleware: refuses a body before any of it is read, and holds it to its length."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        stated = request.headers.get("Content-Length", "")
        if not stated and "Transfer-Encoding" in request.headers:
            # Django would take such a body for an empty one. The front gives each its length.
            return problem(411, "length_required", "Send the body with a Content-Length.")
        length = int(stated) if stated.isdecimal() else 0
        if refusal := refusal_of_size(length, length if is_second_run(request) else 0):
            return refusal
        if length:
            request._stream = _WholeBody(request._stream.read, length)  # type: ignore[assignment]
        return get_response(request)

    return middleware


def refusal_of_size(size: int, stored: int) -> HttpResponseBase | None:
    """Asked before a body is received, and again before each block of a large one is stored.

    `size` is as much as is known of the body, and `stored` the part that is on disk already.
    """
    if size > settings.MAX_UPLOAD_BYTES:
        return problem(
            413,
            "upload_too_large",
            f"The upload has {size:,} bytes or more, and this server takes "
            f"{settings.MAX_UPLOAD_BYTES:,} in one request.",
        )
    if size > SMALL_BYTES and not disk.fits_body(size, stored):
        return not_now(disk.NoRoomError("The server's disk has no room for an upload this large."))
    return None


class _WholeBody(io.IOBase):
    """A WSGI server may just end a body whose sender has gone, and Django keeps what arrived."""

    def __init__(self, read: Callable[[int], bytes], length: int) -> None:
        self._read, self._left = read, length

    def read(self, size: int | None = -1) -> bytes:
        wanted = self._left if size is None or size < 0 else min(size, self._left)
        data = self._read(wanted)
        if len(data) < wanted:
            raise ConnectionError("The body is shorter than its Content-Length.")
        self._left -= wanted
        return data


def incoming(files: Sequence[UploadedFile], paths: Sequence[str] = ()) -> list[IncomingFile]:
    """For the intake. `paths` are taken exactly as they are, in place of the file names."""
    if paths and len(paths) != len(files):
        raise UsageError(
            f"Send one path for each file, in their order: there are {len(paths)} for "
            f"{len(files)} files."
        )
    parked = cast(Sequence[ParkedFile], files)
    paths = paths or [_path_of(file, number) for number, file in enumerate(parked, 1)]
    return [
        IncomingFile(path, file.path, file.name or "")
        for path, file in zip(paths, parked, strict=True)
    ]


def _path_of(file: ParkedFile, number: int) -> str:
    """Some clients send a file's whole path on their own disk, as their system writes it."""
    *folders, name = _SEPARATOR.split(_DRIVE.sub("", file.filename.replace("\0", "")))
    if name in _NO_NAMES:
        raise UsageError(
            f"File {number} of the upload has no name. Give its part a filename, or send paths."
        )
    path = "/".join([*(folder for folder in folders if folder not in _NO_NAMES), name])
    try:
        return safe_name(path)
    except FormatError:
        return file.name or path  # It is too long, and this is its last part, cut to fit.

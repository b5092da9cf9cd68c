"""Reads multipart form data so that every part is either handed on or refused.

Django's parser passes over a part whose header is not UTF-8 or whose file name it dislikes, and
cuts a name down to its last part. Only its search for boundaries is used here.
"""

import binascii
import os
import re
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from email.utils import collapse_rfc2231_value
from functools import cached_property
from pathlib import Path
from typing import IO, Any, cast

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler
from django.http import QueryDict
from django.http.multipartparser import (
    ChunkIter,
    InterBoundaryIter,
    LazyStream,
    MultiPartParser,
    MultiPartParserError,
)
from django.utils.datastructures import MultiValueDict

from ecgservice.archive.models import readable

_FILE_FIELDS = ("files", "file")
"""Whatever such a part holds is a file, even without a file name."""
_MOST_HEADER_BYTES = 8192
_MOST_SEMICOLONS = 100
"""The time that `email` takes for a header grows with their number times its length."""
_BROWSER_ESCAPES = re.compile("%(0A|0D|22)")
"""How the HTML standard writes a line break or a quotation mark in a file name."""


class ParkedFile(UploadedFile):
    """An upload in the scratch folder. Django's own stays open, and a batch has thousands.

    Its `name` is the plain one that Django would give it, and `filename` the one that was sent.
    """

    def __init__(self, name: str, filename: str, blocks: Iterable[bytes]) -> None:
        descriptor, path = tempfile.mkstemp(
            ".upload", settings.SCRATCH_PREFIX, settings.SCRATCH_DIR
        )
        self.filename, self.path = filename, Path(path)
        self._delete = weakref.finalize(self, self.path.unlink, missing_ok=True)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.writelines(blocks)
                super().__init__(name=name, size=file.tell())
        except BaseException:
            self._delete()
            raise
        del self.file

    @cached_property
    def file(self) -> IO[bytes]:  # type: ignore[override]
        return self.path.open("rb")

    def close(self) -> None:
        if opened := vars(self).get("file"):
            opened.close()
        self._delete()


class FormReader(FileUploadHandler):
    """As the only upload handler, it takes over from the parsers of both Django and the API."""

    def handle_raw_input(
        self, body: Any, meta: Any, length: int, boundary: Any, encoding: str | None = None
    ) -> Any:
        form = _Form(encoding or settings.DEFAULT_CHARSET)
        stream = LazyStream(ChunkIter(body, self.chunk_size))
        try:
            form.read(InterBoundaryIter(stream, b"--" + boundary))
        except BaseException:
            for _, files in form.files.lists():
                for file in files:
                    file.close()
            raise
        return form.fields, form.files


@dataclass(frozen=True)
class _Header:
    field: str
    filename: str
    """Holds bytes that are not UTF-8 as `os.fsdecode` does."""
    plain_name: str
    is_base64: bool


class _Form:
    def __init__(self, encoding: str) -> None:
        self.fields = QueryDict(mutable=True)
        self.files: MultiValueDict[str, ParkedFile] = MultiValueDict()
        self._encoding = encoding
        self._file_count = self._field_count = 0
        self._room = settings.DATA_UPLOAD_MAX_MEMORY_SIZE

    def read(self, parts: Iterable[LazyStream]) -> None:
        """A preamble and an epilogue may hold anything, and mean nothing."""
        ends_in_file = has_ended = False
        for number, part in enumerate(parts):
            if has_ended:
                raise MultiPartParserError("Parts follow the closing boundary.")
            start = part.read(_MOST_HEADER_BYTES)
            head, blank_line, rest = start.partition(b"\r\n\r\n")
            if blank_line and (header := _header(head, self._encoding)):
                part.unget(rest)
                ends_in_file = self._add(header, _unpacked(part) if header.is_base64 else part)
            elif number == 0 or start.startswith(b"--") or not start.strip():
                ends_in_file, has_ended = False, number > 0
                for _ in part:
                    pass
            else:
                raise MultiPartParserError(
                    f"Part {number} has no Content-Disposition with a name, in a header that "
                    f"ends with an empty line within {_MOST_HEADER_BYTES} bytes."
                )
        if ends_in_file:
            raise MultiPartParserError("The closing boundary is missing.")

    def _add(self, header: _Header, blocks: Iterable[bytes]) -> bool:
        """Returns whether it is a file."""
        if header.filename or header.field in _FILE_FIELDS:
            file = ParkedFile(header.plain_name, header.filename, blocks)
            if file.filename or file.size:
                self.files.appendlist(header.field, file)
                self._file_count += 1
                if self._file_count > settings.DATA_UPLOAD_MAX_NUMBER_FILES:
                    raise TooManyFilesSent("The form has too many files.")
                return True
            file.close()  # This is what a browser sends where no file was chosen.
        self._add_field(header.field, blocks)
        return False

    def _add_field(self, name: str, blocks: Iterable[bytes]) -> None:
        self._field_count += 1
        if self._field_count > settings.DATA_UPLOAD_MAX_NUMBER_FIELDS:
            raise TooManyFieldsSent("The form has too many fields.")
        value = bytearray()
        self._spend(len(name) + len("&="))
        for block in blocks:
            self._spend(len(block))
            value += block
        errors = "surrogateescape" if name == "paths" else "replace"
        self.fields.appendlist(name, value.decode(self._encoding, errors))

    def _spend(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise RequestDataTooBig("The form's fields are too large.")


def _header(head: bytes, form_encoding: str) -> _Header | None:
    """None where it names no field."""
    message, encoding = Message(), "utf-8" if _is_utf8(head) else "latin-1"
    for line in re.split(r"\r\n(?![ \t])", head.decode(encoding)):
        name, _, value = line.partition(":")
        message[name.strip()] = value.replace("\r\n", "").strip()
    disposition = message.get("Content-Disposition", "")
    if disposition.count(";") > _MOST_SEMICOLONS:
        raise MultiPartParserError("A part's Content-Disposition has too many parameters.")
    try:
        # Where both are given, `filename*` comes last, and so takes the place of `filename`.
        given: dict[str, Any] = dict(message.get_params([], "Content-Disposition"))
        field = collapse_rfc2231_value(given.get("name", "")).strip()
        sent = given.get("filename", "")
        if isinstance(sent, tuple):
            filename, sent = _in_its_charset(sent[0], sent[2]), collapse_rfc2231_value(sent)
        else:
            filename = sent.encode(encoding).decode(errors="surrogateescape")
            filename = _BROWSER_ESCAPES.sub(lambda found: chr(int(found[1], 16)), filename)
        plain_name = _plain(sent.encode().decode(form_encoding, "replace"))
    except (TypeError, ValueError):
        raise MultiPartParserError("A part's Content-Disposition is malformed.") from None
    is_base64 = message.get("Content-Transfer-Encoding", "").lower() == "base64"
    return _Header(readable(field), filename, plain_name, is_base64) if field else None


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def _in_its_charset(charset: str | None, value: str) -> str:
    """Of RFC 8187. Bytes that do not fit their charset stay as they are."""
    data = value.encode("raw-unicode-escape")
    with suppress(LookupError, ValueError):
        data = data.decode(charset or "utf-8").encode()
    return data.decode(errors="surrogateescape")


def _plain(filename: str) -> str:
    """Receipts give this name, and stored idempotency keys hold a digest of it."""
    return MultiPartParser.sanitize_file_name(cast(Any, None), filename) or "upload"


def _unpacked(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """From Base64, which RFC 7578 discourages and a few clients still send."""
    held = b""
    try:
        for block in blocks:
            held += b"".join(block.split())
            whole = len(held) // 4 * 4
            yield binascii.a2b_base64(held[:whole], strict_mode=True)
            held = held[whole:]
        yield binascii.a2b_base64(held, strict_mode=True)
    except binascii.Error:
        raise MultiPartParserError("A part is not the Base64 that it claims to be.") from None

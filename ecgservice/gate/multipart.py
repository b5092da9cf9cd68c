"""Reads multipart form data so that every part is either handed on or refused.

Django's parser passes over a part whose header is not UTF-8 or whose file name it dislikes, and
cuts a name down to its last part. It also pulls the body, where the front needs to push it.
"""

import binascii
import os
import re
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from email.utils import collapse_rfc2231_value
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, cast

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler
from django.http import QueryDict
from django.http.multipartparser import MultiPartParser, MultiPartParserError
from django.utils.datastructures import MultiValueDict

from ecgservice.archive.models import readable
from ecgservice.gate.receiving import SMALL_BYTES, LargeBody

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

    size: int

    def __init__(self, name: str, filename: str) -> None:
        super().__init__(name=name, size=0)
        del self.file
        descriptor, path = tempfile.mkstemp(
            ".upload", settings.SCRATCH_PREFIX, settings.SCRATCH_DIR
        )
        os.close(descriptor)
        self.filename, self.path = filename, Path(path)
        self._delete = weakref.finalize(self, self.path.unlink, missing_ok=True)

    def append(self, data: bytes) -> None:
        with self.path.open("ab") as file:
            self.size += file.write(data)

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
        new_form = partial(_Form, boundary, encoding or settings.DEFAULT_CHARSET)
        if isinstance(large := meta.get("wsgi.input"), LargeBody):
            form = large.stored_in(new_form)
            return form.fields, form.files
        form = new_form()
        try:
            while block := body.read(SMALL_BYTES):
                form.write(block)
            form.finish()
        except BaseException:
            form.close()
            raise
        return form.fields, form.files


@dataclass(frozen=True)
class _Header:
    field: str
    filename: str
    """Holds bytes that are not UTF-8 as `os.fsdecode` does."""
    plain_name: str
    is_base64: bool


class _Part:
    """Puts a part's content into its file or, without one, into `value`."""

    def __init__(
        self, header: _Header, file: ParkedFile | None, spend: Callable[[int], None]
    ) -> None:
        self.header, self.file, self.value = header, file, bytearray()
        self._spend, self._packed = spend, b""

    def write(self, content: bytes) -> None:
        if self.header.is_base64:
            packed = self._packed + b"".join(content.split())
            whole = len(packed) // 4 * 4
            content, self._packed = _unpacked(packed[:whole]), packed[whole:]
        if self.file is None:
            self._spend(len(content))
            self.value += content
        elif content:
            self.file.append(content)

    def finish(self) -> None:
        _unpacked(self._packed)  # Anything that is left over is an error.


class _Form:
    """Takes a body in blocks of any size. A preamble and an epilogue may hold anything."""

    def __init__(self, boundary: bytes, encoding: str) -> None:
        self.fields = QueryDict(mutable=True)
        self.files: MultiValueDict[str, ParkedFile] = MultiValueDict()
        self._boundary, self._encoding = b"--" + boundary, encoding
        self._parked: list[ParkedFile] = []
        self._file_count = self._field_count = self._part_number = 0
        self._room = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        self._ends_in_file = self._has_ended = False
        self._held = b""
        """The end of the last block, where a boundary may begin."""
        self._start: bytes | None = b""
        """What has come of this part, until its header has been read."""
        self._part: _Part | None = None

    def write(self, data: bytes) -> None:
        *ended, rest = (self._held + data).split(self._boundary)
        for content in ended:
            self._take(content.removesuffix(b"\n").removesuffix(b"\r"))
            self._end_part()
        unsure = len(b"\r\n" + self._boundary)
        self._held = rest[-unsure:]
        self._take(rest[:-unsure])

    def finish(self) -> None:
        if self._held:
            self._take(self._held)
            self._end_part()
        if self._ends_in_file:
            raise MultiPartParserError("The closing boundary is missing.")

    def close(self) -> None:
        for file in self._parked:
            file.close()

    def _take(self, content: bytes) -> None:
        if self._start is not None:
            self._start += content
            if len(self._start) >= _MOST_HEADER_BYTES:
                self._begin_part(self._start)
        elif self._part:
            self._part.write(content)

    def _begin_part(self, content: bytes) -> None:
        if self._has_ended:
            raise MultiPartParserError("Parts follow the closing boundary.")
        self._start, start = None, content[:_MOST_HEADER_BYTES]
        head, blank_line, _ = start.partition(b"\r\n\r\n")
        if blank_line and (header := _header(head, self._encoding)):
            file = None
            if header.filename or header.field in _FILE_FIELDS:
                self._parked.append(file := ParkedFile(header.plain_name, header.filename))
            self._part = _Part(header, file, self._spend)
            self._part.write(content[len(head + blank_line) :])
        elif self._part_number == 0 or start.startswith(b"--") or not start.strip():
            self._has_ended = self._part_number > 0
        else:
            raise MultiPartParserError(
                f"Part {self._part_number} has no Content-Disposition with a name, in a header "
                f"that ends with an empty line within {_MOST_HEADER_BYTES} bytes."
            )

    def _end_part(self) -> None:
        if self._start is not None:
            self._begin_part(self._start)
        part, self._part, self._start = self._part, None, b""
        self._part_number += 1
        self._ends_in_file = False
        if part is None:
            return
        part.finish()
        if part.file is not None and (part.file.filename or part.file.size):
            self._add_file(part.header.field, part.file)
            return
        if part.file is not None:
            self._parked.pop().close()  # This is what a browser sends where no file was chosen.
        self._add_field(part.header.field, part.value)

    def _add_file(self, name: str, file: ParkedFile) -> None:
        self._file_count += 1
        if self._file_count > settings.DATA_UPLOAD_MAX_NUMBER_FILES:
            raise TooManyFilesSent("The form has too many files.")
        self.files.appendlist(name, file)
        self._ends_in_file = True

    def _add_field(self, name: str, value: bytearray) -> None:
        self._field_count += 1
        if self._field_count > settings.DATA_UPLOAD_MAX_NUMBER_FIELDS:
            raise TooManyFieldsSent("The form has too many fields.")
        self._spend(len(name) + len("&="))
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


def _unpacked(packed: bytes) -> bytes:
    """From Base64, which RFC 7578 discourages and a few clients still send."""
    try:
        return binascii.a2b_base64(packed, strict_mode=True)
    except binascii.Error:
        raise MultiPartParserError("A part is not the Base64 that it claims to be.") from None

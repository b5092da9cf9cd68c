"""A document's bytes, in a form where markup and samples are ASCII whatever the file's encoding."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.files import read_exactly, size_of
from ecgcodecs.parsing.limits import MAX_DOCUMENT_BYTES

WIDE_ENCODINGS = (None, "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
"""Envelopes store an index into this. None is any encoding that extends ASCII."""

_LEADING = re.compile(rb"(?:\xef\xbb\xbf|\s)*+")


@dataclass(frozen=True, slots=True)
class Span:
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Source:
    path: Path
    data: bytes
    """The file itself, or for UTF-16 and UTF-32 the same characters in UTF-8."""
    wide: str | None

    @property
    def first(self) -> int:
        """Where the content starts, after any byte-order mark and blank lines."""
        return _content_start(self.data)

    def __getitem__(self, span: Span) -> bytes:
        return self.data[span.start : span.stop]


def load(path: Path) -> Source:
    size = size_of(path)
    if size > MAX_DOCUMENT_BYTES:
        raise FormatError(
            f"{path.name} has {size:,} bytes; "
            f"a file of its kind is read into memory, and may have {MAX_DOCUMENT_BYTES:,}."
        )
    metering.report(memory=2 * size)
    data = read_exactly(path, 0, size)
    wide = _wide_encoding(data)
    try:
        return Source(path, data.decode(wide).encode() if wide else data, wide)
    except UnicodeDecodeError as error:
        raise FormatError(
            f"{path.name} is cut off or damaged: it is not {wide} at byte {error.start}."
        ) from None


def opening(head: bytes) -> bytes:
    """The content in a file's first bytes, for recognising it."""
    if wide := _wide_encoding(head):
        head = head.decode(wide, errors="ignore").encode()
    return head[_content_start(head) :]


def narrow_encoding(data: bytes | bytearray, declared: str = "") -> str:
    """Editors change a file's encoding and leave its declaration, so UTF-8 wins where it fits."""
    for encoding in ("utf-8", declared):
        try:
            name = codecs.lookup(encoding).name
            if name != "iso8859-1" and b"<a>".decode(name) == "<a>":
                data.decode(name)
                return name
        except (LookupError, ValueError):
            continue
    return "cp1252"


def _content_start(data: bytes) -> int:
    leading = _LEADING.match(data)
    return leading.end() if leading else 0


def _wide_encoding(data: bytes) -> str | None:
    for encoding in filter(None, WIDE_ENCODINGS):
        if data.startswith(tuple(first.encode(encoding) for first in "\ufeff<{[ \t\r\n")):
            return encoding
    return None

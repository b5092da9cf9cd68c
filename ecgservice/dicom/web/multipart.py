"""The bodies of DICOMweb: multipart/related (RFC 2387), read and written a block at a time."""

import re
from collections.abc import Callable, Iterable, Iterator
from email.parser import BytesHeaderParser
from pathlib import Path
from typing import IO, NamedTuple
from uuid import uuid4

from ecgcodecs import UsageError

MOST_PARTS = 1000
_BLOCK_BYTES, _MOST_HEADER_BYTES = 1 << 18, 8192
_BOUNDARY = re.compile(r"[ -~]{1,200}")
"""RFC 2046 allows 70 characters, and Orthanc sends 73."""


class Part(NamedTuple):
    media_type: str
    """Empty where the part states none."""
    path: Path


def read(read_block: Callable[[int], bytes], boundary: str, folder: Path) -> list[Part]:
    """Writes each part into `folder`. Raises a UsageError unless the whole body is sound."""
    if not _BOUNDARY.fullmatch(boundary):
        raise UsageError("The Content-Type must give a boundary of at most 200 ASCII characters.")
    body, delimiter = _Body(read_block), b"\r\n--" + boundary.encode()
    parts: list[Part] = []
    for _ in body.until(delimiter):
        pass  # A preamble means nothing.
    while not body.starts_with(b"--"):
        if len(parts) == MOST_PARTS:
            raise UsageError(f"One request may hold {MOST_PARTS:,} instances at most.")
        head = b""
        for block in body.until(b"\r\n\r\n"):
            if len(head := head + block) > _MOST_HEADER_BYTES:
                raise UsageError(f"A part's header has more than {_MOST_HEADER_BYTES:,} bytes.")
        stated = str(BytesHeaderParser().parsebytes(head.lstrip()).get("Content-Type", ""))
        parts.append(Part(stated.partition(";")[0].strip().lower(), folder / str(len(parts))))
        with parts[-1].path.open("xb") as file:
            file.writelines(body.until(delimiter))
    if not parts:
        raise UsageError("The body holds no instance.")
    return parts


class _Body:
    def __init__(self, read_block: Callable[[int], bytes]) -> None:
        # The first delimiter may lack its line break.
        self._read, self._held = read_block, b"\r\n"

    def starts_with(self, start: bytes) -> bool:
        while len(self._held) < len(start):
            self._take()
        return self._held.startswith(start)

    def until(self, mark: bytes) -> Iterator[bytes]:
        """What comes before the mark. Reading then goes on after it."""
        while (at := self._held.find(mark)) < 0:
            sure, self._held = self._held[: -len(mark)], self._held[-len(mark) :]
            yield sure
            self._take()
        before, self._held = self._held[:at], self._held[at + len(mark) :]
        yield before

    def _take(self) -> None:
        if not (block := self._read(_BLOCK_BYTES)):
            raise UsageError("The body ends before its closing boundary. Nothing was stored.")
        self._held += block


class Writer:
    def __init__(self, file: IO[bytes], media_type: str) -> None:
        self._file, self._boundary = file, uuid4().hex
        self.content_type = f'multipart/related; type="{media_type}"; boundary={self._boundary}'

    def add(self, content_type: str, location: str, size: int, blocks: Iterable[bytes]) -> None:
        head = (
            f"--{self._boundary}\r\nContent-Type: {content_type}\r\nContent-Length: {size}\r\n"
            f"Content-Location: {location}\r\n\r\n"
        )
        self._file.write(head.encode())
        self._file.writelines(blocks)
        self._file.write(b"\r\n")

    def finish(self) -> None:
        self._file.write(f"--{self._boundary}--\r\n".encode())

"""Files as one download, and what can be said of that download without having it."""

import hashlib
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ecgcodecs.hosting import portable_name

END_BYTES = 512
_ENDS_FROM = 1 << 20
_BLOCK_BYTES = 1 << 20
# Control characters, bytes that are not UTF-8, backslashes, and what Windows takes for a drive.
_UNSENDABLE = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff\\]|^[A-Za-z]:")


class Fingerprint(NamedTuple):
    size: int
    sha256: str
    ends: bytes = b""
    """The first and last `END_BYTES` of a large file, which clients ask for to probe it."""

    @classmethod
    def of(cls, blocks: Iterable[bytes]) -> "Fingerprint":
        digest, size, first, last = hashlib.sha256(), 0, b"", b""
        for block in blocks:
            digest.update(block)
            size += len(block)
            first += block[: END_BYTES - len(first)]
            last = (last + block[-END_BYTES:])[-END_BYTES:]
        return cls(size, digest.hexdigest(), first + last if size >= _ENDS_FROM else b"")

    def pack(self) -> bytes:
        return self.size.to_bytes(8) + bytes.fromhex(self.sha256) + self.ends

    @classmethod
    def unpack(cls, data: bytes) -> "Fingerprint":
        return cls(int.from_bytes(data[:8]), data[8:40].hex(), data[40:])


def sendable(name: str) -> str:
    """For a header or a zip's member. A name that both can hold stays exactly as it is."""
    return portable_name(name) if _UNSENDABLE.search(name) else name


def fingerprint_of_upload(files: Mapping[str, Path]) -> bytes | None:
    """For `StoredRecord.fingerprint`. The row of a lone small file says it all."""
    if len(files) > 1:
        return Fingerprint.of(zip_blocks(dict(sorted(files.items())))).pack()
    (path,) = files.values()
    return Fingerprint.of(blocks_of(path)).pack() if path.stat().st_size >= _ENDS_FROM else None


def blocks_of(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            yield block


def zip_blocks(members: Mapping[str, Path]) -> Iterator[bytes]:
    """Holds no time of its own, so that the same files give the same bytes and the same ETag.

    A member's header holds its CRC, so each file is read twice. Nothing is written to disk.
    """
    layout = _Layout()
    with zipfile.ZipFile(layout, "w", zipfile.ZIP_STORED) as bundle:
        for name, path in members.items():
            entry = zipfile.ZipInfo(sendable(name))
            entry.file_size = path.stat().st_size
            with bundle.open(entry, "w") as member:
                layout.source = path
                member.writelines(blocks_of(path))
                layout.source = None
    for _, part in sorted(layout.parts.items()):
        yield from blocks_of(part) if isinstance(part, Path) else [part]


class _Layout(io.RawIOBase):
    """Notes what `zipfile` writes where, with a path in place of each member's bytes."""

    def __init__(self) -> None:
        self.parts: dict[int, bytes | Path] = {}
        self.source: Path | None = None
        self._position = 0
        self._noted: Path | None = None

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        assert whence == io.SEEK_SET
        self._position = offset
        return offset

    def write(self, data: Any) -> int:
        if self.source is None or self.source != self._noted:
            self.parts[self._position] = self.source or bytes(data)
        self._noted = self.source
        self._position += len(data)
        return len(data)

"""The outer layer of an .ecgz: checksummed frames, found by an index or by scanning."""

import io
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from enum import IntEnum
from itertools import pairwise
from typing import BinaryIO, NamedTuple

from ecgcodecs import metering
from ecgcodecs.binary import Reader, varint
from ecgcodecs.errors import DamagedFileError, NewerFormatError

MAGIC = b"ECGZ"
FORMAT_VERSION = 1
LARGEST_BODY = 1 << 26

_PREAMBLE = MAGIC + bytes([FORMAT_VERSION])
_MARKER = b"\xec"
_LONGEST_HEAD = 24
_WORD = 4
_SCAN_BYTES = 1 << 10
_LISTED_BYTES = 200
"""The memory that it takes to know where one frame is."""


class Kind(IntEnum):
    HEADER = ord("H")
    ANNOTATIONS = ord("A")
    ENVELOPE = ord("E")
    CHUNK = ord("C")
    INDEX = ord("I")


class Key(NamedTuple):
    """Frames of one kind and stream are numbered from 0 in the order they are written."""

    kind: int
    stream: int = 0
    number: int = 0


_INDEX = Key(Kind.INDEX)


def _head(key: Key, length: int) -> bytes:
    return _MARKER + bytes([key.kind]) + varint(key.stream) + varint(key.number) + varint(length)


def _index_entry(key: Key, length: int) -> bytes:
    return bytes([key.kind]) + varint(key.stream) + varint(length)


def frame_size(key: Key, length: int) -> int:
    return len(_head(key, length)) + length + _WORD


def _body_length(key: Key, size: int) -> int:
    length = size - frame_size(key, 0)
    while frame_size(key, length) > size:
        length -= 1
    return length


class FrameWriter:
    """Writes front to back; it never seeks."""

    def __init__(self, out: BinaryIO) -> None:
        self._out = out
        self._counts: Counter[tuple[int, int]] = Counter()
        self._index = bytearray()
        self.size = 0
        self._put(_PREAMBLE)

    def write(self, kind: Kind, body: bytes, stream: int = 0) -> None:
        key = Key(kind, stream, self._counts[kind, stream])
        self._counts[kind, stream] += 1
        self._index += _index_entry(key, len(body))
        framed = _head(key, len(body)) + body
        self._put(framed + zlib.crc32(framed).to_bytes(_WORD, "little"))

    def write_index(self) -> None:
        """Ends the file: the index, then its size so that a reader finds it from the end."""
        start = self.size
        self.write(Kind.INDEX, bytes(self._index))
        self._put((self.size - start).to_bytes(_WORD, "little"))

    def index_size_after(self, frames: list[tuple[Key, int]]) -> int:
        """What `write_index` will add once frames with these body lengths have been written."""
        length = len(self._index) + sum(len(_index_entry(*frame)) for frame in frames)
        return frame_size(_INDEX, length) + _WORD

    def _put(self, data: bytes) -> None:
        self._out.write(data)
        self.size += len(data)


class FrameReader:
    """Gives frames by key. Without a usable index it scans, stepping over damage."""

    def __init__(self, source: BinaryIO) -> None:
        self.source = source
        self.size = source.seek(0, io.SEEK_END)
        self.format_version = self._read_version()
        self.stray_bytes = 0
        """How many bytes a scan found outside any intact frame."""
        indexed = self._read_index()
        self.indexed = indexed is not None
        self._offsets = self._scan() if indexed is None else indexed
        if unknown := {key.kind for key in self._offsets}.difference(Kind):
            raise NewerFormatError.unknown(f"frames of the kind {chr(min(unknown))!r}")

    def __contains__(self, key: Key) -> bool:
        return key in self._offsets

    def __iter__(self) -> Iterator[Key]:
        return iter(self._offsets)

    def get(self, key: Key) -> bytes | None:
        """The frame's body, or None if it is missing or fails its checksum."""
        frame = self._frame_at(self._offsets[key]) if key in self._offsets else None
        return frame[1] if frame and frame[0] == key else None

    def body_lengths(self) -> dict[Key, int]:
        """With an index, from the offsets: no chunk is read."""
        following = dict(pairwise(self._offsets.values())) if self.indexed else {}
        lengths = {}
        for key, offset in self._offsets.items():
            if offset in following:
                lengths[key] = _body_length(key, following[offset] - offset)
            elif head := self._head_at(offset):
                lengths[key] = head[1]
        return lengths

    def _read(self, offset: int, count: int) -> bytes:
        metering.report()
        self.source.seek(offset)
        data = self.source.read(count)
        while len(data) < count and (more := self.source.read(count - len(data))):
            data += more
        return data

    def _read_version(self) -> int:
        preamble = self._read(0, len(_PREAMBLE))
        if not preamble:
            raise DamagedFileError("The .ecgz file is empty.")
        if not MAGIC.startswith(preamble[: len(MAGIC)]):
            raise DamagedFileError("This is not an .ecgz file: it does not start with ECGZ.")
        if len(preamble) < len(_PREAMBLE) or preamble[-1] == 0:
            raise DamagedFileError("The .ecgz is damaged or cut off: it has no format version.")
        if preamble[-1] > FORMAT_VERSION:
            raise NewerFormatError(
                f"This .ecgz is in format {preamble[-1]}, and this release reads up to format "
                f"{FORMAT_VERSION}. Upgrade ecgservice to open it."
            )
        return preamble[-1]

    def _head_at(self, offset: int) -> tuple[Key, int] | None:
        reader = Reader(self._read(offset, _LONGEST_HEAD))
        with suppress(DamagedFileError):
            if reader.take(1) == _MARKER and (kind := reader.take(1)).isalpha():
                key = Key(ord(kind), reader.varint(), reader.varint())
                length = reader.varint(highest=LARGEST_BODY)
                if offset + frame_size(key, length) <= self.size:
                    return key, length
        return None

    def _frame_at(self, offset: int) -> tuple[Key, bytes] | None:
        if (head := self._head_at(offset)) is None:
            return None
        key, length = head
        framed = self._read(offset, frame_size(key, length))
        if zlib.crc32(framed[:-_WORD]) != int.from_bytes(framed[-_WORD:], "little"):
            return None
        return key, framed[-_WORD - length : -_WORD]

    def _read_index(self) -> dict[Key, int] | None:
        end = self.size - _WORD
        start = end - int.from_bytes(self._read(end, _WORD), "little")
        frame = self._frame_at(start) if start >= len(_PREAMBLE) else None
        if frame is None or frame[0] != _INDEX or start + frame_size(_INDEX, len(frame[1])) != end:
            return None
        reader, offset = Reader(frame[1]), len(_PREAMBLE)
        counts: Counter[tuple[int, int]] = Counter()
        offsets: dict[Key, int] = {}
        while reader.remaining:
            metering.report(memory=_LISTED_BYTES * len(offsets))
            stream = reader.byte(), reader.varint()
            key = Key(*stream, counts[stream])
            counts[stream] += 1
            offsets[key] = offset
            offset += frame_size(key, reader.varint())
        return offsets if offset == start else None

    def _scan(self) -> dict[Key, int]:
        offsets: dict[Key, int] = {}
        offset = len(_PREAMBLE)
        # False markers each cost a checksum; without a bound that could take quadratic time.
        patience = 16 * self.size + LARGEST_BODY
        while offset < self.size and patience > 0:
            if frame := self._frame_at(offset):
                metering.report(memory=_LISTED_BYTES * len(offsets))
                offsets.setdefault(frame[0], offset)
                offset += frame_size(frame[0], len(frame[1]))
                continue
            head = self._head_at(offset)
            patience -= _SCAN_BYTES + (head[1] if head else 0)
            found = self._read(offset + 1, _SCAN_BYTES).find(_MARKER)
            skipped = min(1 + (_SCAN_BYTES if found < 0 else found), self.size - offset)
            self.stray_bytes += skipped
            offset += skipped
        self.stray_bytes += self.size - offset
        return offsets

"""MFER's outer form: a sequence of definitions, each a tag, a length and a value."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.files import read_bytes, size_of
from ecgcodecs.parsing.limits import MAX_MFER_DEFINITIONS, MAX_MFER_DEPTH

_WINDOW_BYTES = 1 << 14
_LONGEST_VALUE = 1 << 12
"""Of any but the samples. The rest of a longer one is kept only in the original."""
_LONGEST_HEAD = 9
_MORE = 0x80


class Tag(IntEnum):
    BLANK = 0x00
    BYTE_ORDER = 0x01
    VERSION = 0x02
    CHARACTER_SET = 0x03
    BLOCK = 0x04
    CHANNELS = 0x05
    SEQUENCES = 0x06
    POINTER = 0x07
    WAVEFORM_TYPE = 0x08
    LEAD = 0x09
    DATA_TYPE = 0x0A
    INTERVAL = 0x0B
    RESOLUTION = 0x0C
    OFFSET = 0x0D
    COMPRESSION = 0x0E
    FILTER = 0x11
    NULL = 0x12
    COMMENT = 0x16
    MODEL = 0x17
    SAMPLES = 0x1E
    CHANNEL = 0x3F
    PREAMBLE = 0x40
    EVENT = 0x41
    VALUE = 0x42
    GROUP = 0x67
    END = 0x80
    NAME = 0x81
    IDENTIFIER = 0x82
    AGE = 0x83
    SEX = 0x84
    TIME = 0x85
    UID = 0x87


_LAYOUT_LENGTHS: dict[int, range] = {
    Tag.BYTE_ORDER: range(1, 2),
    Tag.DATA_TYPE: range(1, 2),
    **dict.fromkeys((Tag.BLOCK, Tag.CHANNELS, Tag.SEQUENCES), range(1, 5)),
    **dict.fromkeys((Tag.INTERVAL, Tag.RESOLUTION), range(3, 7)),
}
_OTHER_TAGS = frozenset({*Tag, 0x0F, 0x15, 0x43, 0x44, 0x45, 0x46, 0x86, 0x88})


@dataclass(frozen=True, slots=True)
class Definition:
    tag: int
    channel: int | None
    """The channel that it applies to, or None for all."""
    start: int
    length: int
    value: bytes
    """Empty for samples, which stay in the file."""


def looks_like_mfer(head: bytes) -> bool:
    """The preamble is optional. Without it, sound definitions must lead up to samples."""
    if head[:1] == bytes([Tag.PREAMBLE]) and head[2:6] == b"MFR ":
        return True
    at, seen = 0, set[int]()
    for _ in range(2000):
        try:
            tag, _, length, size = _head(head[at : at + _LONGEST_HEAD])
        except FormatError:
            return False
        if tag == Tag.SAMPLES:
            return bool(length) and len(seen & _LAYOUT_LENGTHS.keys()) >= 2
        if length not in _LAYOUT_LENGTHS.get(tag, [length] if tag in _OTHER_TAGS else []):
            return False
        seen.add(tag)
        at += size + (0 if tag in (Tag.CHANNEL, Tag.GROUP) else length or 0)
    return False


def definitions(path: Path) -> Iterator[Definition]:
    """In the order of the file, with channel definitions and groups opened up."""
    walk = _Walk(path)
    return walk.within(size_of(path), channel=None, depth=0, until_mark=False)


class _Walk:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._at = self._count = self._window_start = 0
        self._window = b""

    def within(
        self, stop: int, channel: int | None, depth: int, until_mark: bool
    ) -> Iterator[Definition]:
        """A value of indefinite length runs `until_mark`, which is two zero bytes."""
        if depth > MAX_MFER_DEPTH:
            raise FormatError(f"Its definitions are nested more than {MAX_MFER_DEPTH} levels deep.")
        while self._at < stop:
            self._count += 1
            if self._count > MAX_MFER_DEFINITIONS:
                raise FormatError(f"It has more than {MAX_MFER_DEFINITIONS:,} definitions.")
            head = self._peek(min(_LONGEST_HEAD, stop - self._at))
            if until_mark and head.startswith(b"\0\0"):
                self._at += 2
                return
            if head[0] == Tag.END:
                self._at = stop
                return
            tag, number, length, size = _head(head)
            start = self._at = self._at + size
            if start + (length or 0) > stop:
                raise FormatError(
                    f"It is cut off or damaged: the definition at byte {start - size:,} "
                    f"declares {length:,} bytes, and {stop - start:,} follow."
                )
            if tag in (Tag.CHANNEL, Tag.GROUP):
                end = stop if length is None else start + length
                inner = channel if number is None else number
                yield from self.within(end, inner, depth + 1, until_mark=length is None)
            elif length is None:
                raise FormatError(f"The definition at byte {start - size:,} states no length.")
            elif tag != Tag.BLANK:
                value = b"" if tag == Tag.SAMPLES else self._peek(min(length, _LONGEST_VALUE))
                self._at += length
                yield Definition(tag, channel, start, length, value)
        if until_mark:
            raise FormatError("It is cut off or damaged: a group of definitions has no end.")

    def _peek(self, count: int) -> bytes:
        if self._at + count > self._window_start + len(self._window):
            self._window = read_bytes(self._path, self._at, _WINDOW_BYTES)
            self._window_start = self._at
        first = self._at - self._window_start
        return self._window[first : first + count]


def _head(data: bytes) -> tuple[int, int | None, int | None, int]:
    """The tag, a channel's number, the length (None if indefinite) and the bytes they take."""
    try:
        tag, number, at = data[0], None, 1
        if tag == Tag.BLANK:
            return tag, None, 0, 1
        if tag == Tag.CHANNEL:
            number, at = data[1] & ~_MORE, 2
            while data[at - 1] & _MORE:
                number, at = number << 7 | data[at] & ~_MORE, at + 1
        if data[at] <= _MORE:
            return tag, number, None if data[at] == _MORE else data[at], at + 1
        size = at + 1 + data[at] - _MORE
        if size <= len(data):
            return tag, number, int.from_bytes(data[at + 1 : size], "big"), size
    except IndexError:
        pass
    raise FormatError("It is cut off or damaged: a definition has no readable length.")

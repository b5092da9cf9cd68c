"""The bytes around what a live stream sends.

A packet's body gets a sequence number, its place and a checksum. A header or a checkpoint gets a
magic, a version and a CRC-32.
"""

import zlib
from dataclasses import dataclass

from ecgcodecs.binary import Reader, varint
from ecgcodecs.errors import DamagedFileError, NewerFormatError, UsageError

SEQUENCE_NUMBERS = 64
_IS_REFRESH, _HAS_LAYERS = 0x80, 0x40
_CHECK_BYTES = 3
_LAST_SAMPLE = 2**48

_VERSION = 1
CRC_BYTES = 4


@dataclass(frozen=True)
class Progress:
    """Where a stream stands between two packets."""

    position: int = 0
    packets: int = 0
    size: int = 0
    """The bytes of all packets so far."""
    crc: int = 0
    """Of all packets since the last refresh point."""


@dataclass(frozen=True)
class Body:
    data: bytes
    is_refresh: bool
    has_layers: bool = False

    @property
    def is_end(self) -> bool:
        return self.is_refresh and not self.data


END = Body(b"", is_refresh=True)


@dataclass(frozen=True)
class Frame:
    """A packet whose checksum holds."""

    body: Body
    start: int
    sequence: int
    crc: int


def overhead(start: int, is_refresh: bool) -> int:
    return 1 + is_refresh * len(varint(start)) + _CHECK_BYTES


def seal(body: Body, length: int, before: Progress, key: int) -> tuple[bytes, Progress]:
    """The checksum runs on from the last refresh, so it vouches for all that a packet builds on."""
    flags = _IS_REFRESH * body.is_refresh | _HAS_LAYERS * body.has_layers
    place = varint(before.position) if body.is_refresh else b""
    data = bytes([flags | before.packets % SEQUENCE_NUMBERS]) + place + body.data
    crc = zlib.crc32(data, key if body.is_refresh else before.crc)
    packet = data + _check(crc)
    size = before.size + len(packet)
    return packet, Progress(before.position + length, before.packets + 1, size, crc)


def unseal(packet: bytes, position: int, crc: int | None, key: int) -> Frame | None:
    """None unless the packet is an intact refresh, or the next after those that gave `crc`."""
    data, check = packet[:-_CHECK_BYTES], packet[-_CHECK_BYTES:]
    seed = key if is_refresh(data) else crc
    if not data or seed is None or _check(onward := zlib.crc32(data, seed)) != check:
        return None
    reader = Reader(data[1:])
    start = reader.varint(highest=_LAST_SAMPLE) if is_refresh(data) else position
    body = Body(reader.rest(), is_refresh(data), bool(data[0] & _HAS_LAYERS))
    return Frame(body, start, sequence_of(data), onward)


def is_refresh(packet: bytes) -> bool:
    return bool(packet and packet[0] & _IS_REFRESH)


def sequence_of(packet: bytes) -> int:
    return packet[0] % SEQUENCE_NUMBERS


def _check(crc: int) -> bytes:
    return crc.to_bytes(4, "little")[:_CHECK_BYTES]


def as_bytes(data: object, what: str) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise UsageError(f"A live {what} is bytes, not {type(data).__name__}.")
    return bytes(data)


@dataclass(frozen=True)
class Wrapping:
    magic: bytes
    what: str

    def wrap(self, content: bytes) -> bytes:
        data = self.magic + bytes([_VERSION]) + content
        return data + zlib.crc32(data).to_bytes(CRC_BYTES, "little")

    def open(self, data: bytes) -> Reader:
        data = as_bytes(data, self.what)
        if not data.startswith(self.magic):
            raise DamagedFileError(f"This is not the {self.what} of a live stream.")
        data, crc = data[:-CRC_BYTES], int.from_bytes(data[-CRC_BYTES:], "little")
        if zlib.crc32(data) != crc:
            raise DamagedFileError(f"The live stream's {self.what} is damaged or cut off.")
        reader = Reader(data[len(self.magic) :])
        if (version := reader.byte()) != _VERSION:
            raise NewerFormatError.unknown(f"version {version} of the live {self.what}")
        return reader

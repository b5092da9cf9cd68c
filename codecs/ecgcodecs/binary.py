"""Variable-length integers, and a reader that never runs past its bytes."""

from collections.abc import Iterator
from typing import BinaryIO

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import DamagedFileError

COPY_BYTES = 1 << 20
"""How much of a long run of bytes is held at once."""

_LONGEST_VARINT = 9


def varint(value: int) -> bytes:
    """Unsigned LEB128: seven bits a byte, lowest first."""
    out = bytearray()
    while value >= 0x80:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    out.append(value)
    return bytes(out)


def signed_varint(value: int) -> bytes:
    """0, −1, 1, −2, … as 0, 1, 2, 3, …"""
    return varint(2 * value if value >= 0 else -2 * value - 1)


def sized(data: bytes) -> bytes:
    return varint(len(data)) + data


class Reader:
    """Reads untrusted bytes. Anything missing or out of range is a DamagedFileError."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self._data) - self.position

    def take(self, count: int) -> bytes:
        if count > self.remaining:
            raise DamagedFileError("The .ecgz is damaged: a field runs past the end of its block.")
        self.position += count
        return self._data[self.position - count : self.position]

    def rest(self) -> bytes:
        return self.take(self.remaining)

    def byte(self) -> int:
        return self.take(1)[0]

    def sized(self) -> bytes:
        return self.take(self.varint())

    def varint(self, lowest: int = 0, highest: int = 2**63 - 1) -> int:
        value = 0
        for place in range(_LONGEST_VARINT):
            byte = self.byte()
            value |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                return in_range(value, lowest, highest)
        raise DamagedFileError("The .ecgz is damaged: a number has no end.")

    def signed_varint(self, limit: int = 2**61) -> int:
        folded = self.varint()
        return in_range(-(folded + 1) // 2 if folded & 1 else folded // 2, -limit, limit)


class StreamReader(Reader):
    """The checked reader, over a stream of any length."""

    def __init__(self, stream: BinaryIO) -> None:
        super().__init__(b"")
        self._stream = stream

    def take(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            more = self._stream.read(count - len(data))
            if not more:
                raise DamagedFileError("The .ecgz is damaged: its envelope ends too early.")
            data += more
        return data

    def pieces(self, count: int) -> Iterator[bytes]:
        for done in range(0, count, COPY_BYTES):
            yield self.take(min(COPY_BYTES, count - done))


def in_range(value: int, lowest: int, highest: int) -> int:
    if not lowest <= value <= highest:
        raise DamagedFileError(
            f"The .ecgz is damaged: a field is {value}, outside {lowest} to {highest}."
        )
    return value


def all_in_range(values: Ints, lowest: int, highest: int) -> Ints:
    if values.size:
        in_range(int(values.min()), lowest, highest)
        in_range(int(values.max()), lowest, highest)
    return values

"""The storage formats of signal(5): how a run of samples becomes bytes, and back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcodecs.arrays import Bytes
from ecgcodecs.parsing.frames import Coding

Values = NDArray[np.signedinteger[Any]]

NULL = 0
DIFFERENCES = 8
FLAC_BITS = {508: 8, 516: 16, 524: 24}


@dataclass(frozen=True)
class Storage:
    """Samples are packed in groups; a file may end in the middle of one."""

    bits: int
    group_bytes: tuple[int, ...]
    """The bytes that the first 1, 2, … samples of a group reach into."""
    unpack_groups: Callable[[Bytes], Values]
    pack_groups: Callable[[Values], NDArray[Any]]

    @property
    def dtype(self) -> type[np.signedinteger[Any]]:
        return np.int16 if self.bits <= 16 else np.int32

    def bytes_for(self, samples: int) -> int:
        groups, rest = divmod(samples, len(self.group_bytes))
        return groups * self.group_bytes[-1] + (self.group_bytes[rest - 1] if rest else 0)

    def samples_in(self, size: int) -> int:
        groups, rest = divmod(size, self.group_bytes[-1])
        return groups * len(self.group_bytes) + sum(n <= rest for n in self.group_bytes)

    def unpack(self, data: bytes, count: int) -> Values:
        whole = data + bytes(-len(data) % self.group_bytes[-1])
        return self.unpack_groups(np.frombuffer(whole, np.uint8))[:count]

    def pack(self, values: Values) -> bytes:
        """Bits that do not fit the format are dropped."""
        size = self.bytes_for(len(values))
        if missing := -len(values) % len(self.group_bytes):
            values = np.concatenate([values, np.zeros(missing, values.dtype)])
        return self.pack_groups(values.astype(self.dtype, copy=False)).tobytes()[:size]


def _plain(dtype: str, offset_binary: bool = False) -> Storage:
    size = np.dtype(dtype).itemsize
    sign_bit = -(1 << 8 * size - 1)

    def unpack(data: Bytes) -> Values:
        return data.view(dtype) ^ sign_bit if offset_binary else data.view(dtype)

    def pack(values: Values) -> NDArray[Any]:
        stored = values.astype(dtype, copy=False)
        return (stored ^ sign_bit).astype(dtype, copy=False) if offset_binary else stored

    return Storage(8 * size, (size,), unpack, pack)


def _unpack_24(data: Bytes) -> Values:
    return Coding(3).unpack(data).astype(np.int32)


def _pack_24(values: Values) -> NDArray[Any]:
    return Coding(3).pack(values)


def _unpack_212(data: Bytes) -> Values:
    first, shared, second = (data[i::3].astype(np.int16) for i in range(3))
    values = np.empty(2 * len(shared), np.int16)
    values[0::2] = (shared << 12 >> 4) | first
    values[1::2] = (shared >> 4 << 12 >> 4) | second
    return values


def _pack_212(values: Values) -> NDArray[Any]:
    first, second = values[0::2].copy(), values[1::2].copy()
    data = np.empty(3 * len(first), np.uint8)
    data[0::3] = first
    data[1::3] = (first >> 8 & 0x0F) | (second >> 4 & 0xF0)
    data[2::3] = second
    return data


def _from_ten_bits(*columns: NDArray[Any]) -> Values:
    return np.stack([column.astype(np.int16) for column in columns], axis=1).ravel() << 6 >> 6


def _to_ten_bits(values: Values) -> list[NDArray[np.uint32]]:
    return [(values[i::3] & 0x3FF).astype(np.uint32) for i in range(3)]


def _unpack_310(data: Bytes) -> Values:
    low, high = data.view("<u2")[0::2], data.view("<u2")[1::2]
    return _from_ten_bits(low >> 1, high >> 1, low >> 11 | high >> 11 << 5)


def _pack_310(values: Values) -> NDArray[Any]:
    first, second, third = _to_ten_bits(values)
    return (first << 1 | (third & 0x1F) << 11 | second << 17 | third >> 5 << 27).astype("<u4")


def _unpack_311(data: Bytes) -> Values:
    words = data.view("<u4")
    return _from_ten_bits(words, words >> 10, words >> 20)


def _pack_311(values: Values) -> NDArray[Any]:
    first, second, third = _to_ten_bits(values)
    return (first | second << 10 | third << 20).astype("<u4")


STORAGES = {
    DIFFERENCES: _plain("i1"),
    16: _plain("<i2"),
    24: Storage(24, (3,), _unpack_24, _pack_24),
    32: _plain("<i4"),
    61: _plain(">i2"),
    80: _plain("i1", offset_binary=True),
    160: _plain("<i2", offset_binary=True),
    212: Storage(12, (2, 3), _unpack_212, _pack_212),
    310: Storage(10, (2, 4, 4), _unpack_310, _pack_310),
    311: Storage(10, (2, 3, 4), _unpack_311, _pack_311),
}
FORMAT_NUMBERS = (NULL, *STORAGES, *FLAC_BITS)


def invalid_marker(number: int) -> int | None:
    """The lowest value that a format holds marks an invalid sample. Differences have none."""
    if number in (NULL, DIFFERENCES):
        return None
    return -(1 << (FLAC_BITS.get(number) or STORAGES[number].bits) - 1)


def frames_per_block(width: int) -> int:
    """About 2^18 samples. A multiple of six frames starts on a group in every format."""
    return 6 * max((1 << 18) // (6 * width), 1)


def interleave(signals: list[Values], per_frame: list[int], dtype: type[Any]) -> Values:
    """One row for each frame, from each signal's samples."""
    frames = np.empty((len(signals[0]) // per_frame[0], sum(per_frame)), dtype)
    column = 0
    for values, count in zip(signals, per_frame, strict=True):
        frames[:, column : column + count] = values.reshape(-1, count)
        column += count
    return frames

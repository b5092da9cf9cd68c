"""Samples packed at the width of their span: the bound on what noise can cost."""

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.binary import Reader, in_range, signed_varint


def _heads(samples: Ints) -> list[tuple[int, int]]:
    spans = zip(samples.min(axis=1).tolist(), samples.max(axis=1).tolist(), strict=True)
    return [(lowest, (highest - lowest).bit_length()) for lowest, highest in spans]


def stored_size(samples: Ints) -> int:
    length = samples.shape[1]
    return sum(
        len(signed_varint(low)) + 1 + -(-length * bits // 8) for low, bits in _heads(samples)
    )


def pack_stored(samples: Ints) -> bytes:
    parts = []
    for row, (lowest, bits) in zip(samples, _heads(samples), strict=True):
        words = (row - lowest).astype("<u4").view(np.uint8).reshape(-1, 4)
        planes = np.unpackbits(words, axis=1, bitorder="little")[:, :bits]
        packed = np.packbits(planes, bitorder="little").tobytes()
        parts += [signed_varint(lowest), bytes([bits]), packed]
    return b"".join(parts)


def unpack_stored(data: bytes, leads: int, length: int) -> Ints:
    reader = Reader(data)
    samples = np.empty((leads, length), dtype=np.int64)
    for row in samples:
        lowest, bits = reader.signed_varint(2**31), in_range(reader.byte(), 0, 32)
        packed = np.frombuffer(reader.take(-(-length * bits // 8)), dtype=np.uint8)
        planes = np.zeros((length, 32), dtype=np.uint8)
        unpacked = np.unpackbits(packed, count=length * bits, bitorder="little")
        planes[:, :bits] = unpacked.reshape(length, bits)
        row[:] = np.packbits(planes, bitorder="little").view("<u4")
        row += lowest
        in_range(int(row.max()), -(2**31), 2**31 - 1)
    return samples

"""Floats as columns of bytes that compress well, exact to the last bit.

Most of a report's floats repeat an earlier one, or lie a rounding error from a short decimal, as
1.8999999999999773 does. The columns follow each other in this order:

    count     of the floats, in 4 bytes, little-endian
    tags      for each float: 0 to 3 for a decimal of that many places, 4 for a whole float, or
              4 + n for a repeat of the nth last float that was no repeat
    digits    three columns, lowest byte first: each decimal without its point, plus `_DIGITS_BIAS`
    shifts    for each decimal: how many low bits of the float are zero
    steps     for each decimal: what to add to the bits above those, as a signed byte
    whole     eight columns, lowest byte first: the IEEE 754 bits of each whole float
"""

import struct
from collections.abc import Sequence

import numpy as np

_SCALES = (1.0, 10.0, 100.0, 1000.0)
_WHOLE = len(_SCALES)
_FURTHEST_REPEAT = 255 - _WHOLE
_DIGITS_BIAS = 0x800080
"""Small digits of either sign then differ only in their lowest byte."""
_MOST_DIGITS = 8_000_000
_DECIMAL_BYTES = 5


def to_columns(values: Sequence[float]) -> list[bytes]:
    """In parts that are each best compressed alone."""
    tags, decimals, whole = bytearray(), bytearray(), bytearray()
    last_seen: dict[bytes, int] = {}
    written = 0
    for value in values:
        bits = struct.pack("<d", value)
        if bits in last_seen and written - last_seen[bits] <= _FURTHEST_REPEAT:
            tags.append(_WHOLE + written - last_seen[bits])
            continue
        last_seen[bits], written = written, written + 1
        if decimal := _as_decimal(value):
            tags.append(decimal[0])
            decimals += decimal[1]
        else:
            tags.append(_WHOLE)
            whole += bits
    low, middle, high, shifts, steps = (decimals[n::_DECIMAL_BYTES] for n in range(_DECIMAL_BYTES))
    noise, exponents = b"".join(whole[n::8] for n in range(7)), whole[7::8]
    counted = struct.pack("<I", len(tags)) + tags
    return list(map(bytes, (counted, low, middle + high, shifts + steps, noise, exponents)))


def from_columns(data: bytes) -> list[float]:
    (count,) = struct.unpack_from("<I", data)
    tags, rest = np.split(np.frombuffer(data, np.uint8, offset=4), [count])
    is_written = tags <= _WHOLE
    kinds = tags[is_written]
    is_decimal = kinds < _WHOLE
    places = kinds[is_decimal]
    end = _DECIMAL_BYTES * len(places)

    low, middle, high, shifts, steps = rest[:end].reshape(_DECIMAL_BYTES, -1).astype(np.int64)
    nearby = ((low | middle << 8 | high << 16) - _DIGITS_BIAS) / np.take(_SCALES, places)
    bits = ((nearby.view(np.int64) >> shifts) + steps.astype(np.int8)) << shifts

    written = np.empty(len(kinds))
    written[is_decimal] = bits.view(np.float64)
    written[~is_decimal] = np.frombuffer(rest[end:].reshape(8, -1).T.tobytes(), "<f8")
    back = np.where(is_written, 1, tags - _WHOLE)
    values: list[float] = written[np.cumsum(is_written) - back].tolist()
    return values


def _as_decimal(value: float) -> tuple[int, bytes] | None:
    """Its tag, and its byte of each column from `digits` to `steps`."""
    bits = _bits_of(value)
    for places, scale in enumerate(_SCALES):
        if abs(value) * scale > _MOST_DIGITS:
            break
        digits = round(value * scale)
        if not digits or abs(digits / scale - value) > 1e-9:
            continue
        nearby = _bits_of(digits / scale)
        # The difference of two larger floats keeps their coarser grid, and so ends in zeros.
        shift = 0 if bits == nearby else (bits & -bits).bit_length() - 1
        step = (bits >> shift) - (nearby >> shift)
        if -128 <= step < 128:
            biased = (digits + _DIGITS_BIAS).to_bytes(3, "little")
            return places, biased + struct.pack("Bb", shift, step)
    return None


def _bits_of(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little", signed=True)

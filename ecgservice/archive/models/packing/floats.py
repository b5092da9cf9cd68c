"""Floats as columns of bytes that compress well, exact to the last bit.

Most of a report's floats repeat an earlier one, or lie a rounding error from a short formula: a
decimal, as 1.8999999999999773 does, or the root of a fraction, as an RMS error does. The columns
follow each other in this order, and a number of several bytes has a column for each, lowest first:

    count     of the floats, in 4 bytes, little-endian
    tags      for each float: 0 to 3 for a decimal of that many places, 4 for a root, 5 for a whole
              float, or 5 + n for a repeat of the nth last float that was no repeat
    decimals  3 bytes of digits without the point, plus `_DIGITS_BIAS`; a shift; a step
    roots     3 bytes of numerator; 2 of denominator; a step
    whole     the 8 bytes of IEEE 754

A step is a signed byte that is added to the bits of the formula's value. With a shift, it is added
to the bits above that many, and those below are zero.
"""

import math
import struct
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ecgcodecs.hosting import Floats, Ints

_SCALES = (1.0, 10.0, 100.0, 1000.0)
_ROOT, _WHOLE = 4, 5
_DECIMAL_BYTES, _ROOT_BYTES, _WHOLE_BYTES = 5, 6, 8
_FURTHEST_REPEAT = 255 - _WHOLE
_DIGITS_BIAS = 0x800080
"""Small digits of either sign then differ only in their lowest byte."""
_MOST_DIGITS = 8_000_000
_LARGEST_ROOT = 4000


def to_columns(values: Sequence[float]) -> list[bytes]:
    """In parts that are each best compressed alone."""
    tags, decimals, roots, whole = bytearray(), bytearray(), bytearray(), bytearray()
    last_seen: dict[int, int] = {}
    written = 0
    for value in values:
        bits = _bits_of(value)
        if bits in last_seen and written - last_seen[bits] <= _FURTHEST_REPEAT:
            tags.append(_WHOLE + written - last_seen[bits])
            continue
        last_seen[bits], written = written, written + 1
        if decimal := _as_decimal(value):
            tags.append(decimal[0])
            decimals += decimal[1]
        elif root := _as_root(value):
            tags.append(_ROOT)
            roots += root
        else:
            tags.append(_WHOLE)
            whole += struct.pack("<d", value)
    return [
        struct.pack("<I", len(tags)) + tags,
        *_columns(decimals, _DECIMAL_BYTES, [0], [1, 2], [3, 4]),
        *_columns(roots, _ROOT_BYTES, [0, 1], [2, 3, 4, 5]),
        *_columns(whole, _WHOLE_BYTES, range(7), [7]),
    ]


def from_columns(data: bytes) -> list[float]:
    (count,) = struct.unpack_from("<I", data)
    tags, rest = np.frombuffer(data, np.uint8, count, 4), np.frombuffer(data, np.uint8)[4 + count :]
    is_written = tags <= _WHOLE
    kinds = tags[is_written]
    is_decimal, is_root = kinds < _ROOT, kinds == _ROOT
    roots_at = _DECIMAL_BYTES * np.count_nonzero(is_decimal)
    whole_at = roots_at + _ROOT_BYTES * np.count_nonzero(is_root)

    written = np.empty(len(kinds))
    written[is_decimal] = _decimals(rest[:roots_at].astype(np.int64), kinds[is_decimal].tolist())
    written[is_root] = _roots(rest[roots_at:whole_at].astype(np.int64))
    whole = rest[whole_at:].reshape(_WHOLE_BYTES, -1).T
    written[kinds == _WHOLE] = np.frombuffer(whole.tobytes(), "<f8")
    back = np.where(is_written, 1, tags - _WHOLE)
    values: list[float] = written[np.cumsum(is_written) - back].tolist()
    return values


def _columns(rows: bytearray, width: int, *parts: Sequence[int]) -> list[bytes]:
    return [b"".join(rows[column::width] for column in part) for part in parts]


def _as_decimal(value: float) -> tuple[int, bytes] | None:
    """Its tag, and its row of `decimals`."""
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


def _decimals(columns: Ints, places: list[int]) -> Floats:
    low, middle, high, shifts, steps = columns.reshape(_DECIMAL_BYTES, -1)
    nearby = ((low | middle << 8 | high << 16) - _DIGITS_BIAS) / np.array(_SCALES)[places]
    bits: Ints = ((nearby.view(np.int64) >> shifts) + steps.astype(np.int8)) << shifts
    return bits.view(np.float64)


def _as_root(value: float) -> bytes | None:
    """Its row of `roots`. IEEE 754 fixes the bits of a quotient and of a root on every CPU."""
    if not 0 < value < _LARGEST_ROOT:
        return None
    above, below = Fraction(value * value).limit_denominator(0xFFFF).as_integer_ratio()
    step = _bits_of(value) - _bits_of(math.sqrt(above / below))
    if above >= 1 << 24 or not -128 <= step < 128:
        return None
    return above.to_bytes(3, "little") + struct.pack("<Hb", below, step)


def _roots(columns: Ints) -> Floats:
    low, middle, high, below_low, below_high, steps = columns.reshape(_ROOT_BYTES, -1)
    nearby = np.sqrt((low | middle << 8 | high << 16) / (below_low | below_high << 8))
    bits: Ints = nearby.view(np.int64) + steps.astype(np.int8)
    return bits.view(np.float64)


def _bits_of(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little", signed=True)

"""Philips' XLI compression of one lead: second differences, split into bytes, under LZW.

A chunk is a 32-bit size, a 16-bit flag and the first difference, all little-endian, then 10-bit
LZW codes. They unpack to the high bytes and then the low bytes of 16-bit words: two samples, the
remaining negated second differences plus 64, and one word that nothing reads.

Stored envelopes rely on `encode` and `limb_residual`, whose output may never change.
"""

import struct
from collections.abc import Sequence

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import FormatError

HEADER = struct.Struct("<IHh")
FEWEST_SAMPLES = 3

_BITS = 10
_END = (1 << _BITS) - 1
_BIAS = 64
_PLACES = np.arange(_BITS - 1, -1, -1)


def decode(first_difference: int, codes: bytes, most_samples: int) -> tuple[Ints, int]:
    """The stored values, and the word that nothing reads."""
    plain = _expand(codes, 2 * most_samples)
    high, low = np.frombuffer(plain + bytes(len(plain) % 2), np.uint8).reshape(2, -1)
    words = high.astype(np.int64) << 8 | low
    if len(words) < FEWEST_SAMPLES:
        raise FormatError(f"An XLI chunk holds only {len(words)} samples.")
    bends = np.concatenate([[words[1] - words[0], -first_difference], _BIAS - words[2:-1]])
    values = np.concatenate([[words[0]], np.cumsum(bends)]).cumsum()
    return wrapped(values), int(words[-1])


def encode(values: Ints, last_word: int) -> bytes:
    """A chunk from its first difference on."""
    differences = -np.diff(values, 2)
    words = np.concatenate([values[:2], differences[1:] + _BIAS, [last_word]])
    codes = _shrink(np.concatenate([words >> 8, words]).astype(np.uint8).tobytes())
    bits = (np.array(codes)[:, None] >> _PLACES & 1).astype(np.uint8)
    return differences[:1].astype("<i2").tobytes() + np.packbits(bits).tobytes()


def limb_residual(place: int, values: Ints, limbs: Sequence[Ints]) -> Ints:
    """What leads I, II and III predict for limb lead `place`, less `values`. Its own inverse."""
    if place == 2:
        predicted = limbs[1] - limbs[0]
    elif place == 3:
        predicted = -((limbs[0] + limbs[1]) // 2)
    elif place == 4:
        predicted = (limbs[0] - limbs[2]) // 2
    else:
        predicted = (limbs[1] + limbs[2]) // 2
    return wrapped(predicted - values)


def wrapped(values: Ints) -> Ints:
    return values.astype(np.int16).astype(np.int64)


def _expand(packed: bytes, limit: int) -> bytes:
    if len(packed) > 2 * limit + HEADER.size:
        raise FormatError("An XLI chunk holds more samples than the file declares.")
    bits = np.unpackbits(np.frombuffer(packed, np.uint8))
    codes = bits[: len(bits) // _BITS * _BITS].reshape(-1, _BITS) @ (1 << _PLACES)
    table = [bytes([byte]) for byte in range(256)]
    plain, previous = bytearray(), b""
    for code in codes.tolist():
        if code == _END:
            break
        if code >= len(table) + bool(previous):
            raise FormatError("The XLI data is damaged: it uses a code before defining it.")
        string = table[code] if code < len(table) else previous + previous[:1]
        if previous and len(table) < _END:
            table.append(previous + string[:1])
        plain += string
        previous = string
        if len(plain) > limit:
            raise FormatError("An XLI chunk holds more samples than the file declares.")
    return bytes(plain)


def _shrink(plain: bytes) -> list[int]:
    longer: dict[int, int] = {}
    codes, code = [], plain[0]
    for byte in plain[1:]:
        key = code << 8 | byte
        if key in longer:
            code = longer[key]
            continue
        codes.append(code)
        if 256 + len(longer) < _END:
            longer[key] = 256 + len(longer)
        code = byte
    return [*codes, code, _END]

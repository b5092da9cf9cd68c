"""Adaptive models over the range coder: single bits, signed integers and lists of them."""

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.rangecoder import (
    PROBABILITY_BITS,
    PROBABILITY_ONE,
    code_bit,
    code_raw,
    finish_encoding,
    start_decoding,
    start_encoding,
)
from ecgcodecs.jit import inlined, kernel

# A slot holds a 24-bit chance of a one, above 10 bits that count the bits it has seen.
_COUNT_BITS = 10
_CHANCE_BITS = 24
_MEMORY = 400

LONGEST_INTEGER = 40
"""Integers are smaller than 2**LONGEST_INTEGER in magnitude."""
_SIGN, _LENGTH, _SECOND_BIT = 0, 1, 1 + LONGEST_INTEGER
INTEGER_SLOTS = _SECOND_BIT + LONGEST_INTEGER + 1
"""How many slots one context of `code_integer` needs."""

_LIST_CONTEXTS = 12


@kernel
def new_slots(count: int) -> Ints:
    return np.full(count, 1 << (_CHANCE_BITS - 1 + _COUNT_BITS), dtype=np.int64)


def primed_slots(chances: Floats, seen: int) -> Ints:
    """Slots that start at these chances of a one, as if each had seen so many bits."""
    return (chances * (1 << _CHANCE_BITS)).astype(np.int64) << _COUNT_BITS | seen


@inlined
def code_adaptive_bit(coder: Ints, stream: Bytes, slots: Ints, slot: int, bit: int) -> int:
    chance = slots[slot] >> _COUNT_BITS
    seen = slots[slot] & ((1 << _COUNT_BITS) - 1)
    coarse = min(max(chance >> (_CHANCE_BITS - PROBABILITY_BITS), 8), PROBABILITY_ONE - 8)
    bit = code_bit(coder, stream, coarse, bit)
    chance += ((bit << _CHANCE_BITS) - chance) // (seen + 2)
    slots[slot] = chance << _COUNT_BITS | min(seen + 1, _MEMORY)
    return bit


@inlined
def bit_length(magnitude: int) -> int:
    length = 0
    while magnitude >> length:
        length += 1
    return length


@kernel
def code_integer(coder: Ints, stream: Bytes, slots: Ints, context: int, value: int) -> int:
    """The bit length in unary, the bit below the leading one, the other bits raw, the sign."""
    base = context * INTEGER_SLOTS
    magnitude = abs(value)
    length = 0
    while length < LONGEST_INTEGER:
        longer = 1 if magnitude >> length else 0
        if not code_adaptive_bit(coder, stream, slots, base + _LENGTH + length, longer):
            break
        length += 1
    if length == 0:
        return 0
    result = 1
    if length > 1:
        rest = length - 2
        second = (magnitude >> rest) & 1
        result = 2 + code_adaptive_bit(coder, stream, slots, base + _SECOND_BIT + length, second)
        result = result << rest | code_raw(coder, stream, rest, magnitude)
    negative = code_adaptive_bit(coder, stream, slots, base + _SIGN, 1 if value < 0 else 0)
    return -result if negative else result


@kernel
def code_integers(coder: Ints, stream: Bytes, values: Ints) -> None:
    """A list under a fresh model that follows the size of recent values. Decodes in place."""
    slots = new_slots(_LIST_CONTEXTS * INTEGER_SLOTS)
    recent = 0
    for index in range(len(values)):
        context = min((bit_length(recent) + 1) // 2, _LIST_CONTEXTS - 1)
        values[index] = code_integer(coder, stream, slots, context, values[index])
        recent += abs(values[index]) - (recent + 3) // 4


def pack_integers(*lists: Ints) -> bytes:
    """Lists of integers near zero, each under its own model. Their lengths are not stored."""
    coder, stream = start_encoding(16 * sum(map(len, lists)) + 64)
    for values in lists:
        code_integers(coder, stream, np.array(values, dtype=np.int64))
    return finish_encoding(coder, stream)


def unpack_integers(data: bytes, *lengths: int) -> list[Ints]:
    """The inverse of `pack_integers`. The caller bounds the lengths and checks the values."""
    coder, stream = start_decoding(data)
    lists = [np.zeros(length, dtype=np.int64) for length in lengths]
    for values in lists:
        code_integers(coder, stream, values)
    return lists

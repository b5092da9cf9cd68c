"""The fields of one lead in a packet. Each step writes or reads, as its cursor says."""

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.entropy.adaptive import bit_length
from ecgcodecs.entropy.bits import code_bits, code_exp_golomb, is_reading
from ecgcodecs.entropy.huffman import code_word, huffman_code
from ecgcodecs.jit import inlined, loop

# fmt: off
JUMP_WORD_LENGTHS = np.array([
    6, 1, 3, 4, 4, 5, 5, 6, 6, 6, 7, 7, 7, 7, 7, 7, 7, 8, 8, 8, 8, 8, 9, 9, 9, 9, 9, 9, 9, 9, 8, 9,
    9, 9, 9, 8, 8, 9, 9, 10, 10, 10, 10, 10, 11, 11, 12, 12, 11, 12, 12, 12, 11, 12, 11, 12, 12, 11,
    12, 11, 12, 12, 11, 12,
])
"""By jump; symbol 0 stands for any longer one. From `python -m benchmarks.jump_code`."""
# fmt: on
_JUMP_CODE = huffman_code(JUMP_WORD_LENGTHS)
_LONG_JUMP = len(JUMP_WORD_LENGTHS)
_LONG_JUMP_LOW_BITS = 5
_WIDTH_BITS = 4
_WIDE = (1 << _WIDTH_BITS) - 1
_WIDEST = 56


@inlined
def _exp_golomb_bits(value: int) -> int:
    return 2 * bit_length(value + 1) - 1


@inlined
def _folded(value: int) -> int:
    return 2 * value if value >= 0 else -2 * value - 1


@loop
def code_signed(cursor: Ints, stream: Bytes, value: int) -> int:
    folded = code_exp_golomb(cursor, stream, _folded(value))
    return -(folded + 1) // 2 if folded & 1 else folded // 2


@inlined
def jump_bits(jump: int) -> int:
    if jump < _LONG_JUMP:
        return JUMP_WORD_LENGTHS[jump]
    high = (jump - _LONG_JUMP) >> _LONG_JUMP_LOW_BITS
    return JUMP_WORD_LENGTHS[0] + _exp_golomb_bits(high) + _LONG_JUMP_LOW_BITS


@inlined
def opening_bits(size: int, width: int, step_change: int) -> int:
    """What a lead with any coefficients spends on its width, its step and its first order."""
    wide = _exp_golomb_bits(width - _WIDE) if width >= _WIDE else 0
    return _WIDTH_BITS + wide + _exp_golomb_bits(_folded(step_change)) + bit_length(size - 1)


@inlined
def _code_jump(cursor: Ints, stream: Bytes, jump: int) -> int:
    """A reader returns −1 for bits that are no jump."""
    symbol = code_word(cursor, stream, _JUMP_CODE, jump if 0 < jump < _LONG_JUMP else 0)
    if symbol:
        return symbol
    high = code_exp_golomb(cursor, stream, (jump - _LONG_JUMP) >> _LONG_JUMP_LOW_BITS)
    low = code_bits(cursor, stream, _LONG_JUMP_LOW_BITS, jump - _LONG_JUMP)
    return _LONG_JUMP + (high << _LONG_JUMP_LOW_BITS | low)


@loop
def code_lead(cursor: Ints, stream: Bytes, amplitudes: Ints, previous: int, step_code: int) -> int:
    """The nonzero `amplitudes` with their orders; a reader is given zeros.

    Returns the step code, which stays the `previous` one without coefficients. A reader returns
    −1 for nonsense.
    """
    size, count, largest = len(amplitudes), 0, 1
    for amplitude in amplitudes:
        count += amplitude != 0
        largest = max(largest, abs(amplitude))
    count = code_bits(cursor, stream, bit_length(size), count)
    if count == 0:
        return previous
    needed = bit_length(largest - 1)
    width = code_bits(cursor, stream, _WIDTH_BITS, min(needed, _WIDE))
    if width == _WIDE:
        width += code_exp_golomb(cursor, stream, needed - _WIDE)
    step_code = previous + code_signed(cursor, stream, step_code - previous)
    if width > _WIDEST:
        return -1
    order = -1
    for _ in range(count):
        following = order + 1
        while not is_reading(cursor) and amplitudes[following] == 0:
            following += 1
        if order < 0:
            following = code_bits(cursor, stream, bit_length(size - 1), following)
        else:
            following = order + _code_jump(cursor, stream, following - order)
        if not order < following < size:
            return -1
        order = following
        negative = code_bits(cursor, stream, 1, int(amplitudes[order] < 0))
        magnitude = code_bits(cursor, stream, width, abs(amplitudes[order]) - 1) + 1
        amplitudes[order] = -magnitude if negative else magnitude
    return step_code

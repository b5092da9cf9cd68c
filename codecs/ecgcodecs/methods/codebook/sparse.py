"""Wavelet coefficients at one step, most of them zero: a template, or a period's baseline.

They travel as one array: the step's code, then a level for each coefficient.
"""

import math

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.adaptive import bit_length
from ecgcodecs.entropy.bits import code_bits, code_exp_golomb, is_reading
from ecgcodecs.jit import inlined, kernel, loop

_STEP_BITS = 8
_MOST_PLAIN_BITS = 12
_ROUNDING = 0.4


@inlined
def _step(code: int) -> float:
    """Four to an octave, from 1/64."""
    return math.ldexp(4.0 + code % 4, int(code) // 4 - 8)


@kernel
def quantise_sparse(values: Floats, count: int, step: float) -> Ints:
    """The first `count` values, at the largest step that has a code and is not above `step`."""
    levels = np.empty(1 + count, dtype=np.int64)
    fraction, exponent = math.frexp(step)
    levels[0] = min(max(4 * exponent + int(8 * fraction) + 16, 0), (1 << _STEP_BITS) - 1)
    step = _step(levels[0])
    for i in range(count):
        magnitude = int(abs(values[i]) / step + _ROUNDING)
        levels[1 + i] = -magnitude if values[i] < 0 else magnitude
    return levels


@loop
def restore_sparse(levels: Ints, values: Floats) -> None:
    step = _step(levels[0])
    for i in range(len(levels) - 1):
        values[i] = levels[1 + i] * step


@loop
def code_sparse(cursor: Ints, stream: Bytes, levels: Ints) -> bool:
    """Reads into an array of zeros. False if a level lies outside it."""
    count = 0
    for i in range(1, len(levels)):
        count += levels[i] != 0
    count = code_exp_golomb(cursor, stream, count)
    if count:
        levels[0] = code_bits(cursor, stream, int(_STEP_BITS), levels[0])
    place, recent = 1, 0
    for _ in range(count):
        following = place
        while not is_reading(cursor) and levels[following] == 0:
            following += 1
        place += code_exp_golomb(cursor, stream, following - place)
        if place >= len(levels):
            return False
        # The sign and, after large levels, some low bits are not worth a prefix code.
        plain = 1 + min(bit_length(recent >> 1), _MOST_PLAIN_BITS)
        folded = max(2 * abs(levels[place]) - 2 + (levels[place] < 0), 0)
        high = code_exp_golomb(cursor, stream, folded >> plain)
        folded = high << plain | code_bits(cursor, stream, plain, folded)
        levels[place] = -(folded >> 1) - 1 if folded & 1 else (folded >> 1) + 1
        recent = (recent + (folded >> 1)) >> 1
        place += 1
    return True

"""Turns a sample into a symbol near its prediction, and the symbol into the decoded sample."""

import math
from typing import NamedTuple, cast

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.entropy.adaptive import INTEGER_SLOTS, code_integer, new_slots
from ecgcodecs.entropy.exact_math import clamp, rough_exp2, rough_log2
from ecgcodecs.entropy.rangecoder import code_raw
from ecgcodecs.jit import inlined, loop
from ecgcodecs.methods.predictive.comb import Comb, Tally, code_combed_symbol, new_tally
from ecgcodecs.methods.predictive.distribution import ESCAPE, code_symbol
from ecgcodecs.methods.predictive.history import LARGEST

_FIRST_SAMPLE, _ESCAPED = cast(list[int], np.arange(2))
"""Contexts. Plain integers would each compile their own copy of `code_integer`."""
_OPENING = 16
_OPENING_BITS = 6
_FINEST_BITS = 5
"""A symbol is no narrower than 2**-6 of the scale; the bits below that are raw."""


class Quantiser(NamedTuple):
    width: int
    """Of a bin: twice the tolerance, plus one."""
    slots: Ints
    tally: Tally


def new_quantiser(tolerance: int, comb: Comb) -> Quantiser:
    return Quantiser(2 * tolerance + 1, new_slots(2 * INTEGER_SLOTS), new_tally(comb))


@loop
def code_opening(coder: Ints, stream: Bytes, quantiser: Quantiser, samples: Ints) -> float:
    """Codes the first sample exactly, and returns the rough energy of the changes after it."""
    travel = 0
    for n in range(1, min(len(samples), _OPENING + 1)):
        travel += abs(samples[n] - samples[n - 1])
    first = code_integer(coder, stream, quantiser.slots, _FIRST_SAMPLE, samples[0])
    samples[0] = int(clamp(float(first), -LARGEST, LARGEST))
    octave = code_raw(coder, stream, _OPENING_BITS, int(rough_log2(1 + travel / _OPENING)))
    return rough_exp2(2.0 * octave)


@inlined
def code_sample(
    coder: Ints,
    stream: Bytes,
    quantiser: Quantiser,
    phase: int,
    mean: float,
    log_scale: float,
    sample: int,
) -> int:
    width, inverse = quantiser.width, 1 / rough_exp2(log_scale)
    centre = math.floor(mean + 0.5)
    index = sample - centre if width == 1 else (sample - centre + (width >> 1)) // width
    raw_bits = max(int(log_scale - rough_log2(float(width))) - _FINEST_BITS, 0)
    origin, pitch = (centre - mean - 0.5 * width) * inverse, (width << raw_bits) * inverse
    symbol = min(max(index >> raw_bits, -ESCAPE), ESCAPE)
    coded = False
    if quantiser.tally.seen.shape[1] > 1 and raw_bits == 0:
        tally = quantiser.tally
        coded, symbol = code_combed_symbol(
            coder, stream, origin, pitch, symbol, tally, phase, centre
        )
    if not coded:
        symbol = code_symbol(coder, stream, origin, pitch, symbol)
    if abs(symbol) == ESCAPE:
        index = code_integer(coder, stream, quantiser.slots, _ESCAPED, index)
    elif raw_bits:
        index = symbol << raw_bits | code_raw(coder, stream, raw_bits, index)
    else:
        index = symbol
    return int(clamp(centre + float(index) * width, -LARGEST, LARGEST))

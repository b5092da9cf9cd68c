"""Codes a prediction error under a Student's t distribution of a given scale.

Symbol q stands for the errors from (q − ½) to (q + ½) bins. Its lower edge lies at
`origin + q × pitch`, in units of the scale.
"""

from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.exact_math import clamp
from ecgcodecs.entropy.rangecoder import code_interval, is_decoding, peek
from ecgcodecs.jit import inlined

_FREEDOM = 12
ESCAPE = 1024
"""Symbols run from −ESCAPE to ESCAPE; the outermost two stand for everything beyond."""

TOTAL_BITS = 24
_SHARED = (1 << TOTAL_BITS) - (2 * ESCAPE + 1)
"""What is left to share once every symbol has a count of one."""
_REACH, _PER_UNIT = 16, 32
_LAST_CELL = 2 * _REACH * _PER_UNIT
_GUESS_BITS = 12


def student_share_below(t: Floats, freedom: int) -> Floats:
    """The distribution function. For even degrees of freedom it needs only + − × ÷ √."""
    share = freedom / (freedom + t * t)
    series, term = np.zeros_like(t), np.ones_like(t)
    for k in range(freedom // 2):
        series = series + term
        term = term * share * (2 * k + 1) / (2 * k + 2)
    return 0.5 + 0.5 * t / np.sqrt(freedom + t * t) * series


_EDGES = np.arange(-_REACH * _PER_UNIT, _REACH * _PER_UNIT + 2) / _PER_UNIT
_BELOW = np.floor(student_share_below(_EDGES, _FREEDOM) * _SHARED + 0.5)
_MIDDLES = (np.arange(1 << _GUESS_BITS) + 0.5) * (1 << TOTAL_BITS - _GUESS_BITS) - ESCAPE
_GUESSES = np.interp(_MIDDLES, _BELOW, np.arange(len(_BELOW))) / _PER_UNIT - _REACH


class Outcome(NamedTuple):
    """What a decoded sample says about the true one."""

    estimate: float
    energy: float
    """The expected square of the residual."""
    trust: float
    """Student's weight: about 1, and less for an outlier."""
    shock: float
    """The slope of the log likelihood in the log scale: positive if the scale was too small."""


@inlined
def count_below(symbol: int, origin: float, pitch: float) -> int:
    if symbol <= -ESCAPE:
        return 0
    if symbol > ESCAPE:
        return 1 << TOTAL_BITS
    position = clamp((origin + symbol * pitch + _REACH) * _PER_UNIT, 0.0, float(_LAST_CELL))
    cell = int(position)
    below = _BELOW[cell] + (_BELOW[cell + 1] - _BELOW[cell]) * (position - cell)
    return int(below) + symbol + ESCAPE


@inlined
def code_symbol(coder: Ints, stream: Bytes, origin: float, pitch: float, symbol: int) -> int:
    """A decoder tries a guess, then its neighbours, then bisects."""
    point, low, high = 0, -ESCAPE, ESCAPE
    if is_decoding(coder):
        point = peek(coder, TOTAL_BITS)
        guess = (_GUESSES[point >> TOTAL_BITS - _GUESS_BITS] - origin) * (1 / pitch)
        symbol = int(clamp(guess + ESCAPE, 0.0, 2.0 * ESCAPE)) - ESCAPE
    misses = 0
    while True:
        start, stop = count_below(symbol, origin, pitch), count_below(symbol + 1, origin, pitch)
        if not is_decoding(coder) or start <= point < stop:
            code_interval(coder, stream, start, stop, TOTAL_BITS)
            return symbol
        if point < start:
            symbol = high = symbol - 1
        else:
            symbol = low = symbol + 1
        misses += 1
        if misses > 2:
            symbol = (low + high) >> 1


@inlined
def judge(decoded: float, width: int, mean: float, scale: float) -> Outcome:
    """Multiplies normal approximations to the sample's bin and to the distribution."""
    inverse = 1 / scale
    middle, span = (decoded - mean) * inverse, width * inverse
    bin_variance = span * span * (1 / 12)
    prior_variance = (_FREEDOM + middle * middle) * (1 / (_FREEDOM + 1))
    shrink = prior_variance / (prior_variance + bin_variance)
    error = clamp(middle * shrink, middle - 0.5 * span, middle + 0.5 * span)
    square = error * error + bin_variance * shrink
    trust = (_FREEDOM + 1) / (_FREEDOM + square)
    estimate = decoded if width == 1 else mean + error * scale
    return Outcome(estimate, square * (scale * scale), trust, square * trust - 1)

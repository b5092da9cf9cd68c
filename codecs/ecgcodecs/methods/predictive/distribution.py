"""Codes a prediction error under a Student's t distribution of a given scale.

Symbol q stands for the errors from (q − ½) to (q + ½) bins. Its lower edge lies at
`origin + q × pitch`, in units of the scale.
"""

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.exact_math import clamp
from ecgcodecs.entropy.rangecoder import code_interval, is_decoding, peek
from ecgcodecs.jit import inlined

import os
FREEDOM = int(os.environ.get("NU", 12))
ESCAPE = 1024
"""Symbols run from −ESCAPE to ESCAPE; the outermost two stand for everything beyond."""
WIDEST_WINDOW = 40

_TOTAL_BITS = 24
_SHARED = (1 << _TOTAL_BITS) - (2 * ESCAPE + 1)
"""What is left to share once every symbol has a count of one."""
_REACH, _PER_UNIT = 16, 32
_LAST_CELL = 2 * _REACH * _PER_UNIT
_GUESS_BITS = 10


def _tabulate() -> Floats:
    """The distribution function for even degrees of freedom needs only + − × ÷ √."""
    t = np.arange(-_REACH * _PER_UNIT, _REACH * _PER_UNIT + 2) / _PER_UNIT
    share = FREEDOM / (FREEDOM + t * t)
    series, term = np.zeros_like(t), np.ones_like(t)
    for k in range(FREEDOM // 2):
        series = series + term
        term = term * share * (2 * k + 1) / (2 * k + 2)
    return np.floor((0.5 + 0.5 * t / np.sqrt(FREEDOM + t * t) * series) * _SHARED + 0.5)


_BELOW = _tabulate()
_MIDDLES = (np.arange(1 << _GUESS_BITS) + 0.5) * (1 << _TOTAL_BITS - _GUESS_BITS) - ESCAPE
_GUESSES = (np.searchsorted(_BELOW, _MIDDLES) - 0.5) / _PER_UNIT - _REACH


@inlined
def _cell(edge: float) -> float:
    return clamp((edge + _REACH) * _PER_UNIT, 0.0, float(_LAST_CELL))


@inlined
def _count_below(symbol: int, origin: float, pitch: float) -> int:
    if symbol <= -ESCAPE:
        return 0
    if symbol > ESCAPE:
        return 1 << _TOTAL_BITS
    position = _cell(origin + symbol * pitch)
    cell = int(position)
    below = _BELOW[cell] + (_BELOW[cell + 1] - _BELOW[cell]) * (position - cell)
    return int(below) + symbol + ESCAPE


@inlined
def _find(point: int, origin: float, pitch: float) -> int:
    """The symbol whose interval holds `point`: a guess, its neighbours, then bisection."""
    guess = (_GUESSES[point >> _TOTAL_BITS - _GUESS_BITS] - origin) / pitch
    symbol = int(clamp(guess + ESCAPE, 0.0, 2.0 * ESCAPE)) - ESCAPE
    low, high = -ESCAPE, ESCAPE
    for attempt in range(16):
        if point < _count_below(symbol, origin, pitch):
            high = symbol - 1
            symbol = high
        elif point >= _count_below(symbol + 1, origin, pitch):
            low = symbol + 1
            symbol = low
        else:
            break
        if attempt >= 2:
            symbol = (low + high) >> 1
    return symbol


@inlined
def code_symbol(coder: Ints, stream: Bytes, origin: float, pitch: float, symbol: int) -> int:
    if is_decoding(coder):
        symbol = _find(peek(coder, _TOTAL_BITS), origin, pitch)
    start, stop = _count_below(symbol, origin, pitch), _count_below(symbol + 1, origin, pitch)
    code_interval(coder, stream, start, stop, _TOTAL_BITS)
    return symbol


@inlined
def code_weighted_symbol(
    coder: Ints,
    stream: Bytes,
    origin: float,
    pitch: float,
    symbol: int,
    seen: Floats,
    due: Floats,
    centre: int,
    shares: Floats,
) -> int:
    """As `code_symbol`, but near the centre each value is weighted by how often it has come
    (`seen`) against how often it should have (`due`). Symbol q is value (centre + q) mod their
    length."""
    reach = min(int(3.0 / pitch) + 2, WIDEST_WINDOW)
    first, modulus = _count_below(-reach, origin, pitch), len(seen)
    below, value, total = first, (centre - reach) % modulus, 0.0
    for place in range(2 * reach + 1):
        above = _count_below(place - reach + 1, origin, pitch)
        shares[place, 0] = above - below
        total += (above - below) * seen[value] / due[value]
        shares[place, 1] = total
        below, value = above, value + 1 if value + 1 < modulus else 0
    unit = (below - first - (2 * reach + 1)) / total

    if is_decoding(coder):
        point = peek(coder, _TOTAL_BITS)
        if first <= point < below:
            symbol = -reach
            while symbol < reach and (
                point >= first + int(shares[symbol + reach, 1] * unit) + symbol + reach + 1
            ):
                symbol += 1
        else:
            symbol = ESCAPE
    if abs(symbol) > reach:
        return code_symbol(coder, stream, origin, pitch, symbol)
    place = symbol + reach
    start = first + place + (int(shares[place - 1, 1] * unit) if place else 0)
    stop = first + place + 1 + int(shares[place, 1] * unit) if symbol < reach else below
    code_interval(coder, stream, start, stop, _TOTAL_BITS)

    value = (centre - reach) % modulus
    for place in range(2 * reach + 1):
        due[value] += shares[place, 0] * (1 / total)
        value = value + 1 if value + 1 < modulus else 0
    seen[(centre + symbol) % modulus] += 1
    return symbol


@inlined
def posterior(low: float, high: float) -> tuple[float, float]:
    """Of an error known to lie between two edges: its expected value and expected square."""
    middle, width = (low + high) / 2, high - low
    # A normal approximation to the bin, of the bin's variance, times one to the distribution.
    spread = width * width * (1 / 12)
    prior = (FREEDOM + middle * middle) * (1 / (FREEDOM + 1))
    shrink = prior / (prior + spread)
    mean = clamp(middle * shrink, low, high)
    return mean, mean * mean + spread * shrink

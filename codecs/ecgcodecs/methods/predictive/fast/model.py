"""The inner loop of `effort=fast`: fixed linear filters, and a scale that follows the errors."""

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.adaptive import bit_length, code_integer
from ecgcodecs.entropy.rangecoder import code_interval, code_raw, is_decoding, peek
from ecgcodecs.jit import inlined, loop
from ecgcodecs.methods.predictive.distribution import student_share_below
from ecgcodecs.methods.predictive.lanes import Int32s, integer_dot

OWN_TAPS = 32
NEIGHBOUR_TAPS = 8
LOOK_AHEAD = 2
MOST_NEIGHBOURS = 7
MOST_FILTERS = 3
FRACTION_BITS = 14
LARGEST_TAP = 1 << 20
LARGEST_CHANGE = 2**31 - 1

_LARGEST_POINT = 2**33
_HALF = 1 << (FRACTION_BITS - 1)
_TOTAL_BITS = 22
_REACH = 63
_ESCAPE = (1 << _TOTAL_BITS) - 256
_CELLS_PER_SCALE = 128
_CELLS = 32 * _CELLS_PER_SCALE
_GUESS_SHIFT = 12
_FREEDOM = 8

_MIDDLES = (np.arange(_CELLS) + 0.5 - _CELLS // 2) / _CELLS_PER_SCALE
_BELOW = (student_share_below(_MIDDLES, _FREEDOM) * (_ESCAPE - 2 * _REACH - 1)).astype(np.int32)
_QUANTILES = (
    np.searchsorted(_BELOW, (np.arange(1 << _TOTAL_BITS - _GUESS_SHIFT) + 0.5) * 2**_GUESS_SHIFT)
    - _CELLS // 2
) / _CELLS_PER_SCALE


@inlined
def _start_of(symbol: int, centre: float, cells_per_step: float) -> int:
    cell = int((symbol - 0.5 - centre) * cells_per_step + _CELLS // 2)
    return int(_BELOW[np.uint64(min(max(cell, 0), _CELLS - 1))]) + symbol + _REACH


@inlined
def _code_index(
    coder: Ints, stream: Bytes, slots: Ints, index: int, centre: float, scale: float
) -> int:
    """An integer that is expected within about `scale` of `centre`, which is within ±1/2."""
    raw_bits = 0
    if scale >= 8:
        raw_bits = bit_length(int(scale)) - 3
        scale /= 1 << raw_bits
        centre = (centre + 0.5) / (1 << raw_bits)
    half = (1 << raw_bits) >> 1
    cells_per_step = _CELLS_PER_SCALE / scale
    symbol = (index + half) >> raw_bits
    escaped = abs(symbol) > _REACH
    if is_decoding(coder):
        point = peek(coder, _TOTAL_BITS)
        escaped = point >= _ESCAPE
        symbol = int(_QUANTILES[point >> _GUESS_SHIFT] * scale + centre + _REACH + 0.5) - _REACH
        while symbol > -_REACH and point < _start_of(symbol, centre, cells_per_step):
            symbol -= 1
        while symbol < _REACH and point >= _start_of(symbol + 1, centre, cells_per_step):
            symbol += 1
    if escaped:
        code_interval(coder, stream, _ESCAPE, 1 << _TOTAL_BITS, _TOTAL_BITS)
        return code_integer(coder, stream, slots, np.int64(0), index)  # type: ignore[arg-type]
    start = _start_of(symbol, centre, cells_per_step) if symbol > -_REACH else 0
    stop = _start_of(symbol + 1, centre, cells_per_step) if symbol < _REACH else _ESCAPE
    code_interval(coder, stream, start, stop, _TOTAL_BITS)
    if raw_bits:
        return (symbol << raw_bits) + code_raw(coder, stream, raw_bits, index + half) - half
    return symbol


def tap_count(lead: int) -> int:
    return OWN_TAPS + NEIGHBOUR_TAPS * min(lead, MOST_NEIGHBOURS)


def new_changes(leads: int, length: int) -> Int32s:
    """Room for first differences. Sample n's is in column n + OWN_TAPS; the margins stay zero."""
    return np.zeros((leads, OWN_TAPS + length + LOOK_AHEAD), dtype=np.int32)


@inlined
def neighbour_column(n: int) -> int:
    """Where the changes of an earlier lead that predict sample n begin."""
    return n + OWN_TAPS + LOOK_AHEAD + 1 - NEIGHBOUR_TAPS


@inlined
def _held(value: int, limit: int) -> int:
    return min(max(value, -limit), limit)


@inlined
def _filter(taps: Int32s, chosen: int, changes: Int32s, lead: int, n: int) -> int:
    total = integer_dot(taps, (chosen, 0), changes, (lead, n), OWN_TAPS)
    for back in range(min(lead, MOST_NEIGHBOURS)):
        tap, change = OWN_TAPS + back * NEIGHBOUR_TAPS, (lead - 1 - back, neighbour_column(n))
        total += integer_dot(taps, (chosen, tap), changes, change, NEIGHBOUR_TAPS)
    return total


@loop
def code_lead(
    coder: Ints,
    stream: Bytes,
    slots: Ints,
    points: Ints,
    tolerance: int,
    taps: Int32s,
    thresholds: Ints,
    changes: Int32s,
    lead: int,
    scaled_residuals: Floats,
) -> None:
    """Leaves the decoded values in `points`, and their differences in row `lead` of `changes`.

    `scaled_residuals` holds the lead before's errors over their expected size, and gets this one's.
    The weights of the scale were tuned on every sixth record of mitdb and four of ptbxl.
    """
    width = 2 * tolerance + 1
    per_step = 1 / width
    per_fraction = per_step / (1 << FRACTION_BITS)
    farthest = 4 * _LARGEST_POINT // width + 1
    calm, lively = thresholds[0], thresholds[1]
    previous = last_move = activity = 0
    recent = usual = 2.0
    trust = 1.0
    # Reading a vector that was just written to stalls, so what is known is written up front.
    known = tolerance == 0 and not is_decoding(coder)
    for n in range(1, len(points) if known else 0):
        changes[lead, n + OWN_TAPS] = _held(points[n] - points[n - 1], LARGEST_CHANGE)
    for n in range(len(points)):
        total = _filter(taps, int(activity > calm) + int(activity > lively), changes, lead, n)
        slope = (total + _HALF) >> FRACTION_BITS
        guess = _held(previous + slope, _LARGEST_POINT)
        centre = (total - (slope << FRACTION_BITS)) * per_fraction
        motion = trust * (0.012 * per_step * activity + 0.05 * per_fraction * abs(total))
        expected = 0.75 * recent + 0.25 * usual + motion
        scale = min(
            expected * (0.85 + 0.1 * scaled_residuals[n] + 0.05 * scaled_residuals[n + 1]), 2.0**34
        )

        index = points[n] - guess
        if tolerance:
            index = (index + tolerance) // width
        index = _code_index(coder, stream, slots, index, centre, scale)
        if not known:
            index = _held(index, farthest)
            points[n] = _held(guess + index * width, _LARGEST_POINT)
            changes[lead, n + OWN_TAPS] = _held(points[n] - previous, LARGEST_CHANGE) if n else 0

        previous, move = points[n], abs(np.int64(changes[lead, n + OWN_TAPS]).item())
        activity, last_move = move + last_move, move
        error = min(abs(index - centre) + 0.06, 8 * scale + 2)
        inverse = 1 / expected
        scaled_residuals[n] = scaled_residual = min(error * inverse, 6.0)
        # Steep stretches are not always hard to predict: hum is not, nor a very clean signal.
        trust = min(
            max(trust + 0.02 * trust * (scaled_residual - 0.85) * motion * inverse, 1e-4), 8.0
        )
        recent += 0.21 * (error - recent)
        usual += 0.008 * (min(error, 3 * usual + 1) - usual)

"""Entropy coding of points, in either direction.

The size to expect of each point comes from its neighbours, the coarser band, the row before and
the same phase of earlier beats, by a regression that learns as it goes. So does the sign.
"""

from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.adaptive import (
    INTEGER_SLOTS,
    code_adaptive_bit,
    code_integer,
    new_slots,
    primed_slots,
)
from ecgcodecs.entropy.exact_math import clamp, rough_exp2, rough_log2
from ecgcodecs.entropy.rangecoder import PROBABILITY_ONE, code_bit, code_raw
from ecgcodecs.jit import inlined, loop
from ecgcodecs.methods.transform.trellis import LARGEST_POINT, chances_of_more, next_state

_LOWEST_OCTAVE, _HIGHEST_OCTAVE, _PER_OCTAVE = -10, 3, 3
_SIZES = (_HIGHEST_OCTAVE - _LOWEST_OCTAVE) * _PER_OCTAVE
_PLACES = 4
_LONGEST_UNARY = 24
_TRUST = 30
"""How many bits the starting chances count for."""
_CALM = 0.03
"""Below this guess the regression is skipped, which makes quiet bands quick."""
_TINY = 1e-9
"""Keeps running means out of the slow subnormal numbers."""

# Learned on PhysioNet's sample records and PTB s0010, on which no figure is reported.
_FIRST_SIZE_WEIGHTS = (-0.92, -0.65, 0.3, -0.21, 0.57, 0.08, 0.77, -0.44, 0.76, -0.69, 0.69, -0.45)
_FIRST_SIGN_WEIGHTS = (
    (0.12, -0.01, 0.6, 0.08, 0.25, -0.19, -0.13, 0.01, 0.12),
    (-0.06, -0.04, 0.71, -0.04, 0.01, -0.18, 0.37, 0.05, 0.1),
)
_SIZE_CUES = 12


class Model(NamedTuple):
    """What is learned, over all the signals of a payload."""

    slots: Ints
    escapes: Ints
    row_slots: Ints
    size_weights: Floats
    sign_weights: Floats
    youth: Floats
    """One number that falls from 1 as points are seen, and the learning rates with it."""
    cues: Floats


def new_model() -> Model:
    octaves = (np.arange(_SIZES) + 0.5) / _PER_OCTAVE + _LOWEST_OCTAVE
    whole = np.floor(octaves)
    chances = chances_of_more(np.ldexp(1 + (octaves - whole), whole.astype(np.int32)))
    by_place = chances[:, [0, *[2] * (_PLACES - 1), 1, *[2] * (_PLACES - 1)]].ravel()
    return Model(
        primed_slots(np.tile(by_place, 2), _TRUST),
        new_slots(INTEGER_SLOTS),
        new_slots(6),
        np.array(_FIRST_SIZE_WEIGHTS),
        np.array(_FIRST_SIGN_WEIGHTS),
        np.ones(1),
        np.zeros(_SIZE_CUES),
    )


@inlined
def _at(row: Ints, index: int) -> float:
    return float(row[np.uint64(index)]) if 0 <= index < len(row) else 0.0


@inlined
def _size_around(row: Ints, index: int, side: int, toward: float) -> float:
    """Half from the point itself and half from its neighbours, `toward` of that on one side."""
    neighbours = abs(_at(row, index + side)) * toward + abs(_at(row, index - side)) * (1 - toward)
    return (abs(_at(row, index)) + neighbours) * 0.5


@inlined
def _opening_size(row: Ints) -> float:
    total = 0.0
    for point in row[:16]:
        total += abs(point)
    return total / min(max(len(row), 1), 16)


@inlined
def _kind(row: Ints) -> int:
    """0 for no row, 1 for one of zeros, otherwise 2."""
    for point in row:
        if point:
            return 2
    return min(len(row), 1)


@inlined
def _code_level(
    coder: Ints, stream: Bytes, model: Model, log_size: float, calm: bool, odd: int, level: int
) -> int:
    """In unary, after enough low bits have been set aside to keep that short."""
    shift = max(int(log_size) - _HIGHEST_OCTAVE + 1, 0)
    size = int(clamp((log_size - shift - _LOWEST_OCTAVE) * _PER_OCTAVE, 0.0, _SIZES - 1.0))
    first = ((size + _SIZES * (calm or shift > 0)) * 2 + (odd if shift == 0 else 0)) * _PLACES
    high, count = level >> shift, 0
    while count < _LONGEST_UNARY:
        slot = first + min(count, _PLACES - 1)
        if not code_adaptive_bit(coder, stream, model.slots, slot, 1 if high > count else 0):
            break
        count += 1
    if count == _LONGEST_UNARY:
        count += abs(code_integer(coder, stream, model.escapes, 0, high - count))
    if shift:
        count = min(count, LARGEST_POINT >> shift) << shift | code_raw(coder, stream, shift, level)
    return min(count, LARGEST_POINT)


@inlined
def _set_leans(cues: Floats, row: Ints, first: int, scale: float, weight: float) -> None:
    """The signs of some neighbours, each weighted by how large it is."""
    for tap in range(len(cues)):
        value = _at(row, first + tap)
        cues[tap] = weight * value / (abs(value) + scale)


@inlined
def _code_sign(coder: Ints, stream: Bytes, model: Model, parity: int, negative: int) -> int:
    weights, cues = model.sign_weights[parity], model.cues
    odds = 0.0
    for cue in range(len(weights)):
        odds += weights[cue] * cues[cue]
    chance = 1 / (1 + rough_exp2(clamp(-odds, -6.0, 6.0)))
    negative = code_bit(coder, stream, int(chance * PROBABILITY_ONE), negative)
    youth = model.youth[0]
    pull = (negative - chance) * (0.014 + 0.03 * youth)
    for cue in range(len(weights)):
        weights[cue] += pull * cues[cue]
    model.youth[0] = youth - youth * youth * 0.001
    return negative


@loop
def code_row(
    coder: Ints,
    stream: Bytes,
    model: Model,
    row: Ints,
    parent: Ints,
    sibling: Ints,
    phases: Ints,
    profile: Floats,
) -> None:
    """One band of one row. `profile` sums, by phase, the sizes that came and that were due."""
    situation = 2 * _kind(parent) + (_kind(sibling) & 1)
    if not code_adaptive_bit(coder, stream, model.row_slots, situation, _kind(row) >> 1):
        return
    cues, weights = model.cues, model.size_weights
    parent_slow, sibling_slow = _opening_size(parent), _opening_size(sibling)
    quick = slow = 0.7 * parent_slow if len(parent) else 0.5 * sibling_slow + 4
    state, last, before = 0, 0.0, 0.0
    for i in range(len(row)):
        phase = np.uint64(phases[i])
        swell = (profile[phase, 0] + 1) / (profile[phase, 1] + 1)
        near, usual = last * 0.625 + before * 0.375, slow * swell
        above = _size_around(parent, i >> 1, 2 * (i & 1) - 1, 0.75)
        beside = _size_around(sibling, i, 1, 0.5)
        echo = 0.0
        if above + beside:
            echo = (above / (parent_slow + 0.125) + beside / (sibling_slow + 0.125)) * (slow + 0.01)
        guess = near * 0.18 + quick * 0.06 + usual * 0.15 + echo * 0.5 + 0.001
        anchor = log_size = rough_log2(guess)
        calm = guess < _CALM
        if not calm:
            raised = rough_log2(guess + 0.5)
            cues[0], cues[1], cues[2] = 1.0, clamp(anchor, -4.0, 2.0) * 0.25, rough_log2(swell)
            for cue, size in enumerate((near, quick, usual, slow, echo)):
                cues[3 + cue] = rough_log2(size + guess) - anchor - 1
            for cue, size in enumerate((above, parent_slow, beside, sibling_slow)):
                cues[8 + cue] = rough_log2(size + guess + 0.5) - raised
            for cue in range(_SIZE_CUES):
                log_size += weights[cue] * cues[cue]
            log_size = clamp(log_size, -12.0, 38.0)

        odd = state & 1
        level = _code_level(coder, stream, model, log_size, calm, odd, (abs(row[i]) + 1) >> 1)
        state = next_state(state, level)
        point = max(2 * level - odd, 0)
        size, expected = float(point), rough_exp2(log_size)
        if not calm:
            pull = min((size - expected) / (expected + 1.5), 3.0) * (0.01 + 0.02 * model.youth[0])
            for cue in range(_SIZE_CUES):
                weights[cue] += pull * cues[cue]
        if point:
            weight = 3 * size / (size + 0.3 * expected + 1)
            _set_leans(cues[:3], row, i - 3, 0.4 * expected + 1, weight)
            _set_leans(cues[3:8], parent, (i >> 1) - 2, 0.5 * (parent_slow + above) + 1, weight)
            _set_leans(cues[8:9], sibling, i, 0.5 * (sibling_slow + beside) + 1, weight)
            negative = _code_sign(coder, stream, model, i & 1, 1 if row[i] < 0 else 0)
            row[i] = -point if negative else point

        share, rate = 1 / (slow + 1), 1 / (i + 8) if i < 88 else 1 / 96
        profile[phase, 0] = profile[phase, 0] * 0.997 + (size * share + _TINY)
        profile[phase, 1] = profile[phase, 1] * 0.997 + slow * share
        last, before = size, last
        quick += (size + _TINY - quick) * 0.5
        slow += (size + _TINY - slow) * rate
        parent_slow += (above + _TINY - parent_slow) * rate
        sibling_slow += (beside + _TINY - sibling_slow) * rate

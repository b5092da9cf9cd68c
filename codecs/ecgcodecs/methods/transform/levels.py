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
_CALM = 0.012
"""Below this expected size the regression is skipped, which makes empty bands cheap."""

_FIRST_SIZE_WEIGHTS = (0.0,) * 12
_FIRST_SIGN_WEIGHTS = ((0.0,) * 6,) * 2
_SIZE_RATE, _SIGN_RATE = 0.004, 0.01


class Model(NamedTuple):
    """What is learned, over all the signals of a payload."""

    slots: Ints
    escapes: Ints
    size_weights: Floats
    sign_weights: Floats
    cues: Floats


def new_model() -> Model:
    octaves = (np.arange(_SIZES) + 0.5) / _PER_OCTAVE + _LOWEST_OCTAVE
    whole = np.floor(octaves)
    chances = chances_of_more(np.ldexp(1 + octaves - whole, whole.astype(np.int32)))
    by_place = chances[:, [0, *[2] * (_PLACES - 1), 1, *[2] * (_PLACES - 1)]]
    slots = primed_slots(np.concatenate([by_place, by_place]).ravel(), _TRUST)
    weights = np.array(_FIRST_SIZE_WEIGHTS), np.array(_FIRST_SIGN_WEIGHTS)
    return Model(slots, new_slots(INTEGER_SLOTS), *weights, np.zeros(len(_FIRST_SIZE_WEIGHTS)))


@inlined
def _size_at(row: Ints, index: int) -> float:
    return float(abs(row[index])) if 0 <= index < len(row) else 0.0


@inlined
def _lean(row: Ints, index: int, scale: float) -> float:
    """A neighbour's sign, weighted by how large it is."""
    value = float(row[index]) if 0 <= index < len(row) else 0.0
    return value / (abs(value) + scale)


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
def _code_sign(coder: Ints, stream: Bytes, weights: Floats, cues: Floats, negative: int) -> int:
    odds = 0.0
    for cue in range(len(weights)):
        odds += weights[cue] * cues[cue]
    chance = 1 / (1 + rough_exp2(clamp(-odds, -6.0, 6.0)))
    negative = code_bit(coder, stream, int(chance * PROBABILITY_ONE), negative)
    for cue in range(len(weights)):
        weights[cue] += _SIGN_RATE * (negative - chance) * cues[cue]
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
    cues, weights = model.cues, model.size_weights
    state = 0
    quick = parent_slow = sibling_slow = 0.0
    for i in range(min(len(parent), 16)):
        parent_slow += _size_at(parent, i) / min(len(parent), 16)
    for i in range(min(len(sibling), 16)):
        sibling_slow += _size_at(sibling, i) / min(len(sibling), 16)
    quick = slow = 0.4 * parent_slow if len(parent) else 0.5 * sibling_slow + 4
    for i in range(len(row)):
        up, side = i >> 1, 2 * (i & 1) - 1
        phase = phases[i]
        swell = (profile[phase, 0] + 3.0) / (profile[phase, 1] + 3.0)
        usual = slow * swell
        near = _size_at(row, i - 1) * 0.625 + _size_at(row, i - 2) * 0.375
        above = _size_at(parent, up) * 0.5 + (
            _size_at(parent, up + side) * 0.375 + _size_at(parent, up - side) * 0.125
        )
        beside = _size_at(sibling, i) * 0.5 + (
            (_size_at(sibling, i - 1) + _size_at(sibling, i + 1)) * 0.25
        )
        share = (above / (parent_slow + 0.25) + beside / (sibling_slow + 0.25)) * (slow + 0.01)
        guess = near * 0.2 + quick * 0.2 + usual * 0.4 + share * 0.125 + 0.001
        anchor = log_size = rough_log2(guess)
        calm = guess < _CALM
        if not calm:
            cues[0] = 1.0
            cues[1] = clamp(anchor, -4.0, 2.0) * 0.25
            cues[2] = rough_log2(near + guess) - anchor - 1
            cues[3] = rough_log2(quick + guess) - anchor - 1
            cues[4] = rough_log2(usual + guess) - anchor - 1
            cues[5] = rough_log2(slow + guess) - anchor - 1
            cues[6] = rough_log2(swell)
            cues[7] = rough_log2((above + guess + 0.25) / (guess + 0.25))
            cues[8] = rough_log2((parent_slow + guess + 0.25) / (guess + 0.25))
            cues[9] = rough_log2((beside + guess + 0.25) / (guess + 0.25))
            cues[10] = rough_log2((sibling_slow + guess + 0.25) / (guess + 0.25))
            cues[11] = rough_log2(share + guess) - anchor - 1
            for cue in range(12):
                log_size += weights[cue] * cues[cue]
            log_size = clamp(log_size, -12.0, 38.0)

        odd = state & 1
        level = _code_level(coder, stream, model, log_size, calm, odd, (abs(row[i]) + 1) >> 1)
        state = next_state(state, level)
        point = max(2 * level - odd, 0)
        size = float(point)
        expected = rough_exp2(log_size)
        if not calm:
            pull = min((size - expected) / (expected + 1.5), 3.0) * _SIZE_RATE
            for cue in range(12):
                weights[cue] += pull * cues[cue]
        if point:
            weight = 3 * size / (size + expected + 1)
            cues[0] = weight * _lean(row, i - 1, expected + 1)
            cues[1] = weight * _lean(row, i - 2, expected + 1)
            for tap in range(3):
                cues[2 + tap] = weight * _lean(parent, up + tap - 1, parent_slow + 1)
            cues[5] = weight * _lean(sibling, i, sibling_slow + 1)
            negative = 1 if row[i] < 0 else 0
            if _code_sign(coder, stream, model.sign_weights[i & 1], cues, negative):
                point = -point
            row[i] = point

        profile[phase, 0] = profile[phase, 0] * 0.995 + size / (slow + 1)
        profile[phase, 1] = profile[phase, 1] * 0.995 + slow / (slow + 1)
        rate = max(1 / (i + 3), 1 / 96)
        quick += (size - quick) * 0.125
        slow += (size - slow) * rate + 1e-9
        parent_slow += (above - parent_slow) * rate + 1e-9
        sibling_slow += (beside - sibling_slow) * rate + 1e-9
        quick += 1e-9

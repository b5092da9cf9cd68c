"""The bytes of the repair layer, as docs/reference/ecgz.md specifies them.

Tight samples are repaired often, so a small model learns where and in which direction. Other
samples are repaired rarely, so each window says how many of them are.
"""

from collections.abc import Callable
from typing import cast

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.binary import Reader, in_range
from ecgcodecs.entropy.adaptive import INTEGER_SLOTS, code_adaptive_bit, code_integer, new_slots
from ecgcodecs.entropy.exact_math import clamp, rough_exp2, rough_log2
from ecgcodecs.entropy.rangecoder import (
    PROBABILITY_ONE,
    code_bit,
    finish_encoding,
    start_decoding,
    start_encoding,
)
from ecgcodecs.jit import inlined, kernel
from ecgcodecs.methods.base import Decoder, Shape
from ecgcodecs.pipeline.repair.pulses import LARGEST_TOLERANCE, REACH, TAP_BITS, Repairs
from ecgcodecs.pipeline.repair.zones import LOOSE, ZONES, Zones, Zoning

# Contexts of integers, then single slots.
_TIGHT_CHANGE, _LOOSE_CHANGE, _COUNT, _LOOSE_SIZE, _TIGHT_SIZE = range(5)
_RUN_GOES_ON = (_TIGHT_SIZE + 8) * INTEGER_SLOTS
_LOOSE_SIGN = _RUN_GOES_ON + 2
_SLOTS = _LOOSE_SIGN + 3

# The model's inputs: cues to whether there is a repair, then cues to its direction.
_RATE_WEIGHTS = (-2.5, -0.5, 0, 0, 1.25, 1, 0.5, 0.5)
_LEAN_WEIGHTS = (0.25, 0, 0, 0, -0.5, 0, 0, 0.75)
_RATE_CUES, _OWN_CUES, _CUES = 8, 16, 21
_EARLIER, _BENDS, _AFTER_LONE = _RATE_CUES, _RATE_CUES + 4, _RATE_CUES + 7

# Numba would compile a kernel again for each constant that it is called with.
_variable = cast(Callable[[int], int], np.int64)


def zones_of(zoning: Zoning, codec: Decoder, payload: bytes, shape: Shape) -> Zones:
    if Zoning.BY_BEATS not in zoning:
        return Zones.plain(zoning, shape.length)
    return Zones.around(codec.stored_beats(payload, shape), zoning, shape.length, shape.rate)


def pack_repairs(repairs: Repairs, decoded: Ints) -> bytes:
    coder, stream = start_encoding(32 * decoded.size + 64)
    _code(coder, stream, repairs, decoded)
    head = bytes([repairs.zones.zoning, *repairs.taps[1:].tolist()])
    return head + finish_encoding(coder, stream)


def apply_repairs(data: bytes, decoded: Ints, codec: Decoder, payload: bytes, shape: Shape) -> Ints:
    reader = Reader(data)
    zoning = Zoning(in_range(reader.byte(), 0, sum(Zoning)))
    repairs = Repairs.none(zones_of(zoning, codec, payload, shape), shape.leads)
    repairs.taps[1:] = [in_range(reader.byte(), 0, 1 << TAP_BITS) for _ in range(REACH)]
    _code(*start_decoding(reader.rest()), repairs, decoded)
    return repairs.applied_to(decoded)


def _code(coder: Ints, stream: Bytes, repairs: Repairs, decoded: Ints) -> None:
    weights = np.zeros(_CUES + ZONES)
    weights[:_OWN_CUES] = _RATE_WEIGHTS + _LEAN_WEIGHTS
    zones = repairs.zones
    shared = coder, stream, new_slots(_SLOTS), repairs.indices, zones.kinds, zones.window
    _code_loose(*shared, repairs.tight, repairs.loose)
    _code_tight(*shared, repairs.tight, decoded, weights)


@inlined
def _sign(index: int) -> int:
    return 1 if index > 0 else -1 if index < 0 else 0


@inlined
def _code_chance(coder: Ints, stream: Bytes, chance: float, bit: bool) -> int:
    scaled = int(clamp(chance * PROBABILITY_ONE, 1.0, PROBABILITY_ONE - 1.0))
    return code_bit(coder, stream, scaled, 1 if bit else 0)


@inlined
def _code_size(coder: Ints, stream: Bytes, slots: Ints, context: int, index: int) -> int:
    return 1 + abs(code_integer(coder, stream, slots, _variable(context), abs(index) - 1))


@kernel
def _code_tolerance(
    coder: Ints, stream: Bytes, slots: Ints, context: int, tolerance: int, last: int
) -> int:
    change = code_integer(coder, stream, slots, context, tolerance - last)
    return min(max(last + change, 0), LARGEST_TOLERANCE)


@kernel
def _code_loose(
    coder: Ints,
    stream: Bytes,
    slots: Ints,
    indices: Ints,
    kinds: Bytes,
    window: int,
    tight: Ints,
    loose: Ints,
) -> None:
    """Each window's tolerances, and the repairs of its loose samples."""
    last_tight = last_loose = _variable(0)
    for lead in range(len(indices)):
        for column in range(tight.shape[1]):
            start, stop = column * window, min((column + 1) * window, len(kinds))
            last_tight = tight[lead, column] = _code_tolerance(
                coder, stream, slots, _variable(_TIGHT_CHANGE), tight[lead, column], last_tight
            )
            places = count = _variable(0)
            for at in range(start, stop):
                if kinds[at] == LOOSE:
                    places += 1
                    count += 1 if indices[lead, at] else 0
            count = code_integer(coder, stream, slots, _variable(_COUNT), count)
            if count > 0:
                last_loose = loose[lead, column] = _code_tolerance(
                    coder, stream, slots, _variable(_LOOSE_CHANGE), loose[lead, column], last_loose
                )
                part = indices[lead, start:stop]
                _code_scattered(coder, stream, slots, part, kinds[start:stop], count, places)


@kernel
def _code_scattered(
    coder: Ints, stream: Bytes, slots: Ints, indices: Ints, kinds: Bytes, count: int, places: int
) -> None:
    """`count` repairs among `places` loose samples: anywhere alike, but for runs."""
    before = _variable(0)
    for at in range(len(kinds)):
        if count == 0:
            break
        if kinds[at] != LOOSE:
            continue
        index = indices[at]
        if before:
            slot = _RUN_GOES_ON + (1 if 8 * count > places else 0)
            repaired = code_adaptive_bit(coder, stream, slots, slot, 1 if index else 0)
        else:
            repaired = _code_chance(coder, stream, count / places, index != 0)
        if repaired:
            slot = _LOOSE_SIGN + 1 + _sign(before)
            down = code_adaptive_bit(coder, stream, slots, slot, 1 if index < 0 else 0)
            indices[at] = (1 - 2 * down) * _code_size(coder, stream, slots, _LOOSE_SIZE, index)
            count -= 1
        before = indices[at]
        places -= 1


@inlined
def _size_context(indices: Ints, at: int, chance: float) -> int:
    crowded = 4 if at >= 2 and abs(indices[at - 1]) + abs(indices[at - 2]) > 0 else 0
    return _TIGHT_SIZE + crowded + int(clamp(rough_log2(chance) + 5, 0.0, 3.0))


@inlined
def _gather_cues(
    cues: Floats, indices: Ints, decoded: Ints, lead: int, at: int, tolerance: int
) -> None:
    own, row, last, scale = indices[lead], decoded[lead], decoded.shape[1] - 1, tolerance + 0.5
    for back in range(1, 5):
        cues[_EARLIER + back - 1] = _sign(own[at - back]) if at >= back else 0
    for span in range(1, 4):
        bend = float(2 * row[at] - row[max(at - span, 0)] - row[min(at + span, last)])
        cues[_BENDS + span - 1] = bend / (abs(bend) + 2 * span * scale)
    cues[_AFTER_LONE] = cues[_EARLIER] if at and abs(own[at - 1]) > 1 else 0.0
    others = 0.0
    for back in range(1, min(lead, _CUES - _OWN_CUES) + 1):
        other = indices[lead - back]
        beside = _sign(other[max(at - 1, 0)]) + _sign(other[min(at + 1, last)])
        cues[_OWN_CUES + back - 1] = _sign(other[at]) + beside / 2
        others += abs(cues[_OWN_CUES + back - 1])
    slope = float(abs(row[min(at + 1, last)] - row[max(at - 1, 0)]))
    cues[0] = 1.0
    cues[1] = abs(cues[_EARLIER])
    cues[2] = abs(cues[_EARLIER + 1])
    cues[3] = abs(cues[_EARLIER + 2]) + abs(cues[_EARLIER + 3])
    cues[4] = abs(cues[_BENDS])
    cues[5] = slope / (slope + 4 * scale)
    cues[6] = others / (others + 1)
    cues[7] = abs(cues[_AFTER_LONE])


@inlined
def _weighted(weights: Floats, cues: Floats, start: int, stop: int) -> float:
    total = 0.0
    for cue in range(start, stop):
        total += weights[cue] * cues[cue]
    return total


@inlined
def _learn(weights: Floats, cues: Floats, start: int, stop: int, push: float) -> None:
    for cue in range(start, stop):
        weights[cue] += push * cues[cue]


@kernel
def _code_tight(
    coder: Ints,
    stream: Bytes,
    slots: Ints,
    indices: Ints,
    kinds: Bytes,
    window: int,
    tight: Ints,
    decoded: Ints,
    weights: Floats,
) -> None:
    """Up, down and no repair have odds 2^(rate + lean) : 2^(rate − lean) : 4."""
    cues, seen = np.zeros(_CUES), 0
    for lead in range(len(indices)):
        for cue in range(_OWN_CUES, _CUES):
            weights[cue] = 0.0
        seen_before = seen
        for at in range(len(kinds)):
            if kinds[at] == LOOSE:
                continue
            _gather_cues(cues, indices, decoded, lead, at, tight[lead, at // window])
            rate = _weighted(weights, cues, 0, _RATE_CUES) + weights[_CUES + kinds[at]]
            lean = _weighted(weights, cues, _RATE_CUES, _CUES)
            up = rough_exp2(clamp(rate + lean, -16.0, 16.0))
            down = rough_exp2(clamp(rate - lean, -16.0, 16.0))
            total = up + down + 4

            index, sign = indices[lead, at], 0
            if _code_chance(coder, stream, (up + down) / total, index != 0):
                sign = 1 - 2 * _code_chance(coder, stream, down / (up + down), index < 0)
                context = _size_context(indices[lead], at, (up if sign > 0 else down) / total)
                indices[lead, at] = sign * _code_size(coder, stream, slots, context, index)

            pace, others_pace = 0.004 + 20 / (200 + seen), 0.01 + 30 / (200 + seen - seen_before)
            rate_miss, lean_miss = abs(sign) - (up + down) / total, sign - (up - down) / total
            weights[_CUES + kinds[at]] += pace * rate_miss
            _learn(weights, cues, 0, _RATE_CUES, pace * rate_miss)
            _learn(weights, cues, _RATE_CUES, _OWN_CUES, pace * lean_miss)
            _learn(weights, cues, _OWN_CUES, _CUES, others_pace * lean_miss)
            seen += 1

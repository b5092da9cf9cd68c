"""Trellis-coded quantisation: the states, which decoders follow, and the encoder's search.

A value becomes a *point*, a whole number of steps. Even states offer the even points; odd states
offer the odd points and zero. Point p has *level* (|p| + 1) // 2, whose parity picks the next
state.
"""

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.exact_math import rough_log2
from ecgcodecs.jit import inlined, kernel

# Ungerboeck's 32-state code for one dimension, by its parity-check polynomials.
STATES, _FEEDBACK, _INPUT = 32, 0o45, 0o10
LARGEST_POINT = 2**39

_BIT_PRICE = 0.4
"""In squared steps."""
_QUIET = 0.8
_QUIET_RUN = 6
"""This many values in a row below _QUIET end a search: they would all be zero."""
_SIZES_PER_OCTAVE, _SMALLEST_OCTAVE, _OCTAVES = 4, -9, 50


@inlined
def next_state(state: int, level: int) -> int:
    return (state ^ (state & 1) * _FEEDBACK ^ (level & 1) * _INPUT) >> 1


def chances_of_more(size: Floats) -> Floats:
    """For points of this mean size, the chance that a level goes on past: zero in an even state,
    zero in an odd state, and any other level."""
    return np.stack([size / (size + 1.7), size / (size + 0.8), (size + 0.15) / (size + 2.1)], -1)


def _tabulate_bits() -> Floats:
    """By size: zero and level 1 in an even state, the same in an odd one, each further level."""
    octaves = (np.arange(_OCTAVES * _SIZES_PER_OCTAVE) + 0.5) / _SIZES_PER_OCTAVE
    even, odd, more = chances_of_more(2 ** (octaves + _SMALLEST_OCTAVE)).T
    stop = (1 - more) / 2
    return -np.log2(np.stack([1 - even, even * stop, 1 - odd, odd * stop, more], axis=1))


_BITS = _tabulate_bits()


@inlined
def _level_below(magnitude: float, odd: int) -> int:
    """The lower of the two levels that enclose the magnitude, in an even or an odd state."""
    return int((magnitude + odd) * 0.5)


@inlined
def _price(magnitude: float, size: float, costs: Floats) -> None:
    """The cost of the nearest level of each parity, in even states and then in odd ones."""
    row = int((rough_log2(size) - _SMALLEST_OCTAVE) * _SIZES_PER_OCTAVE)
    row = min(max(row, 0), len(_BITS) - 1)
    for odd in range(2):
        lower = _level_below(magnitude, odd)
        for level in range(lower, lower + 2):
            error = magnitude - max(2 * level - odd, 0)
            bits = _BITS[row, 2 * odd + min(level, 1)] + max(level - 1, 0) * _BITS[row, 4]
            costs[2 * odd + (level & 1)] = error * error + _BIT_PRICE * bits


@inlined
def _advance(totals: Floats, following: Floats, costs: Floats, parities: Bytes) -> None:
    """Each state keeps the cheaper of its two ways in. Both come from states of one kind."""
    for state in range(STATES):
        odd = state // (STATES // 2)
        source = 2 * state ^ odd * _FEEDBACK
        by_even = totals[source] + costs[2 * odd]
        by_odd = totals[source ^ _INPUT] + costs[2 * odd + 1]
        parities[state] = by_odd < by_even
        following[state] = by_odd if by_odd < by_even else by_even


@inlined
def _trace_back(values: Floats, parities: Bytes, state: int, points: Ints) -> None:
    for i in range(len(values) - 1, -1, -1):
        odd, parity = state // (STATES // 2), int(parities[i, state])
        lower = _level_below(min(abs(values[i]), LARGEST_POINT), odd)
        point = max(2 * (lower + ((lower ^ parity) & 1)) - odd, 0)
        points[i] = point if values[i] > 0 else -point
        state = 2 * state ^ odd * _FEEDBACK ^ parity * _INPUT


@inlined
def _end_of_activity(values: Floats, start: int) -> int:
    last = start
    for i in range(start, len(values)):
        if abs(values[i]) >= _QUIET:
            last = i
        elif i - last >= _QUIET_RUN:
            break
    return last + 1


@kernel
def choose_points(values: Floats, sizes: Floats, points: Ints) -> None:
    """The points with the least squared error + _BIT_PRICE × bits, by Viterbi's algorithm.

    `sizes` is the magnitude that the entropy coder is likely to expect at each place.
    """
    parities = np.empty((len(values), STATES), dtype=np.uint8)
    totals, following, costs = np.empty(STATES), np.empty(STATES), np.empty(4)
    state = start = 0
    while start < len(values):
        if abs(values[start]) < _QUIET:
            points[start] = 0
            state = next_state(state, 0)
            start += 1
            continue
        stop = _end_of_activity(values, start)
        for other in range(STATES):
            totals[other] = 0.0 if other == state else np.inf
        for i in range(start, stop):
            _price(min(abs(values[i]), LARGEST_POINT), sizes[i], costs)
            if (i - start) & 1:
                _advance(following, totals, costs, parities[i - start])
            else:
                _advance(totals, following, costs, parities[i - start])
        final = following if (stop - start) & 1 else totals
        for other in range(STATES):
            if final[other] < final[state]:
                state = other
        _trace_back(values[start:stop], parities, state, points[start:stop])
        start = stop


@kernel
def likely_sizes(values: Floats, parent: Ints, phases: Ints) -> Floats:
    """A stand-in for what the entropy coder will expect. It looks both ways, because a point
    also makes those after it cheaper or dearer."""
    count = len(values)
    rough, sizes = np.zeros(count + 4), np.zeros(count)
    sums, seen = np.zeros(phases.max() + 1), np.zeros(phases.max() + 1)
    for i in range(count):
        rough[i + 2] = abs(values[i]) if abs(values[i]) > 0.9 else 0.0
        sums[phases[i]] += rough[i + 2]
        seen[phases[i]] += 1
    mean = (sums.sum() + 1e-3) / count
    for backward in range(2):
        quick = slow = mean
        for step in range(count):
            i = count - 1 - step if backward else step
            swell = (sums[phases[i]] - rough[i + 2] + 4 * mean) / ((seen[phases[i]] + 3) * mean)
            near = rough[i + 1 + 2 * backward] * 0.6 + rough[i + 4 * backward] * 0.4
            above = abs(parent[i >> 1]) * min(slow, 1.0) if i >> 1 < len(parent) else 0.0
            sizes[i] += 0.15 * (near + quick + slow * swell) + 0.1 * above + 5e-4
            quick += (rough[i + 2] + 1e-9 - quick) * (1 / 8)
            slow += (rough[i + 2] + 1e-9 - slow) * (1 / 64)
    return sizes

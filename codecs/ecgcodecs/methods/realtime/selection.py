"""The threshold: how many of a lead's largest coefficients are sent, and at which step."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.entropy.adaptive import bit_length
from ecgcodecs.jit import kernel, loop
from ecgcodecs.methods.realtime.apcm import CODES_PER_OCTAVE, STEPS, reconstruct
from ecgcodecs.methods.realtime.coiflet import analyse, pad, transform_size
from ecgcodecs.methods.realtime.fields import jump_bits, opening_bits

_PATIENCE = 2 * CODES_PER_OCTAVE
"""How many ever finer steps are tried after the best so far."""
_ROUNDING_ENERGY = 1 / 12
_HARMLESS_ENERGY = 0.015
"""A squared error per sample that rounding to whole ADC steps nearly always removes."""
_NO_BIT_LIMIT = 1 << 60


class Selection:
    """One lead of one block. After a fit, `amplitudes` holds what is to be sent."""

    def __init__(self, samples: Ints, prediction: Floats, previous_code: int) -> None:
        self._samples, self._prediction, self._previous_code = samples, prediction, previous_code
        length, size = len(samples), transform_size(len(samples))
        self._scratch = np.empty((2, size))
        self._coefficients = np.empty(size)
        np.subtract(samples, prediction, out=self._coefficients[:length])
        pad(self._coefficients, length)
        analyse(self._coefficients, self._scratch[0])
        self.ranking = np.argsort(-np.abs(self._coefficients))
        """The orders of the coefficients, largest first."""
        self._jumps_cost, self._rejected = _tabulate(self._coefficients, self.ranking)
        self._decoded = np.empty(length, dtype=np.int64)
        self.amplitudes = np.zeros(size, dtype=np.int64)

    def fit_bits(self, bits: int) -> int:
        """The least error for these bits, the count's field included. Returns the step code."""
        spare = min(bits - len(self.amplitudes).bit_length(), _NO_BIT_LIMIT)
        step_code, count = self._choose(_HARMLESS_ENERGY * len(self._samples), spare)
        _quantise(self._coefficients, self.ranking, step_code, count, self.amplitudes)
        return step_code

    def fit_energy(self, energy: float) -> int:
        """The fewest bits that keep the decoded samples' squared error. Returns the step code."""
        length = len(self._samples)
        goal = max(energy - _ROUNDING_ENERGY * length, energy / 2 + _HARMLESS_ENERGY * length)
        step_code, count = self._choose(goal, _NO_BIT_LIMIT)
        shrink = 0.95
        while self._error(step_code, count) > energy and goal > 0:
            goal, shrink = goal * shrink, shrink * shrink
            step_code, count = self._choose(goal, _NO_BIT_LIMIT)
        # Some of the rejected power falls in the padding, so fewer coefficients may do.
        stride = min(count // 16 + 1, count)
        while stride:
            if self._error(step_code, count - stride) <= energy:
                count -= stride
                stride = min(stride, count)
            else:
                stride //= 2
        _quantise(self._coefficients, self.ranking, step_code, count, self.amplitudes)
        return step_code

    def _choose(self, goal: float, bits: int) -> tuple[int, int]:
        tables = self.ranking, self._jumps_cost, self._rejected
        return _choose(self._coefficients, *tables, self._previous_code, goal, bits)

    def _error(self, step_code: int, count: int) -> float:
        _quantise(self._coefficients, self.ranking, step_code, count, self.amplitudes)
        reconstruct(self.amplitudes, step_code, self._prediction, self._scratch, self._decoded)
        return _squared_error(self._samples, self._decoded)


@kernel
def _tabulate(coefficients: Floats, ranking: Ints) -> tuple[Ints, Floats]:
    """For each count of the largest coefficients: the bits of their jumps, and the power left."""
    size = len(ranking)
    cost, rejected = np.zeros(size + 1, dtype=np.int64), np.zeros(size + 1)
    before, after = np.zeros(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
    for order in range(size):
        before[order], after[order] = order - 1, order + 1
    cost[size] = (size - 1) * jump_bits(1)
    for count in range(size - 1, -1, -1):
        order = ranking[count]
        left, right, bits = before[order], after[order], cost[count + 1]
        if left >= 0:
            bits -= jump_bits(order - left)
            after[left] = right
        if right < size:
            bits -= jump_bits(right - order)
            before[right] = left
        cost[count] = bits + jump_bits(right - left) if left >= 0 and right < size else bits
        rejected[count] = rejected[count + 1] + coefficients[order] * coefficients[order]
    return cost, rejected


@loop
def _choose(
    coefficients: Floats,
    ranking: Ints,
    jumps_cost: Ints,
    rejected: Floats,
    previous_code: int,
    goal: float,
    most_bits: int,
) -> tuple[int, int]:
    """The step code and count that come nearest the goal's squared error, then cost least."""
    size, largest = len(ranking), abs(coefficients[ranking[0]])
    code = 0
    while code < len(STEPS) - 1 and STEPS[code] < largest:
        code += 1
    best_code, best_count, least_error, fewest_bits = code, 0, max(rejected[0], goal), 0
    must_reach = most_bits == _NO_BIT_LIMIT
    while code >= 0 and (code >= best_code - _PATIENCE or (must_reach and least_error > goal)):
        step = STEPS[code]
        width = bit_length(max(int(largest / step + 0.5), 1) - 1)
        opening = opening_bits(size, width, code - previous_code)
        count, bits, misses = 0, 0, 0.0
        while count < size and rejected[count] + misses > goal:
            magnitude = abs(coefficients[ranking[count]])
            amplitude = int(magnitude / step + 0.5)
            with_it = opening + jumps_cost[count + 1] + (count + 1) * (width + 1)
            if amplitude == 0 or with_it > most_bits:
                break
            miss = magnitude - amplitude * step
            count, bits, misses = count + 1, with_it, misses + miss * miss
        error = max(rejected[count] + misses, goal)
        if error < least_error or (error == least_error and bits < fewest_bits):
            best_code, best_count, least_error, fewest_bits = code, count, error, bits
        code -= 1
    return best_code, best_count


@loop
def _quantise(
    coefficients: Floats, ranking: Ints, step_code: int, count: int, amplitudes: Ints
) -> None:
    for order in range(len(amplitudes)):
        amplitudes[order] = 0
    for order in ranking[:count]:
        amplitude = int(abs(coefficients[order]) / STEPS[step_code] + 0.5)
        amplitudes[order] = amplitude if coefficients[order] > 0 else -amplitude


@loop
def _squared_error(samples: Ints, decoded: Ints) -> float:
    total = 0.0
    for i in range(len(samples)):
        miss = float(samples[i] - decoded[i])
        total += miss * miss
    return total

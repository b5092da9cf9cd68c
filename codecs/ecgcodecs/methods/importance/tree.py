"""The db5 wavelet packet tree of each block, periodic at the block's ends.

A block keeps its place in every level: node k of level l fills the k-th of its 2**l equal parts.
So a tree is just the level that each coefficient is taken from, here called its depth.
"""

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints, Singles
from ecgcodecs.jit import kernel, loop

LOW_PASS = np.array(
    [
        0.16010239797419293,
        0.6038292697971896,
        0.7243085284377729,
        0.13842814590132074,
        -0.24229488706638203,
        -0.032244869584638375,
        0.07757149384004572,
        -0.006241490212798274,
        -0.012580751999081999,
        0.0033357252854737712,
    ]
)
HIGH_PASS = LOW_PASS[::-1] * np.resize([1, -1], len(LOW_PASS))
_FILTERS = np.stack([LOW_PASS, HIGH_PASS])
_TAPS = len(LOW_PASS)
_LOWEST_BAND_HZ = 8.0
_DEEPEST = 7
_SHARPNESS = 4.0
"""A coefficient under half a step, which will be zero, costs next to nothing."""
_SPLIT_COST = 10.0
"""What leaving the plain wavelet tree must save at a node, as a changing tree costs bits."""


def levels_for(rate: float) -> int:
    """Enough for a lowest band of 6 to 12 Hz: five at the paper's 500 Hz."""
    return min(max(int(rate / (1.5 * _LOWEST_BAND_HZ)).bit_length() - 1, 1), _DEEPEST)


def analyse(signal: Floats, cuts: Ints, levels: int) -> Floats:
    """Every node's coefficients, a row for each level from 0."""
    return _all_levels(signal, cuts, levels, _FILTERS)


def decimate(weights: Floats, cuts: Ints, levels: int) -> Floats:
    """The weight of every coefficient. Squared taps keep it in step with the filters' delays."""
    return _all_levels(weights, cuts, levels, _FILTERS * _FILTERS)


def synthesise(coefficients: Floats, depths: Bytes, cuts: Ints, levels: int) -> None:
    """Turns the leaves of each block's tree into its samples, in place."""
    _merge(coefficients, depths, cuts, levels, _FILTERS)


def _all_levels(signal: Floats, cuts: Ints, levels: int, filters: Floats) -> Floats:
    table = np.empty((levels + 1, len(signal)))
    table[0] = signal
    _split(table, cuts, filters, np.empty(np.diff(cuts).max() + _TAPS))
    return table


@loop
def _split(table: Floats, cuts: Ints, filters: Floats, wrapped: Floats) -> None:
    for level in range(len(table) - 1):
        for block in range(len(cuts) - 1):
            size = (cuts[block + 1] - cuts[block]) >> level
            for start in range(cuts[block], cuts[block + 1], size):
                node, halves = table[level, start:], table[level + 1, start:]
                for at in range(size + _TAPS):
                    wrapped[at] = node[at] if at < size else wrapped[at - size]
                for index in range(size // 2):
                    low = high = 0.0
                    for tap in range(_TAPS):
                        low += filters[0, tap] * wrapped[2 * index + tap]
                        high += filters[1, tap] * wrapped[2 * index + tap]
                    halves[index], halves[size // 2 + index] = low, high


@kernel
def _merge(values: Floats, depths: Bytes, cuts: Ints, levels: int, filters: Floats) -> None:
    for block in range(len(cuts) - 1):
        sums = np.empty(cuts[block + 1] - cuts[block] + _TAPS)
        for level in range(levels - 1, -1, -1):
            size = (cuts[block + 1] - cuts[block]) >> level
            for start in range(cuts[block], cuts[block + 1], size):
                if depths[start] > level:
                    _merge_node(values[start : start + size], filters, sums)


@loop
def _merge_node(node: Floats, filters: Floats, sums: Floats) -> None:
    size = len(node)
    for at in range(size + _TAPS):
        sums[at] = 0.0
    for index in range(size // 2):
        low, high = node[index], node[size // 2 + index]
        for tap in range(_TAPS):
            sums[2 * index + tap] += filters[0, tap] * low + filters[1, tap] * high
    for at in range(size + _TAPS - 1, size - 1, -1):
        sums[at - size] += sums[at]
    for at in range(size):
        node[at] = sums[at]


def best_depths(energies: Floats, step: float, cuts: Ints) -> Bytes:
    """Each block's tree with the least sum of log(s² w + c), c following the squared step."""
    costs = np.log1p(energies * (_SHARPNESS / step**2), dtype=np.float32)
    depths = np.full(cuts[-1], len(costs) - 1, dtype=np.uint8)
    _prune(costs, cuts, depths, np.empty(1 << len(costs) - 1))
    return depths


@loop
def _prune(costs: Singles, cuts: Ints, depths: Bytes, best: Floats) -> None:
    levels = len(costs) - 1
    for block in range(len(cuts) - 1):
        for level in range(levels, -1, -1):
            size = (cuts[block + 1] - cuts[block]) >> level
            for node in range(1 << level):
                start, whole = cuts[block] + node * size, 0.0
                for at in range(start, start + size):
                    whole += costs[level, at]
                split = np.inf
                if level < levels:
                    split = best[2 * node] + best[2 * node + 1] + (_SPLIT_COST if node else 0.0)
                    whole += 0.0 if node else _SPLIT_COST
                if whole <= split:
                    for at in range(start, start + size):
                        depths[at] = level
                best[node] = min(whole, split)

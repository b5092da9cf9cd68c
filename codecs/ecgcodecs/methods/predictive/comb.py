"""Leads in which some values are far likelier than their neighbours.

Resampling and rescaling leave such combs: after 400 Hz becomes 500 Hz, every fifth sample is
still a multiple of the old step. The model then learns a weight for each (sample number mod
period, value mod modulus).
"""

from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.binary import Reader, varint
from ecgcodecs.entropy.rangecoder import code_interval, is_decoding, peek
from ecgcodecs.jit import loop
from ecgcodecs.methods.predictive.distribution import TOTAL_BITS, count_below

_LONGEST_PERIOD = 25
_LARGEST_MODULUS = 4096
_WINDOW_SCALES = 3.5
_WIDEST_REACH = 40
_FIRST_TALLY = 0.7

_PROBE = 4096
_PERIODS = np.array([1, 2, 3, 4, 5, 8, 9, 18, 25])
_MODULI = np.array([2, 3, 4, 5, 8, 10])
# What learning costs.
_BITS_PER_WEIGHT = 4
_BITS_PER_VALUE = 1.5
_CYCLE = np.lcm.reduce(_MODULI)
_FIRST_ROWS = np.cumsum(_PERIODS) - _PERIODS
_PHASE_ROWS = _FIRST_ROWS + np.arange(_PROBE)[:, None] % _PERIODS
_RESIDUE_COLUMNS = np.hstack([np.eye(modulus)[np.arange(_CYCLE) % modulus] for modulus in _MODULI])
_FEWEST_MOVES = 256
_WORTHWHILE_BITS = 0.04
"""Per sample: weighted coding is about half as fast."""


class Comb(NamedTuple):
    period: int
    modulus: int

    def pack(self) -> bytes:
        return varint(self.period) + varint(self.modulus)

    @classmethod
    def read(cls, reader: Reader) -> "Comb":
        return cls(reader.varint(1, _LONGEST_PERIOD), reader.varint(2, _LARGEST_MODULUS))


NO_COMB = Comb(1, 1)


class Tally(NamedTuple):
    """For each phase and residue, how often it has come, and how often it should have."""

    seen: Floats
    due: Floats
    window: Floats
    """Scratch: each symbol's count, and the running sum of the weighted counts."""


def new_tally(comb: Comb) -> Tally:
    seen, due = np.full((2, *comb), _FIRST_TALLY)
    return Tally(seen, due, np.zeros((2, 2 * _WIDEST_REACH + 2)))


def find_comb(samples: Ints) -> Comb:
    start = max(len(samples) - _PROBE, 0) // 2
    probe = samples[start : start + _PROBE]
    # A flat stretch favours one value, but prediction already knows that.
    moving = np.flatnonzero(np.diff(probe)) + 1
    if len(moving) < _FEWEST_MOVES:
        return NO_COMB
    values = probe[moving]
    gains = {NO_COMB: _WORTHWHILE_BITS * len(values)}
    gains.update([_best_short_comb(moving, values), _long_comb(values)])
    return max(gains, key=lambda comb: gains[comb])


def _best_short_comb(numbers: Ints, values: Ints) -> tuple[Comb, float]:
    """With the bits that it saves. Counts have a row per phase and a column per residue."""
    cells = _PHASE_ROWS[numbers] * _CYCLE + (values % _CYCLE)[:, None]
    counts = np.bincount(cells.ravel(), minlength=_PERIODS.sum() * _CYCLE).reshape(-1, _CYCLE)
    even = counts.sum(axis=1, keepdims=True) / np.repeat(_MODULI, _MODULI)
    saved = np.add.reduceat(_bits_saved(counts @ _RESIDUE_COLUMNS, even), _FIRST_ROWS)
    saved = np.add.reduceat(saved, np.cumsum(_MODULI) - _MODULI, axis=1)
    saved -= _BITS_PER_WEIGHT * np.outer(_PERIODS, _MODULI - 1)
    period, modulus = np.unravel_index(saved.argmax(), saved.shape)
    return Comb(int(_PERIODS[period]), int(_MODULI[modulus])), saved.max()


def _long_comb(values: Ints) -> tuple[Comb, float]:
    """A weight for each value, for converters that skip or favour some codes."""
    counts = np.bincount(values % _LARGEST_MODULUS, minlength=_LARGEST_MODULUS)
    smooth = np.convolve(counts, np.array([1, 2, 3, 2, 1]) / 9, "same")
    saved = _bits_saved(counts, smooth).sum() - _BITS_PER_VALUE * np.count_nonzero(smooth)
    return Comb(1, _LARGEST_MODULUS), saved


def _bits_saved(counts: np.ndarray, expected: np.ndarray) -> Floats:
    return counts * np.log2((counts + 1e-9) / (expected + 1e-9))


@loop
def code_combed_symbol(
    coder: Ints,
    stream: Bytes,
    origin: float,
    pitch: float,
    symbol: int,
    tally: Tally,
    phase: int,
    centre: int,
) -> tuple[bool, int]:
    """Shares out anew the counts of the symbols near 0, which stands for the value `centre`.

    Returns False, having coded nothing, if the symbol lies outside that window.
    """
    seen, due, counts, sums = tally.seen[phase], tally.due[phase], tally.window[0], tally.window[1]
    reach = min(int(_WINDOW_SCALES / pitch) + 2, _WIDEST_REACH)
    size, modulus = 2 * reach + 1, len(seen)
    first = last = count_below(-reach, origin, pitch)
    residue = first_residue = (centre - reach) % modulus
    weighted = 0.0
    for place in range(size):
        above = count_below(place - reach + 1, origin, pitch)
        weighted += (above - last) * seen[residue] / due[residue]
        counts[place], sums[place + 1] = above - last, weighted
        last, residue = above, residue + 1 if residue + 1 < modulus else 0
    unit = (last - first - size) / sums[size]

    place = symbol + reach
    if is_decoding(coder):
        point = peek(coder, TOTAL_BITS)
        place = 0 if first <= point < last else size
        while place < size - 1 and point >= first + place + 1 + int(sums[place + 1] * unit):
            place += 1
    if not 0 <= place < size:
        return False, symbol
    start = first + place + int(sums[place] * unit)
    stop = first + place + 1 + int(sums[place + 1] * unit) if place < size - 1 else last
    code_interval(coder, stream, start, stop, TOTAL_BITS)

    residue, share = first_residue, 1 / sums[size]
    for other in range(size):
        due[residue] += counts[other] * share
        if other == place:
            seen[residue] += 1
        residue = residue + 1 if residue + 1 < modulus else 0
    return True, place - reach

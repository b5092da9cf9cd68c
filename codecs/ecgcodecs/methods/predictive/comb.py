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
_WINDOW_SCALES = 3.0
_WIDEST_REACH = 40
_FIRST_TALLY = 0.7

_PROBE = 4096
_PERIODS = (1, 2, 3, 4, 5, 8, 9, 18, 25)
_MODULI = (2, 3, 4, 5, 8, 10)
_VALUE_CYCLE = np.lcm.reduce(_MODULI)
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
    values, numbers = probe[moving], moving + start
    gains = {(1, 1): _WORTHWHILE_BITS * len(values)}
    residues = values % _VALUE_CYCLE
    for period in _PERIODS:
        counts = np.bincount(
            numbers % period * _VALUE_CYCLE + residues, None, period * _VALUE_CYCLE
        )
        for modulus in _MODULI:
            folded = counts.reshape(period, -1, modulus).sum(axis=1)
            even = folded.sum(axis=1, keepdims=True) / modulus
            gains[period, modulus] = _bits_saved(folded, even) - 4 * period * (modulus - 1)
    counts = np.bincount(values % _LARGEST_MODULUS, minlength=_LARGEST_MODULUS)
    smooth = np.convolve(counts, np.array([1, 2, 3, 2, 1]) / 9, "same")
    gains[1, _LARGEST_MODULUS] = _bits_saved(counts, smooth) - 1.5 * np.count_nonzero(smooth)
    return Comb(*max(gains, key=lambda choice: gains[choice]))


def _bits_saved(counts: Ints, expected: np.ndarray) -> float:
    return float((counts * np.log2((counts + 1e-9) / (expected + 1e-9))).sum())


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
    for place in range(size):
        above = count_below(place - reach + 1, origin, pitch)
        counts[place] = above - last
        sums[place + 1] = sums[place] + counts[place] * seen[residue] / due[residue]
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

"""Spots leads in which some values are far likelier than their neighbours. Encoder only.

Resampling and rescaling leave such combs: after 400 Hz becomes 500 Hz, every fifth sample is
still a multiple of the old step. The model then learns a weight for each (sample number mod
period, value mod modulus).
"""

import numpy as np

from ecgcodecs.arrays import Ints

LONGEST_PERIOD = 25
LARGEST_MODULUS = 4096

_PROBE = 4096
_PERIODS = (1, 2, 3, 4, 5, 8, 9, 18, 25)
_MODULI = (2, 3, 4, 5, 8, 10)
_CYCLE, _VALUE_CYCLE = np.lcm.reduce(_PERIODS), np.lcm.reduce(_MODULI)
_WORTHWHILE_BITS = 0.04
"""Per sample: weighted coding is about half as fast."""


def find_comb(samples: Ints) -> tuple[int, int]:
    """(period, modulus); (1, 1) for none."""
    start = max(len(samples) - _PROBE, 0) // 2
    probe = samples[start : start + _PROBE]
    # A flat stretch favours one value, but prediction already knows that.
    moving = np.flatnonzero(np.diff(probe)) + 1
    if len(moving) < 256:
        return 1, 1
    values, numbers = probe[moving], moving + start
    gains = {(1, 1): _WORTHWHILE_BITS * len(values)}
    residues = values % _VALUE_CYCLE
    for period in _PERIODS:
        counts = np.bincount(numbers % period * _VALUE_CYCLE + residues, None, period * _VALUE_CYCLE)
        for modulus in _MODULI:
            folded = counts.reshape(period, -1, modulus).sum(axis=1)
            even = folded.sum(axis=1, keepdims=True) / modulus
            gains[period, modulus] = _bits_saved(folded, even) - 4 * period * (modulus - 1)
    counts = np.bincount(values % LARGEST_MODULUS, minlength=LARGEST_MODULUS)
    smooth = np.convolve(counts, np.array([1, 2, 3, 2, 1]) / 9, "same")
    gains[1, LARGEST_MODULUS] = _bits_saved(counts, smooth) - 1.5 * np.count_nonzero(smooth)
    return max(gains, key=lambda choice: gains[choice])


def _bits_saved(counts: Ints, expected: np.ndarray) -> float:
    return float((counts * np.log2((counts + 1e-9) / (expected + 1e-9))).sum())

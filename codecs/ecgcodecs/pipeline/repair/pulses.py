"""What a repair does to the samples.

A codec's error is smooth, so the usual repair, index ±1, is a pulse that moves the neighbouring
samples too. Larger indices move one sample alone, by as much as it needs.
"""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.jit import inlined, loop
from ecgcodecs.pipeline.repair.zones import LOOSE, Zones

LARGEST_TOLERANCE = 2**32
REACH = 3
TAP_BITS = 4
_LARGEST_CORRECTION = 2**34


@dataclass(frozen=True)
class Repairs:
    zones: Zones
    taps: Ints
    """A pulse's height, in sixteenths, from its centre out to REACH."""
    tight: Ints
    loose: Ints
    """The tolerances that size the repairs, with a row per lead and a column per window."""
    indices: Ints

    @classmethod
    def none(cls, zones: Zones, leads: int) -> "Repairs":
        tight, loose = np.zeros((2, leads, len(zones.window_starts)), dtype=np.int64)
        taps = np.array([1 << TAP_BITS] + [0] * REACH)
        return cls(zones, taps, tight, loose, np.zeros((leads, len(zones.kinds)), dtype=np.int64))

    def applied_to(self, decoded: Ints) -> Ints:
        repaired, kinds, window = decoded.copy(), self.zones.kinds, self.zones.window
        _apply(repaired, self.indices, kinds, window, self.taps, self.tight, self.loose)
        return repaired


@inlined
def _height(tolerance: int) -> int:
    """Near the mean of the errors beyond the tolerance, so that a repair also lowers the RMS."""
    return tolerance + 1 + (tolerance + 1) // 4


@inlined
def pulse_at(distance: int, taps: Ints, tolerance: int) -> int:
    return (_height(tolerance) * taps[abs(distance)] + (1 << TAP_BITS - 1)) >> TAP_BITS


@inlined
def lone_magnitude(error: int, tolerance: int) -> int:
    """The index that brings an error above the tolerance within it."""
    return 2 + (error - _height(tolerance) + tolerance) // (2 * tolerance + 1)


@inlined
def lone_correction(magnitude: int, tolerance: int) -> int:
    width = 2 * tolerance + 1
    return _height(tolerance) + min(magnitude - 2, _LARGEST_CORRECTION // width) * width


@loop
def _apply(
    samples: Ints, indices: Ints, kinds: Bytes, window: int, taps: Ints, tight: Ints, loose: Ints
) -> None:
    for lead in range(len(samples)):
        for at in range(len(kinds)):
            index = indices[lead, at]
            if index == 0:
                continue
            column, sign = at // window, 1 if index > 0 else -1
            tolerance = loose[lead, column] if kinds[at] == LOOSE else tight[lead, column]
            if abs(index) > 1:
                samples[lead, at] += sign * lone_correction(abs(index), tolerance)
                continue
            stop = min(at + REACH + 1, (column + 1) * window, len(kinds))
            for near in range(max(at - REACH, column * window), stop):
                samples[lead, near] += sign * pulse_at(near - at, taps, tolerance)

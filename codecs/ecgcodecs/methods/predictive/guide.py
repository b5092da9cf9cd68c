"""The stored beats, and what they say about each sample: where to look back to, and its regime."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.binary import Reader, all_in_range, sized, varint
from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers

PHASE_BITS = 2
PHASES = 1 << PHASE_BITS
"""Positions and lags count quarter samples."""
DEEPEST = 63

_SHORTEST_LAG = 8 * PHASES
"""Interpolation around an earlier sample must not reach the present one."""
# A beat's stretch starts this long before its peak, or this share of the gap to the last.
_LONGEST_LEAD_IN_S = 0.476
_LEAD_IN_SHARE = 0.45
_QRS_BEFORE_S = 0.038
_QRS_AFTER_S = 0.04


class Guide(NamedTuple):
    """One entry per sample, and a spare one."""

    lags: NDArray[np.int32]
    """How far back the same point of the reference beat lies; 0 for none."""
    depths: Bytes
    """How many beats the chain of references holds."""
    regimes: Bytes
    """1 within a QRS complex, otherwise 0."""


@dataclass(frozen=True)
class Beats:
    positions: Ints
    backs: Ints
    """How many beats ago each one's reference came; 0 for none."""

    @classmethod
    def none(cls) -> "Beats":
        return cls(*np.zeros((2, 0), dtype=np.int64))

    def pack(self) -> bytes:
        if not len(self.backs):
            return varint(0)
        bends = np.diff(self.positions, 2, prepend=[0, 0])
        return varint(len(self.backs)) + sized(pack_integers(bends, self.backs))

    @classmethod
    def read(cls, reader: Reader, length: int) -> "Beats":
        count, last = reader.varint(highest=length), PHASES * length - 1
        if not count:
            return cls.none()
        bends, backs = unpack_integers(reader.sized(), count, count)
        gaps = all_in_range(np.cumsum(all_in_range(bends, -last, last)), 0, last)
        all_in_range(np.arange(count) - all_in_range(backs, 0, count), 0, count)
        return cls(all_in_range(np.cumsum(gaps), 0, last), backs)

    def guide(self, length: int, rate: float) -> Guide:
        lead_in, before, after = (
            int(min(seconds * rate, length))
            for seconds in (_LONGEST_LEAD_IN_S, _QRS_BEFORE_S, _QRS_AFTER_S)
        )
        peaks = self.positions >> PHASE_BITS
        gaps = np.diff(peaks, prepend=0)
        starts = peaks - np.minimum((gaps * _LEAD_IN_SHARE).astype(np.int64), lead_in)
        lags = self.positions - self.positions[np.arange(len(peaks)) - self.backs]
        lags[lags < _SHORTEST_LAG] = 0
        depths = [0] * len(peaks)
        for beat in np.flatnonzero(lags).tolist():
            depths[beat] = min(depths[beat - self.backs[beat]] + 1, DEEPEST)
        # A stretch must not look back to before sample 0.
        starts = np.maximum.accumulate(np.maximum(starts, lags >> PHASE_BITS))
        spans = np.diff(starts, prepend=0, append=length + 1)

        edges = np.column_stack([peaks - before, peaks + after + 1]).ravel()
        edges = np.maximum.accumulate(np.clip(edges, 0, length))
        regimes = (np.arange(len(edges) + 1) % 2).astype(np.uint8)
        return Guide(
            np.repeat(np.append(0, lags).astype(np.int32), spans),
            np.repeat(np.array([0, *depths], dtype=np.uint8), spans),
            np.repeat(regimes, np.diff(edges, prepend=0, append=length + 1)),
        )

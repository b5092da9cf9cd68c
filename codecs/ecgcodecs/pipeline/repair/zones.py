"""How a chunk is cut into windows, and which of its samples are held to the tight limit."""

import math
from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.jit import loop
from ecgcodecs.quality.diagnostic import longest_pause
from ecgcodecs.targets import DIAGNOSTIC

LOOSE, PAUSE, _FIRST_PHASE = range(3)
_PHASES = 8
ZONES = _FIRST_PHASE + _PHASES
_REACH_S = 0.07
"""Wider than promised: in a broad or notched complex, a reader may mark another peak."""


class Zoning(IntFlag):
    BY_BEATS = 1
    """Windows and zones are those of `diagnostic`; otherwise the chunk is one of each."""
    TIGHT_START = 2
    TIGHT_END = 4
    """The stretch at that edge is tight: it may be part of a pause or beat in the next chunk."""


@dataclass(frozen=True)
class Zones:
    zoning: Zoning
    window: int
    kinds: Bytes
    """For each sample LOOSE, PAUSE, or which eighth of a beat's reach it is in."""

    @classmethod
    def plain(cls, zoning: Zoning, length: int) -> "Zones":
        return cls(zoning, length, np.full(length, PAUSE if zoning else LOOSE, dtype=np.uint8))

    @classmethod
    def around(cls, beats: Ints, zoning: Zoning, length: int, rate: float) -> "Zones":
        beats = beats_within(beats, length)
        stretches = np.diff(beats, prepend=0, append=length)
        pauses = stretches > longest_pause(rate)
        pauses[0] |= Zoning.TIGHT_START in zoning
        pauses[-1] |= Zoning.TIGHT_END in zoning
        kinds = np.repeat(np.where(pauses, PAUSE, LOOSE).astype(np.uint8), stretches)
        _mark_beats(kinds, beats, math.floor(_REACH_S * rate + 1e-6))
        return cls(zoning, DIAGNOSTIC.window(rate), kinds)

    @property
    def window_starts(self) -> Ints:
        return np.arange(0, len(self.kinds), self.window)


def beats_within(beats: Ints, length: int) -> Ints:
    """In order and inside the chunk, whatever a damaged payload says."""
    return np.unique(beats[(beats >= 0) & (beats < length)]).astype(np.int64)


@loop
def _mark_beats(kinds: Bytes, beats: Ints, reach: int) -> None:
    """Where reaches overlap, the earlier beat keeps its samples."""
    done = 0
    for beat in beats:
        stop = min(beat + reach + 1, len(kinds))
        for at in range(max(beat - reach, done), stop):
            kinds[at] = _FIRST_PHASE + (at - beat + reach) * _PHASES // (2 * reach + 1)
        done = stop

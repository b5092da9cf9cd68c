"""The `diagnostic` target's own figures: the worst window, and the worst sample at a beat."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.record import Lead
from ecgcodecs.targets import DIAGNOSTIC

BeatsIn = Callable[[int, int], Ints]
"""A lead's stored R peaks from one sample number up to another."""


def longest_pause(rate: float) -> int:
    return math.floor(DIAGNOSTIC.longest_pause_s * rate)


def tight_samples(beats_in: BeatsIn, length: int, rate: float, start: int, stop: int) -> Bools:
    """Which of the samples `start` to `stop` lie near a beat or in a long stretch without one."""
    reach, pause = math.floor(DIAGNOSTIC.beat_reach_s * rate + 1e-6), longest_pause(rate)
    first, last = max(start - pause - 1, 0), min(stop + pause + 1, length)
    beats = beats_in(first, last)
    posts = np.concatenate([[first], beats, [last]])
    long = np.diff(posts) > pause
    opens = np.concatenate([beats - reach, posts[:-1][long]])
    closes = np.concatenate([beats + reach + 1, posts[1:][long]])
    edges = np.zeros(stop - start + 1, dtype=np.int32)
    np.add.at(edges, np.clip(opens, start, stop) - start, 1)
    np.add.at(edges, np.clip(closes, start, stop) - start, -1)
    return np.cumsum(edges[:-1], dtype=np.int32) > 0


@dataclass
class DiagnosticError:
    """One lead's figures, from stretches that are added in order."""

    beats_in: BeatsIn
    tight_peak_uv: float = 0.0
    window_rms_uv: float = 0.0
    _open_energy: float = 0.0
    _open_count: int = 0

    def add(self, lead: Lead, start: int, errors_uv: Floats, valid: Bools) -> None:
        """`errors_uv` are magnitudes, and zero where a sample is invalid."""
        stop, window = start + len(errors_uv), DIAGNOSTIC.window(lead.rate)
        tight = tight_samples(self.beats_in, len(lead), lead.rate, start, stop)
        self.tight_peak_uv = float(errors_uv[tight].max(initial=self.tight_peak_uv))

        cuts = np.arange(-(start % window), len(errors_uv), window).clip(0)
        energies = np.add.reduceat(errors_uv**2, cuts)
        counts = np.add.reduceat(valid, cuts, dtype=np.int64)
        if start % window:
            energies[0] += self._open_energy
            counts[0] += self._open_count
        self._open_energy, self._open_count = float(energies[-1]), int(counts[-1])
        complete = len(cuts) - bool(stop % window and stop < len(lead))
        powers = (energies / np.maximum(counts, 1))[:complete]
        self.window_rms_uv = max(self.window_rms_uv, math.sqrt(powers.max(initial=0)))

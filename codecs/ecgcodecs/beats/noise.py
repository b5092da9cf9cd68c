"""The noise in each beat, as Alesanco et al. (2008) measure it: what a 20 Hz high-pass leaves."""

import math

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import loop

_CUTOFF_HZ = 20.0
_REPOLARISATION_S = 0.35


def beat_noise(samples: Ints, rate: float, cuts: Ints) -> Floats:
    """The RMS noise in ADC steps, per lead (row) and beat (column), from that beat's samples."""
    rows = np.require(samples, np.int64, ["C", "W"])
    noise = np.zeros((len(rows), len(cuts) - 1))
    warped = math.tan(math.pi * min(_CUTOFF_HZ / rate, 0.25))
    edges = np.clip(cuts, 0, rows.shape[1]).astype(np.int64)
    _measure(rows, edges, round(_REPOLARISATION_S * rate), warped, noise)
    return noise


@loop
def _measure(rows: Ints, cuts: Ints, skipped: int, warped: float, noise: Floats) -> None:
    for lead in range(len(rows)):
        for beat in range(len(cuts) - 1):
            row = rows[lead, cuts[beat] : cuts[beat + 1]]
            first = min(skipped, len(row) // 2)
            passed = energy = 0.0
            for i in range(1, len(row)):
                passed = (row[i] - row[i - 1] + (1 - warped) * passed) / (1 + warped)
                if i >= first:
                    energy += passed * passed
            noise[lead, beat] = math.sqrt(energy / max(len(row) - first, 1))

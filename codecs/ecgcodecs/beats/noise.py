"""The noise in each beat, as Alesanco et al. (2008) measure it: what a 20 Hz high-pass leaves.

The paper names neither the filter nor the ends of its "repolarisation interval". These come
closest to the noise columns of its Table III.
"""

import math
from functools import lru_cache

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import kernel

_CUTOFF_HZ = 20.0
_HIGHEST_CUTOFF = 0.25
"""Of the rate, for signals sampled below 80 Hz."""
_REPOLARISATION_S = 0.35
"""From the start of a beat: 100 ms after its R peak. It lasts until the beat's end."""
_DAMPINGS = (2 * math.cos(math.pi / 5), 2 * math.cos(2 * math.pi / 5))
"""Of the two pole pairs of a fifth-order Butterworth filter."""


def beat_noise(samples: Ints, rate: float, cuts: Ints) -> Floats:
    """The RMS noise in ADC steps, per lead (row) and beat (column), from that beat's samples.

    Beat i is cuts[i] to cuts[i + 1]. Of a beat too short to hold the interval, the last quarter
    counts. A beat of one sample has no noise.
    """
    rows = np.require(samples, np.int64, ["C", "W"])
    edges = np.clip(cuts, 0, rows.shape[1]).astype(np.int64)
    skipped = round(min(_REPOLARISATION_S * rate, rows.shape[1]))
    return _measure(rows, edges, skipped, _high_pass(rate))


@lru_cache(maxsize=16)
def _high_pass(rate: float) -> Floats:
    """A row of b0, b1, b2, a1, a2 for each section, by the bilinear transform."""
    k = math.tan(math.pi * min(_CUTOFF_HZ / rate, _HIGHEST_CUTOFF))
    sections = [np.array([1, -1, 0, k - 1, 0]) / (1 + k)]
    for damping in _DAMPINGS:
        unscaled = np.array([1, -2, 1, 2 * (k * k - 1), 1 - damping * k + k * k])
        sections.append(unscaled / (1 + damping * k + k * k))
    return np.array(sections)


@kernel
def _measure(rows: Ints, cuts: Ints, skipped: int, sections: Floats) -> Floats:
    noise = np.zeros((len(rows), len(cuts) - 1))
    for lead in range(len(rows)):
        for beat in range(len(cuts) - 1):
            start, length = cuts[beat], cuts[beat + 1] - cuts[beat]
            first = min(skipped, 3 * length // 4)
            held, energy = np.zeros((len(sections), 2)), 0.0
            for i in range(length):
                value = float(rows[lead, start + i] - rows[lead, start])
                for s in range(len(sections)):
                    passed = sections[s, 0] * value + held[s, 0]
                    held[s, 0] = sections[s, 1] * value - sections[s, 3] * passed + held[s, 1]
                    held[s, 1] = sections[s, 2] * value - sections[s, 4] * passed
                    value = passed
                if i >= first:
                    energy += value * value
            noise[lead, beat] = math.sqrt(energy / max(length - first, 1))
    return noise

"""The noise in each beat, as Alesanco et al. (2008) measure it: what a 20 Hz high-pass leaves.

The paper names neither the filter nor the ends of its "repolarisation interval". These come
closest to the noise columns of its Table III.
"""

import math
from functools import lru_cache

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import kernel, loop

_CUTOFF_HZ = 20.0
_HIGHEST_CUTOFF = 0.25
"""Of the rate, for signals sampled below 80 Hz."""
_REPOLARISATION_S = 0.35
"""From the start of a beat: 100 ms after its R peak. It lasts until the beat's end."""
_SHORT_BEAT_S = 0.5
_BEFORE_QRS_S = (0.05, 0.17)
"""From the start of a beat. In a fast rhythm, this is where the beat before repolarises."""
_DAMPINGS = (2 * math.cos(math.pi / 5), 2 * math.cos(2 * math.pi / 5))
"""Of the two pole pairs of a fifth-order Butterworth filter."""


def beat_noise(samples: Ints, rate: float, cuts: Ints) -> Floats:
    """The RMS noise in ADC steps, per lead (row) and beat (column), from that beat's samples.

    Beat i is cuts[i] to cuts[i + 1]. A short beat ends on its own QRS, which is no noise, so the
    quieter of its end and the stretch before its QRS counts. A beat of one sample has no noise.
    """
    rows = np.require(samples, np.int64, ["C", "W"])
    edges = np.clip(cuts, 0, rows.shape[1]).astype(np.int64)
    times_s = (_REPOLARISATION_S, _SHORT_BEAT_S, *_BEFORE_QRS_S)
    marks = np.array([round(min(time * rate, rows.shape[1] + 1)) for time in times_s])
    return _measure(rows, edges, marks, _high_pass(rate))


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
def _measure(rows: Ints, cuts: Ints, marks: Ints, sections: Floats) -> Floats:
    repolarisation, short, early_start, early_end = marks
    noise, held = np.zeros((len(rows), len(cuts) - 1)), np.zeros((len(sections), 2))
    for lead in range(len(rows)):
        for index in range(len(cuts) - 1):
            beat = rows[lead, cuts[index] : cuts[index + 1]]
            rms = _passed_rms(beat, min(repolarisation, 3 * len(beat) // 4), sections, held)
            if early_start < early_end <= len(beat) < short:
                rms = min(rms, _passed_rms(beat[:early_end], early_start, sections, held))
            noise[lead, index] = rms
    return noise


@loop
def _passed_rms(row: Ints, first: int, sections: Floats, held: Floats) -> float:
    """From sample `first` on. The filter starts at rest, at the row's first value."""
    for s in range(len(sections)):
        held[s, 0] = held[s, 1] = 0.0
    energy = 0.0
    for i in range(len(row)):
        value = float(row[i] - row[0])
        for s in range(len(sections)):
            passed = sections[s, 0] * value + held[s, 0]
            held[s, 0] = sections[s, 1] * value - sections[s, 3] * passed + held[s, 1]
            held[s, 1] = sections[s, 2] * value - sections[s, 4] * passed
            value = passed
        if i >= first:
            energy += value * value
    return math.sqrt(energy / max(len(row) - first, 1))

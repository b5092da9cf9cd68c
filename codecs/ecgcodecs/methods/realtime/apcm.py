"""Adaptive PCM: each lead of a packet has a step, and as many bits as its largest value needs."""

import math

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import loop
from ecgcodecs.methods.realtime.coiflet import synthesise

CODES_PER_OCTAVE = 4
_ROOT = math.sqrt(2)
_OCTAVE = (1.0, math.sqrt(_ROOT), _ROOT, _ROOT * math.sqrt(_ROOT))
STEPS = np.array([math.ldexp(part, octave) for octave in range(-6, 42) for part in _OCTAVE])
"""In ADC steps, by step code. The finest gives back every sample exactly."""
FIRST_STEP_CODE = 40
_LARGEST_SAMPLE = 2.0**32


@loop
def reconstruct(
    amplitudes: Ints, step_code: int, prediction: Floats, scratch: Floats, decoded: Ints
) -> None:
    """One lead of a block. `scratch` has two rows as long as `amplitudes`."""
    residual = scratch[0]
    for i in range(len(amplitudes)):
        residual[i] = amplitudes[i] * STEPS[step_code]
    synthesise(residual, scratch[1])
    for i in range(len(decoded)):
        value = min(max(prediction[i] + residual[i], -_LARGEST_SAMPLE), _LARGEST_SAMPLE)
        decoded[i] = math.floor(value + 0.5)

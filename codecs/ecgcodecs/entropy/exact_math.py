"""Logarithms and powers that give the same bits everywhere, which the C library's do not.

Both are linear between powers of two, and each is the other's inverse.
"""

import numpy as np

from ecgcodecs.jit import inlined

_ONE = 1023 << 52
_OCTAVE = float(1 << 52)


@inlined
def rough_log2(value: float) -> float:
    """For value > 0."""
    return float(np.float64(value).view(np.int64) - _ONE) * (1 / _OCTAVE)


@inlined
def rough_exp2(exponent: float) -> float:
    """For |exponent| < 1000."""
    return np.int64(int(exponent * _OCTAVE) + _ONE).view(np.float64)


@inlined
def clamp(value: float, lowest: float, highest: float) -> float:
    """NaN becomes `lowest`, so that nothing a damaged file causes can reach an index."""
    if value > highest:
        return highest
    return value if value > lowest else lowest

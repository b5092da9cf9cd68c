"""A Wiener filter on the decoded remainder. It restores some of what quantising lost, and takes
out the aliasing that bands of zeros leave in their neighbours."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import kernel

TAPS = 16
"""The filter is symmetric: tap k weighs the samples k before and k after."""
LARGEST_TAP = 1024

_UNIT = 1 / 512
_BLOCK = 2048
_LEAST_GAIN = 60
"""In squared steps: about what a filter's own bits are worth."""


def fit_taps(wanted: Floats, decoded: Floats, steps: Floats) -> Ints:
    """For each lead, the taps that bring the decoded remainder closest to the wanted one."""
    taps = np.zeros((len(wanted), TAPS), dtype=np.int64)
    if decoded.shape[1] < _BLOCK * 4:
        return taps
    lags = np.arange(TAPS)
    for lead, row in enumerate(decoded):
        error = wanted[lead] - row
        own = np.array([row[lag:] @ row[: len(row) - lag] for lag in range(2 * TAPS)])
        end = len(row) - lags
        shared = np.array([row[k:] @ error[: end[k]] + row[: end[k]] @ error[k:] for k in lags])
        moments = 2 * (own[abs(lags[:, None] - lags)] + own[lags[:, None] + lags])
        taps[lead] = _round_well(moments + steps[lead] ** 2 * np.eye(TAPS), shared)
        rounded = taps[lead] * _UNIT
        if rounded @ (2 * shared - moments @ rounded) < _LEAST_GAIN * steps[lead] ** 2:
            taps[lead] = 0
    return taps


def _round_well(moments: Floats, shared: Floats) -> Ints:
    """From the last tap to the first, each making up for the rounding of those after it."""
    taps = np.zeros(TAPS, dtype=np.int64)
    moments = moments + 1e-9 * moments[0, 0] * np.eye(TAPS)
    for count in range(TAPS, 0, -1):
        left = shared[:count] - moments[:count] @ taps * _UNIT
        best = np.linalg.solve(moments[:count, :count], left)[-1] / _UNIT
        taps[count - 1] = round(np.clip(best, -LARGEST_TAP, LARGEST_TAP))
    return taps


@kernel
def sharpen(rows: Floats, taps: Ints) -> None:
    """Adds the filter's output to all but the first and last TAPS samples of each row."""
    for lead in range(len(rows)):
        if not taps[lead].any():
            continue
        plain = rows[lead].copy()
        for start in range(TAPS, len(plain) - TAPS, _BLOCK):
            block = rows[lead, start : min(start + _BLOCK, len(plain) - TAPS)]
            for tap in range(TAPS):
                weight = taps[lead, tap] * _UNIT
                earlier, later = plain[start - tap :], plain[start + tap :]
                for i in range(len(block)):
                    block[i] += weight * (earlier[i] + later[i])

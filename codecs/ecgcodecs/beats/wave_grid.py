"""The leads on one time grid and one scale, whatever their rate and gain."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import kernel

GRID_MS = 4.0
MARGIN = 256
"""Points before and after the signal, so that no window of a beat leaves the grid."""
_AVERAGE_MS = 20.0
"""One period of 50 Hz; it also leaves only a sixth of 60 Hz."""
_QRS_REACH = np.arange(-15, 16)
_MOST_BEATS = 64
_NOISE_PENALTY = 10.0


def to_grid(leads: Floats, rate: float) -> Floats:
    """Each lead's moving average at every point of the grid. The margins repeat its ends."""
    stride = rate * GRID_MS / 1000
    grid = np.empty((len(leads), int(leads.shape[1] / stride) + 1 + 2 * MARGIN))
    _average(leads, stride, max(rate * _AVERAGE_MS / 1000, 1.0), grid)
    return grid


def equalise(grid: Floats, beats: Ints) -> None:
    """Scales each lead by its own QRS slope; a lead of noise alone ends up small."""
    some = beats[:: -(-len(beats) // _MOST_BEATS), None]
    around, between = some + _QRS_REACH, some + 5 * _QRS_REACH
    steepest = np.abs(grid[:, around + 1] - grid[:, around - 1]).max(axis=2).mean(axis=1)
    usual = np.median(np.abs(grid[:, between + 1] - grid[:, between - 1]), axis=(1, 2))
    scale = steepest + _NOISE_PENALTY * usual
    grid /= np.where(scale > 0, scale, np.inf)[:, None]


@kernel
def _average(leads: Floats, stride: float, width: float, grid: Floats) -> None:
    length, points = leads.shape[1], grid.shape[1]
    sums = np.zeros(length + 2)
    for lead in range(len(leads)):
        row, out = leads[lead], grid[lead]
        for at in range(length):
            sums[at + 1] = sums[at] + (row[at] - row[0])
        for point in range(points):
            start = (point - MARGIN) * stride + (1 - width) / 2
            start = max(min(start, length - width), 0.0)
            stop = min(start + width, length)
            first, last = int(start), int(stop)
            before = sums[first] + (start - first) * (sums[first + 1] - sums[first])
            after = sums[last] + (stop - last) * (sums[last + 1] - sums[last])
            out[point] = (after - before) / width

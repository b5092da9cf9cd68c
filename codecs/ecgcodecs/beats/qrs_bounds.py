"""Where each QRS complex starts and ends: the places where the signal comes to rest.

A hard threshold would jump from one notch to the next under a little noise. Here every point has
a chance of being the boundary, and the boundary is the mean of that distribution.
"""

from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats.wave_grid import GRID_MS
from ecgcodecs.jit import kernel


class Rest(NamedTuple):
    """What counts as rest on one side of the complex."""

    of_steepest: float
    of_noise: float
    doubles_at_ms: float
    """The threshold grows with the distance from the complex's centre."""
    core_ms: float
    """Rest is unlikely this near the centre."""
    chance: float
    """That one point of full rest ends the complex; below 1, so that a notch does not."""
    lag_ms: float
    """How far outside the marks of cardiologists the estimate would lie."""


ONSET = Rest(0.08, 2.5, 120.0, 30.0, 0.4, -2.0)
END = Rest(0.055, 1.6, 300.0, 36.0, 0.33, 10.0)
_REACH = 52
_CENTRE_REACH = 25
_QUIET_POINTS = 40


def qrs_bounds(grid: Floats, beats: Ints) -> tuple[Floats, Floats, Floats]:
    """Each beat's onset and end, in points of the grid, and its steepest slope."""
    activity = np.zeros((len(beats), 2 * _REACH + 1))
    _activity(grid, beats, activity)
    offsets = np.arange(-_REACH, _REACH + 1.0)
    near = activity * np.maximum(1 - (offsets / _CENTRE_REACH) ** 4, 0)
    steepest, energy = near.max(axis=1), near * near
    centres = (energy * offsets).sum(axis=1) / (energy.sum(axis=1) + 1e-30)
    noise = np.sort(activity, axis=1)[:, :_QUIET_POINTS].mean(axis=1)
    before = _extent(activity[:, ::-1].copy(), -centres, steepest, noise, ONSET)
    after = _extent(activity, centres, steepest, noise, END)
    return beats - before, beats + after, steepest


@kernel
def _activity(grid: Floats, beats: Ints, out: Floats) -> None:
    for beat in range(len(beats)):
        total = out[beat]
        for lead in range(len(grid)):
            row = grid[lead, beats[beat] - _REACH - 1 :]
            for at in range(len(total)):
                total[at] += (row[at + 2] - row[at]) ** 2
        for at in range(len(total)):
            total[at] = np.sqrt(total[at])


@kernel
def _extent(
    activity: Floats, centres: Floats, steepest: Floats, noise: Floats, rest: Rest
) -> Floats:
    """How far past the middle of its row each complex is expected to last."""
    extents = np.empty(len(centres))
    for beat in range(len(centres)):
        level = (rest.of_steepest * steepest[beat]) ** 2 + (rest.of_noise * noise[beat]) ** 2
        first = int(centres[beat] + _REACH) + 1
        lasting, extent = 1.0, first - _REACH - 1.0
        for at in range(first, activity.shape[1]):
            distance_ms = (at - _REACH - centres[beat]) * GRID_MS
            threshold = level * (1 + (distance_ms / rest.doubles_at_ms) ** 2) ** 2 + 1e-30
            resting = 1 / (1 + (activity[beat, at] ** 2 / threshold) ** 2)
            outside = (distance_ms / rest.core_ms) ** 4
            lasting *= 1 - rest.chance * resting * outside / (1 + outside)
            extent += lasting
        extents[beat] = max(extent - rest.lag_ms / GRID_MS, centres[beat] + 1)
    return extents

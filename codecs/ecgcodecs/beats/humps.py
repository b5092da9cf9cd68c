"""P and T waves as humps: stretches that stand out from the chord between their two ends.

Every pair of a start and an end is scored, and the result is their mean weighted by a high power
of the score. Unlike the best pair, that moves only a little when the signal changes a little.
"""

from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats.wave_grid import GRID_MS
from ecgcodecs.jit import inlined, kernel, loop

STRIDE = 2
"""Points of the grid from one candidate to the next."""
STRIDE_MS = STRIDE * GRID_MS
_NEIGHBOURS = 12


class Hump(NamedTuple):
    """What one kind of wave looks like."""

    width_ms: float
    width_spread: float
    """Of the logarithm of the width."""
    end_level: float
    tilt: float
    """Penalties for an end off the isoelectric level, and for ends at different levels."""


def fit_humps(
    grid: Floats, firsts: Ints, starts: Floats, ends: Floats, levels: Floats, hump: Hump
) -> Floats:
    """Rows of start, peak, end (in points of the grid) and height; NaN where nothing fits.

    A beat's candidates lie STRIDE apart from `firsts`. `starts` and `ends` give each its prior
    weight. `levels` are the points of the grid before and after it that are isoelectric.
    """
    widths_ms = np.arange(1, round(1.7 * hump.width_ms / STRIDE_MS)) * STRIDE_MS
    widths = np.exp(-0.5 * (np.log(widths_ms / hump.width_ms) / hump.width_spread) ** 2)
    found = np.zeros((len(grid), 4, len(firsts)))
    _fit(grid, firsts, starts, ends, np.append(0.0, widths), levels, hump, found)
    # Each lead is fitted alone, and counts for more the higher its wave is.
    heights = found[:, 3:]
    votes = np.sqrt(heights)
    total = votes.sum(axis=0)
    places = (found[:, :3] * votes).sum(axis=0) / np.where(total > 0, total, np.nan)
    return np.vstack([firsts + STRIDE * places, np.sqrt((heights**2).sum(axis=0))])


@kernel
def _fit(
    grid: Floats,
    firsts: Ints,
    starts: Floats,
    ends: Floats,
    widths: Floats,
    levels: Floats,
    hump: Hump,
    found: Floats,
) -> None:
    window, sums = np.empty(starts.shape[1]), np.empty((3, starts.shape[1]))
    for lead in range(len(grid)):
        for beat in range(len(firsts)):
            _levelled(grid[lead], firsts[beat], levels[0, beat], levels[1, beat], window)
            _weigh_pairs(window, ends[beat], widths, hump, sums)
            start, end = _mean_pair(starts[beat], sums[1], sums[2])
            if end > start:
                found[lead, 0, beat], found[lead, 2, beat] = start, end
                found[lead, 1, beat], found[lead, 3, beat] = _summit(window, start, end)


@inlined
def _between(row: Floats, place: float) -> float:
    at = min(int(place), len(row) - 2)
    return row[at] + (place - at) * (row[at + 1] - row[at])


@loop
def _levelled(row: Floats, first: int, before: float, after: float, window: Floats) -> None:
    level = _between(row, before)
    drift = (_between(row, after) - level) / max(after - before, 1.0)
    for index in range(len(window)):
        at = first + STRIDE * index
        window[index] = row[at] - level - drift * (at - before)


@loop
def _weigh_pairs(window: Floats, ends: Floats, widths: Floats, hump: Hump, sums: Floats) -> None:
    """For each start, leaves the sum of its pairs' weights in row 1, and times width in row 2."""
    areas, weights, spans = sums[0], sums[1], sums[2]
    for start in range(len(window)):
        areas[start] = weights[start] = spans[start] = 0.0
    for width in range(1, min(len(widths), len(window))):
        lasts, priors, usual = window[width:], ends[width:], widths[width]
        inverse = 1.0 / width
        for start in range(len(lasts)):
            last = lasts[start]
            rise = last - window[start]
            areas[start] += rise
            mean = (areas[start] - rise / 2) * inverse - rise / 2
            strength = mean * mean
            penalty = hump.end_level * last * last + hump.tilt * rise * rise + 1e-30
            score = strength * strength / (strength + penalty)
            cube = score * score * score
            weight = cube * cube * priors[start] * usual
            weights[start] += weight
            spans[start] += weight * width


@loop
def _mean_pair(starts: Floats, weights: Floats, spans: Floats) -> tuple[float, float]:
    """Both are zero if no pair has any weight."""
    total = start_sum = width_sum = 0.0
    for start in range(len(starts)):
        total += starts[start] * weights[start]
        start_sum += starts[start] * weights[start] * start
        width_sum += starts[start] * spans[start]
    return (start_sum / total, (start_sum + width_sum) / total) if total > 0 else (0.0, 0.0)


@loop
def _summit(window: Floats, start: float, end: float) -> tuple[float, float]:
    """Where the hump is furthest from its chord, and how far."""
    first = _between(window, start)
    slope = (_between(window, end) - first) / (end - start)
    total = place_sum = highest = 0.0
    for at in range(int(start) + 1, int(end) + 1):
        energy = (window[at] - first - slope * (at - start)) ** 2
        weight = energy * energy * energy * energy
        total += weight
        place_sum += weight * at
        highest = max(highest, energy)
    return (place_sum / total if total > 0 else (start + end) / 2), np.sqrt(highest)


def recurrence(grid: Floats, anchors: Ints, starts: Ints, ends: Ints) -> Floats:
    """How well each stretch recurs, as far from their anchors, in a third of the nearest beats.

    The better half of the leads counts. 1 is a perfect copy,
    which is also the answer where there is no other beat.
    """
    others = min(_NEIGHBOURS, len(anchors) - 1)
    if not others:
        return np.ones(len(anchors))
    likeness = np.empty((len(grid), len(anchors), others + 1))
    _likeness(grid, anchors, starts - anchors, (ends - starts) // STRIDE + 1, likeness)
    per_lead = np.sort(likeness, axis=2)[:, :, -2 - (others - 1) // 3]
    return np.sort(per_lead, axis=0)[len(grid) // 2 :].mean(axis=0)


@loop
def _likeness(grid: Floats, anchors: Ints, offsets: Ints, counts: Ints, out: Floats) -> None:
    columns = out.shape[2]
    for lead in range(len(grid)):
        for beat in range(len(anchors)):
            own = grid[lead, anchors[beat] + offsets[beat] :]
            first = min(max(beat - columns // 2, 0), len(anchors) - columns)
            for column in range(columns):
                other = grid[lead, anchors[first + column] + offsets[beat] :]
                out[lead, beat, column] = _alike(own, other, counts[beat])


@inlined
def _alike(own: Floats, other: Floats, count: int) -> float:
    """Twice the product over the sum of squares, once a straight line is taken from each."""
    x_sum = y_sum = x_tilt = y_tilt = product = energy = 0.0
    for index in range(count):
        x, y = own[STRIDE * index] - own[0], other[STRIDE * index] - other[0]
        time = index - (count - 1) / 2
        x_sum, y_sum = x_sum + x, y_sum + y
        x_tilt, y_tilt = x_tilt + x * time, y_tilt + y * time
        product += x * y
        energy += x * x + y * y
    spread = count * (count * count - 1) / 12
    product -= x_sum * y_sum / count + x_tilt * y_tilt / spread
    energy -= (x_sum**2 + y_sum**2) / count + (x_tilt**2 + y_tilt**2) / spread
    return 2 * product / max(energy, 1e-12)

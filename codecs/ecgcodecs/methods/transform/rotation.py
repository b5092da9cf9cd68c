"""Turns the leads onto their principal axes, which cost no bits: each band takes them from what
was decoded in the coarser bands, in the same window of time and overall."""

import math

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import inlined, kernel, loop

_SWEEPS = 3
_KEPT = 0.5
"""How much of the moments one band hands to the next."""
_OVERALL_SHARE = 1.0
_SMALL_ENERGY = 16.0


@inlined
def _turn(rows: Floats, first: int, second: int, cosine: float, sine: float) -> None:
    for k in range(rows.shape[1]):
        a, b = rows[first, k], rows[second, k]
        rows[first, k] = cosine * a - sine * b
        rows[second, k] = sine * a + cosine * b


@loop
def _refine(spread: Floats, axes: Floats, image: Floats) -> None:
    """Jacobi's method, from the axes as they are. `image` is scratch for axes × spread."""
    leads = len(axes)
    for i in range(leads):
        for j in range(leads):
            image[i, j] = _dot(axes[i], spread[j])
    for _ in range(_SWEEPS):
        for i in range(leads):
            for j in range(i + 1, leads):
                first, second = _dot(image[i], axes[i]), _dot(image[j], axes[j])
                shared = _dot(image[i], axes[j])
                if abs(shared) > 1e-9 * (abs(first) + abs(second)) + 1e-30:
                    half = (second - first) / (2 * shared)
                    tangent = 1 / (abs(half) + math.sqrt(half * half + 1))
                    tangent = tangent if half >= 0 else -tangent
                    cosine = 1 / math.sqrt(tangent * tangent + 1)
                    _turn(axes, i, j, cosine, tangent * cosine)
                    _turn(image, i, j, cosine, tangent * cosine)
                    first, second = first - tangent * shared, second + tangent * shared
                if second > first:
                    _turn(axes, i, j, 0.0, 1.0)
                    _turn(image, i, j, 0.0, 1.0)


@inlined
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@kernel
def update_axes(moments: Floats, steps: Floats, cuts: Ints, axes: Floats) -> None:
    """For each window that holds part of this band, the axes of the leads measured in steps."""
    windows, leads, _ = axes.shape
    overall, spread, image = np.zeros((3, leads, leads))
    for window in range(windows):
        for i in range(leads):
            for j in range(leads):
                overall[i, j] += moments[window, i, j] * (_OVERALL_SHARE / windows)
    for window in range(windows):
        if cuts[window] == cuts[window + 1]:
            continue
        for i in range(leads):
            for j in range(leads):
                mixed = moments[window, i, j] + overall[i, j]
                spread[i, j] = mixed / (steps[i, window] * steps[j, window])
                moments[window, i, j] *= _KEPT
        _refine(spread, axes[window], image)


@loop
def to_axes(bands: Floats, steps: Floats, cuts: Ints, axes: Floats, turned: Floats) -> None:
    """Adds to `turned`, which holds one band, that band in steps along each window's axes."""
    for window in range(len(axes)):
        start, stop = cuts[window], cuts[window + 1]
        for axis in range(len(bands)):
            target = turned[axis, start - cuts[0] : stop - cuts[0]]
            for lead in range(len(bands)):
                weight = axes[window, axis, lead] / steps[lead, window]
                source = bands[lead, start:stop]
                for i in range(len(source)):
                    target[i] += weight * source[i]


@inlined
def _value(point: int) -> float:
    """The mean of what becomes this point."""
    size = 1.25 if abs(point) == 1 else abs(point) - 0.0625
    return size if point > 0 else -size


@loop
def from_axes(points: Ints, steps: Floats, cuts: Ints, axes: Floats, bands: Floats) -> None:
    """Adds one band of points to `bands`, in the leads' own units."""
    for window in range(len(axes)):
        for i in range(cuts[window], cuts[window + 1]):
            for axis in range(len(points)):
                if points[axis, i]:
                    value = _value(points[axis, i])
                    for lead in range(len(points)):
                        bands[lead, i] += axes[window, axis, lead] * steps[lead, window] * value


@loop
def gather_moments(points: Ints, bands: Floats, cuts: Ints, moments: Floats) -> None:
    """Counts directions, not sizes, so that one artefact cannot take over the axes."""
    for window in range(len(moments)):
        for i in range(cuts[window], cuts[window + 1]):
            energy = 0.0
            for axis in range(len(points)):
                energy += float(points[axis, i]) * float(points[axis, i])
            if energy:
                weight = 1 / (energy + _SMALL_ENERGY)
                for a in range(len(points)):
                    for b in range(len(points)):
                        moments[window, a, b] += bands[a, i] * bands[b, i] * weight

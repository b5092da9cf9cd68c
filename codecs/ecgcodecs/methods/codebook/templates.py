"""The first layer: beats resampled to one length, and matched by normalised cross-correlation."""

from typing import NamedTuple

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import inlined, kernel

TEMPLATE_SAMPLES = 256
HEAD_SAMPLES = 128
"""The part of a template that holds a period's head; the rest stretches with the period."""
INDEX_BITS = 6
MOST_TEMPLATES = 1 << INDEX_BITS


@inlined
def _cubic(values: Floats, place: float) -> float:
    """The Catmull–Rom spline through `values`, whose ends repeat."""
    last = len(values) - 1
    index = int(place)
    part = place - index
    a, b = values[max(index - 1, 0)], values[index]
    c, d = values[min(index + 1, last)], values[min(index + 2, last)]
    bend = 2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)
    return b + 0.5 * part * (c - a + part * bend)


@kernel
def resample(values: Floats, head: int, new_head: int, new_length: int) -> Floats:
    """Stretches the head and the tail, each by its own factor. Both tails must be non-empty."""
    result = np.empty(new_length)
    head_pace, tail_pace = head / new_head, (len(values) - head) / (new_length - new_head)
    for i in range(new_length):
        place = i * head_pace if i < new_head else head + (i - new_head) * tail_pace
        result[i] = _cubic(values, place)
    return result


@kernel
def _without_offset(beat: Ints, drifts: bool) -> Floats:
    """About its mean, and less the slope between its ends if the baseline drifts."""
    length = len(beat)
    end = max(length // 32, 1)
    total = rise = 0.0
    for i in range(length):
        total += beat[i]
    for i in range(end if drifts else 0):
        rise += beat[length - 1 - i] - beat[i]
    mean, slope = total / length, rise / end / (length - end)
    result = np.empty(length)
    for i in range(length):
        result[i] = beat[i] - mean - slope * (i - (length - 1) / 2)
    return result


def unit_shape(values: Floats) -> Floats:
    """The dot product of two of these is their normalised cross-correlation."""
    centred = values - values.sum() / len(values)
    return centred / max(float(centred @ centred) ** 0.5, 1e-9)


def _triangle(half_width: int) -> Floats:
    return np.maximum(half_width - np.abs(np.arange(-63.0, 64)), 0) / half_width**2


_PASSBAND = _triangle(4) - _triangle(64)


def filtered_shape(template: Floats) -> Floats:
    """The `unit_shape` of roughly the paper's band, where wander and noise make no new shapes."""
    return unit_shape(np.convolve(template, _PASSBAND, "same"))


class Match(NamedTuple):
    number: int
    new_template: Floats | None = None


class Matcher:
    """One lead's codebook, as the encoder sees it. No target has a say in which template wins."""

    def __init__(self, head: int, threshold: float, drifts: bool) -> None:
        self._head, self._threshold, self._drifts = head, threshold, drifts
        self._shapes = np.zeros((0, TEMPLATE_SAMPLES))

    def match(self, beat: Ints) -> Match:
        centred = _without_offset(beat, self._drifts)
        template = resample(centred, self._head, HEAD_SAMPLES, TEMPLATE_SAMPLES)
        shape = filtered_shape(template) if self._drifts else unit_shape(template)
        count = len(self._shapes)
        if count:
            correlations = self._shapes @ shape
            best = int(correlations.argmax())
            if correlations[best] >= self._threshold or count == MOST_TEMPLATES or not shape.any():
                return Match(best)
        self._shapes = np.vstack([self._shapes, shape])
        return Match(count, template)

"""A chunk's wave boundaries: the phase of every sample, and one block for each beat."""

from itertools import pairwise

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.beats import Waves
from ecgcodecs.methods.importance.function import CYCLE, SECTION, SECTIONS, interpolate

MARKS = len(SECTIONS)
LONGEST_BLOCK = 48
"""In units of the deepest band's spacing: about 3 s."""
_PAUSE_BLOCK = 16
_TICK_S = 0.008
_QRS_ONSET = 2
_USUAL_OFFSETS_S = np.array([-0.16, -0.06, 0, 0.1, 0.4])
_HALF_REST_S = 0.25
"""Each half of the `tp` section stretches no further than this."""
_NO_BEAT_S = 1.0
"""Further than this from any wave there may be fibrillation, or a beat that was missed."""


def tick(rate: float) -> int:
    """Samples to one unit of a stored boundary."""
    return max(round(rate * _TICK_S), 1)


def marks_of(waves: Waves, rate: float, length: int) -> Ints:
    """Each beat's five boundaries in ticks, never decreasing.

    An absent wave gets its usual place, so that one too faint to be found is still cared for.
    """
    found = waves.boundaries()
    found = found[~np.isnan(found[:, _QRS_ONSET])]
    usual = found[:, _QRS_ONSET, None] + _USUAL_OFFSETS_S * rate
    # Real marks stay where they are: the others give way on both sides.
    latest = np.fmin.accumulate(found.ravel()[::-1])[::-1].reshape(found.shape)
    filled = np.maximum.accumulate(np.where(np.isnan(found), np.fmin(usual, latest), found).ravel())
    ticks = np.rint(np.clip(filled, 0, length) / tick(rate))
    return ticks.astype(np.int64).reshape(-1, MARKS)


def phases_of(marks: Ints, rate: float, length: int) -> Ints:
    """For each sample, its phase; CYCLE where no beat is near."""
    if not len(marks):
        return np.full(length, CYCLE)
    places, far = marks * tick(rate), round(_NO_BEAT_S * rate) + 1
    rests = np.concatenate([[2 * far], places[1:, 0] - places[:-1, -1], [2 * far]])
    halves = np.minimum(rests // 2, round(_HALF_REST_S * rate))
    knots = np.column_stack([places[:, 0] - halves[:-1], places, places[:, -1] + halves[1:]])
    own = np.array([-SECTION // 2, *range(0, CYCLE, SECTION), CYCLE - SECTION // 2])
    counted = (own + CYCLE * np.arange(len(marks))[:, None]).ravel()
    samples = np.arange(length)
    unwrapped = interpolate(
        samples,
        np.concatenate([[min(knots[0, 0], 0)], knots.ravel(), [max(knots[-1, -1], length)]]),
        np.pad(counted, 1, mode="edge"),
    )
    phases = unwrapped.astype(np.int64) % CYCLE
    starts, stops = np.append(0, places[:, -1] + far), np.append(places[:, 0] - far, length)
    for start, stop in zip(starts[starts < stops], stops[starts < stops], strict=True):
        phases[start:stop] = CYCLE
    return phases


def block_sizes(marks: Ints, rate: float, unit: int, units: int) -> Ints:
    """Cuts halfway between each T end and the next P onset, and all through long pauses."""
    middles = (marks[:-1, -1] + marks[1:, 0]) * tick(rate) / 2
    cuts = np.unique(np.clip(np.rint([0, *middles / unit, units]), 0, units).astype(np.int64))
    sizes: list[int] = []
    for start, stop in pairwise(cuts.tolist()):
        parts = 1 if stop - start <= LONGEST_BLOCK else (stop - start) // _PAUSE_BLOCK
        sizes += [(stop - start + part) // parts for part in range(parts)]
    return np.array(sizes, dtype=np.int64)

"""Which peaks of the envelope are beats: tall ones, and lesser ones where the rhythm needs one."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats.envelope import Envelope
from ecgcodecs.jit import kernel

REFRACTORY_S = 0.2
_T_WAVE_S = 0.36
# Heights, where a typical beat is 1.
SURE = 0.32
FAINT = 0.15
DOUBTFUL = 0.75
# Intervals, where the usual one is 1.
_LONG_GAP = 1.5
CROWDED = 1.25
_RHYTHM_SPAN = 17


def pick_beats(envelope: Envelope) -> Ints:
    peaks = standing_peaks(envelope.height, envelope.rate)
    times, heights = peaks / envelope.rate, envelope.height[peaks]
    chosen = heights > SURE
    if chosen.sum() > 2:
        usual = _usual_intervals(times, times[chosen])
        _drop_intruders(times, heights, usual, chosen)
        _fill_gaps(times, heights, usual, chosen)
    return peaks[chosen]


def standing_peaks(height: Floats, rate: float) -> Ints:
    """The peaks that are neither too faint nor in the shadow of a taller one."""
    padded = np.concatenate([[0.0], height, [0.0]])
    peaks = ((height > padded[:-2]) & (height >= padded[2:]) & (height > FAINT)).nonzero()[0]
    standing = np.ones(len(peaks), dtype=np.bool_)
    _drop_overshadowed(peaks / rate, height[peaks], standing)
    return peaks[standing]


def _usual_intervals(times: Floats, beats: Floats) -> Floats:
    intervals = np.pad(np.diff(beats), _RHYTHM_SPAN // 2, mode="reflect")
    medians = np.sort(sliding_window_view(intervals, _RHYTHM_SPAN))[:, _RHYTHM_SPAN // 2]
    return np.interp(times, beats[1:], medians)


@kernel
def _drop_overshadowed(times: Floats, heights: Floats, standing: np.ndarray) -> None:
    """Of two peaks too close to be two beats keep the taller; so too beside a P or T wave."""
    for early in range(len(times)):
        for late in range(early + 1, len(times)):
            apart = times[late] - times[early]
            if apart > _T_WAVE_S:
                break
            share = 1.0 if apart < REFRACTORY_S else 0.5
            if heights[late] <= share * heights[early]:
                standing[late] = False
            elif heights[early] < share * heights[late]:
                standing[early] = False


@kernel
def _drop_intruders(times: Floats, heights: Floats, usual: Floats, chosen: np.ndarray) -> None:
    """Drop a peak that is smaller than both neighbours when they are one usual interval apart."""
    before = middle = -1
    for after in range(len(times)):
        if not chosen[after]:
            continue
        if (
            before >= 0
            and times[after] - times[before] < CROWDED * usual[middle]
            and heights[middle] < DOUBTFUL * min(heights[before], heights[after])
        ):
            chosen[middle] = False
        else:
            before = middle
        middle = after


@kernel
def _fill_gaps(times: Floats, heights: Floats, usual: Floats, chosen: np.ndarray) -> None:
    """In each overlong interval take the tallest faint peak, until none is left or needed."""
    before = -1
    after = 0
    while after < len(times):
        if chosen[after]:
            best = -1
            if before >= 0 and times[after] - times[before] > _LONG_GAP * usual[after]:
                margin = max(0.5 * usual[after], REFRACTORY_S)
                for peak in range(before + 1, after):
                    clear = times[before] + margin < times[peak] < times[after] - margin
                    if clear and (best < 0 or heights[peak] > heights[best]):
                        best = peak
            if best >= 0:
                chosen[best] = True
                after = best
                continue
            before = after
        after += 1

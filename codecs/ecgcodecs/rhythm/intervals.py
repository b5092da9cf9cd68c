"""What the times of beats show: the heart rate, early beats and pauses."""

from collections.abc import Sequence

import numpy as np

from ecgcodecs.arrays import Bools, Floats

_NEIGHBOURS = 8
"""On each side. Their median is the interval that is expected."""
_EARLY_SHARE = 0.8
_PAUSE_S = 2.0


def intervals_before(times: Floats, breaks: Sequence[Sequence[float]]) -> Floats:
    """Seconds since the beat before; NaN for the first beat, and across a (start, end) break."""
    intervals = np.diff(times, prepend=np.nan)
    for start, end in breaks:
        intervals[np.searchsorted(times, start) : np.searchsorted(times, end) + 1] = np.nan
    return intervals


def are_early(intervals: Floats) -> Bools:
    known = ~np.isnan(intervals)
    early = np.zeros(len(intervals), dtype=bool)
    early[known] = intervals[known] < _EARLY_SHARE * _expected(intervals[known])
    return early


def end_pauses(intervals: Floats) -> Bools:
    return intervals > _PAUSE_S


def heart_rate(times: Floats, intervals: Floats) -> dict[str, object]:
    """In beats a minute, over the record and in each minute that has an interval."""
    known = ~np.isnan(intervals)
    minutes, place = np.unique(times[known] // 60, return_inverse=True)
    rates = np.round(60 * np.bincount(place) / np.bincount(place, intervals[known]), 1).tolist()
    return {
        "mean": round(60 / float(intervals[known].mean()), 1) if rates else None,
        "lowest": min(rates, default=None),
        "highest": max(rates, default=None),
        "minutes": [
            {"start_s": 60 * int(minute), "rate": rate}
            for minute, rate in zip(minutes, rates, strict=True)
        ],
    }


def _expected(intervals: Floats) -> Floats:
    from scipy.ndimage import median_filter  # Slow to import.

    # In bigeminy half the intervals are short, but two in a row still add up to two usual ones.
    pairs = (intervals + np.append(intervals[1:], intervals[-1:])) / 2
    return median_filter(pairs, 2 * _NEIGHBOURS + 1, mode="mirror")

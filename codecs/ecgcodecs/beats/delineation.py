"""The boundaries of each beat's P wave, QRS complex and T wave. See docs/reference/beats.md."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgcodecs.arrays import Bools, Floats
from ecgcodecs.beats.detector import RATES
from ecgcodecs.beats.humps import STRIDE, STRIDE_MS, Hump, fit_humps, recurrence
from ecgcodecs.beats.qrs_bounds import qrs_bounds
from ecgcodecs.beats.wave_grid import GRID_MS, MARGIN, equalise, to_grid
from ecgcodecs.errors import UsageError

BOUNDARIES = ("p_onset", "p_end", "qrs_onset", "qrs_end", "t_end")


@dataclass(frozen=True, eq=False)
class Waves:
    """The waves of each beat, as fractional sample numbers. `delineate` finds them.

    Each field has one entry for each beat, which is NaN where the beat has no such wave. The marks
    that are present never decrease, in the order of the fields and from beat to beat.

    Attributes:
        p_onset, p_peak, p_end: Where the P wave starts, peaks and ends.
        qrs_onset, qrs_end: Where the QRS complex starts and ends.
        t_peak, t_end: Where the T wave peaks and ends.
    """

    p_onset: Floats
    p_peak: Floats
    p_end: Floats
    qrs_onset: Floats
    qrs_end: Floats
    t_peak: Floats
    t_end: Floats

    def __len__(self) -> int:
        return len(self.qrs_onset)

    def boundaries(self) -> Floats:
        """Returns a row for each beat: P onset, P end, QRS onset, QRS end and T end."""
        return np.stack([getattr(self, name) for name in BOUNDARIES], axis=1)


class _Timing(NamedTuple):
    """Where a wave is expected, and how far its fitted ends lie from a cardiologist's."""

    interval_ms: float
    """PR, or QT at 60 beats a minute with a QRS complex of _USUAL_QRS_MS."""
    spread: float
    """Of the logarithm of that interval."""
    after_ms: float
    before_ms: float
    """The least distance from the wave that it follows, and from the next QRS complex."""
    start_shift_ms: float
    end_shift_ms: float


_P_HUMP = Hump(width_ms=82.0, width_spread=0.16, end_level=0.14, tilt=0.0)
_T_HUMP = Hump(width_ms=169.0, width_spread=0.28, end_level=0.14, tilt=0.09)
_P_TIMING = _Timing(152.0, 0.122, 10.0, 22.0, -8.0, -1.0)
_T_TIMING = _Timing(386.0, 0.045, 35.0, 85.0, 0.0, 6.0)
_P_CANDIDATES = 52
_T_CANDIDATES = 76
_USUAL_QRS_MS = 95.0
_QT_PER_QRS = 0.575
_QT_EXPONENT = 0.36
_PERIODS_MS = (250.0, 1500.0)
_ISOELECTRIC_MS = 12.0
"""Before the QRS onset."""
_BEFORE_P = 12
"""Points of the grid that must recur with the wave."""
_LEAST_RECURRENCE = 0.3
_USUAL_RECURRENCE = 0.65
"""Of the beat itself, and of the beats around it."""
_LUCK_OF_BEST_LEADS = 0.08
_RHYTHM_BEATS = 13
_EARLY = 0.9
_WIDER_MS = 15.0
_FAINTEST = 0.01
"""The height of a wave, over what the QRS complex's steepest part covers in 8 ms."""


def delineate(samples: ArrayLike, rate: float, peaks: ArrayLike) -> Waves:
    """Finds each beat's P wave, QRS complex and T wave. Gain, offset and polarity do not matter.

    Args:
        samples: One lead, or one row for each lead, which gives boundaries common to all.
        rate: The sampling rate, in Hz.
        peaks: An increasing sample number inside each QRS complex, as from `detect_beats`.

    Returns:
        The waves of each beat. A wave that the signal's start or end cuts off is absent.

    Raises:
        UsageError: The samples, the rate or the peaks are not as described here.
    """
    leads = np.require(np.atleast_2d(samples), np.float64, ["C", "W"])
    places = np.asarray(peaks, dtype=np.float64)
    _check(leads, rate, places)
    if not (len(places) and len(leads) and RATES[0] <= rate <= RATES[1]):
        return Waves(*np.full((7, len(places)), np.nan))
    stride = rate * GRID_MS / 1000
    beats = np.rint(places / stride).astype(np.int64) + MARGIN
    grid = to_grid(leads, rate)
    equalise(grid, beats)
    onsets, ends, steepest = qrs_bounds(grid, beats)
    t_wave = _t_waves(grid, onsets, ends)
    t_wave[:, ~(t_wave[3] > _FAINTEST * steepest)] = np.nan
    p_wave = _p_waves(grid, onsets, np.fmax(ends, t_wave[2]))
    has_p = ~_ventricular(onsets, ends)
    has_p[has_p] = _conducted(grid, onsets[has_p], p_wave[:, has_p])
    p_wave[:, ~(has_p & (p_wave[3] > _FAINTEST * steepest))] = np.nan
    marks = (np.vstack([p_wave[:3], onsets, ends, t_wave[1:3]]) - MARGIN) * stride
    marks[:, steepest == 0] = np.nan
    for wave in marks[:3], marks[3:5], marks[5:]:
        wave[:, (wave[0] < 0) | (wave[-1] > leads.shape[1] - 1)] = np.nan
    ordered = np.fmax.accumulate(marks.T.ravel()).reshape(-1, len(marks)).T
    return Waves(*np.where(np.isnan(marks), np.nan, ordered))


def _check(leads: Floats, rate: float, peaks: Floats) -> None:
    if leads.ndim != 2 or not np.isfinite(leads).all():
        raise UsageError("Delineation needs finite samples: one lead, or a row for each lead.")
    if not rate > 0:
        raise UsageError(f"Delineation needs a positive rate, not {rate}.")
    inside = (peaks >= 0) & (peaks < leads.shape[1])
    if peaks.ndim != 1 or not inside.all() or (np.diff(peaks) <= 0).any():
        raise UsageError(
            f"The peaks must be increasing sample numbers from 0 to {leads.shape[1] - 1}."
        )


def _t_waves(grid: Floats, onsets: Floats, ends: Floats) -> Floats:
    timing = _T_TIMING
    firsts = ends.astype(np.int64) // STRIDE * STRIDE
    places = firsts[:, None] + STRIDE * np.arange(_T_CANDIDATES)
    following = np.append(onsets[1:], np.inf)
    qrs_excess_ms = (ends - onsets) * GRID_MS - _USUAL_QRS_MS
    qt_ms = timing.interval_ms * (_periods_ms(onsets) / 1000) ** _QT_EXPONENT
    qt_ms += _QT_PER_QRS * qrs_excess_ms
    may_start = _opens((places - ends[:, None]) * GRID_MS - timing.after_ms)
    may_end = _opens((following[:, None] - places) * GRID_MS - timing.before_ms)
    may_end *= _about((places - onsets[:, None]) * GRID_MS / qt_ms[:, None], timing.spread)
    near = (following - onsets) * GRID_MS < 2 * _PERIODS_MS[1]
    levels = np.stack([onsets, np.where(near, following, onsets)]) - _ISOELECTRIC_MS / GRID_MS
    return _shifted(fit_humps(grid, firsts, may_start, may_end, levels, _T_HUMP), timing)


def _p_waves(grid: Floats, onsets: Floats, beat_ends: Floats) -> Floats:
    timing = _P_TIMING
    firsts = (onsets.astype(np.int64) // STRIDE - _P_CANDIDATES + 2) * STRIDE
    places = firsts[:, None] + STRIDE * np.arange(_P_CANDIDATES)
    ahead_ms = (onsets[:, None] - places) * GRID_MS
    previous = np.append(-np.inf, beat_ends[:-1])
    may_start = _opens((places - previous[:, None]) * GRID_MS - timing.after_ms)
    may_start *= _about(ahead_ms / timing.interval_ms, timing.spread)
    may_end = _opens(ahead_ms - timing.before_ms)
    levels = np.stack([onsets, onsets]) - _ISOELECTRIC_MS / GRID_MS
    found = _shifted(fit_humps(grid, firsts, may_start, may_end, levels, _P_HUMP), timing)
    found[1:3] = np.minimum(found[1:3], onsets)
    return found


def _conducted(grid: Floats, onsets: Floats, p_wave: Floats) -> Bools:
    """Waves of fibrillation are humps too, but they keep no fixed distance from the QRS complex."""
    places = np.fmin([onsets, p_wave[0], p_wave[2]], onsets)
    anchors, starts, ends = np.rint(places).astype(np.int64)
    alike = recurrence(grid, anchors, starts - _BEFORE_P, ends)
    usual = _USUAL_RECURRENCE + _LUCK_OF_BEST_LEADS * (len(grid) > 1)
    return (alike > _LEAST_RECURRENCE) & (nearby(alike, 0.7) > usual)


def _ventricular(onsets: Floats, ends: Floats) -> Bools:
    """Early, and wider than the beats around."""
    early = np.diff(onsets, prepend=-np.inf) * GRID_MS < _EARLY * _periods_ms(onsets)
    widths_ms = (ends - onsets) * GRID_MS
    return early & (widths_ms > nearby(widths_ms, 0.25) + _WIDER_MS)


def nearby(values: Floats, share: float) -> Floats:
    """For each beat, that quantile of the beats around it."""
    span = min(_RHYTHM_BEATS, len(values))
    firsts = np.clip(np.arange(len(values)) - span // 2, 0, len(values) - span)
    return np.sort(values[firsts[:, None] + np.arange(span)], axis=1)[:, int(share * span)]


def _periods_ms(onsets: Floats) -> Floats:
    """The mean period about each beat: the QT interval follows the rate only slowly."""
    if len(onsets) < 2:
        return np.full(len(onsets), 1000.0)
    elapsed = np.append(0, np.cumsum(np.clip(np.diff(onsets) * GRID_MS, *_PERIODS_MS)))
    index = np.arange(len(onsets))
    first, last = np.maximum(index - 4, 0), np.minimum(index + 2, len(onsets) - 1)
    return (elapsed[last] - elapsed[first]) / (last - first)


def _opens(past_ms: Floats) -> Floats:
    """A limit with a soft edge, so that the result does not jump when the limit moves."""
    return np.clip(past_ms / (2 * STRIDE_MS) + 0.5, 0, 1) ** 2


def _about(ratio: Floats, spread: float) -> Floats:
    """A bell about a ratio of 1, with tails heavy enough for a clear wave to overrule it."""
    ratio = np.maximum(ratio, 1e-3)
    bell = 1 / (1 + (ratio + 1 / ratio - 2) / (8 * spread**2))
    return np.square(np.square(bell))


def _shifted(found: Floats, timing: _Timing) -> Floats:
    found[0] = np.minimum(found[0] + timing.start_shift_ms / GRID_MS, found[1])
    found[2] = np.maximum(found[2] + timing.end_shift_ms / GRID_MS, found[1])
    return found

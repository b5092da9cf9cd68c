"""Finds the beats on both sides and pairs them."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.beats import detect_beats
from ecgcodecs.quality.stretch import Stretch

_MATCH_S = 0.15
"""ANSI/AAMI EC57's window for comparing beats."""
_COMPLEX_S = 0.08
_SLOPE_S = 0.01
_FADED = 0.5
"""The share of the energy of its slopes below which a complex is gone."""


@dataclass(frozen=True, eq=False)
class Pairs:
    """In columns of the stretch, margins included."""

    peaks: Ints
    """The original's."""
    shifts: Floats
    """How much later each comes afterwards; NaN if it is lost."""
    added: Ints
    borderline: Ints

    @property
    def lost(self) -> Ints:
        return self.peaks[np.isnan(self.shifts)]


def pair_beats(stretch: Stretch) -> Pairs:
    """The detector may tip either way on a doubtful beat, or between the R and S of a complex.

    So a beat is lost or added only where its complex has gone or come, and has moved by more than
    a sample only if the two complexes fit better for that move.
    """
    peaks = _detect(stretch, stretch.before)
    others = peaks if stretch.unchanged else _detect(stretch, stretch.after)
    kept, partners = _matches(peaks, others, _MATCH_S * stretch.rate)
    shifts = np.full(len(peaks), np.nan)
    shifts[kept] = others[partners] - peaks[kept]
    jumps = np.flatnonzero(np.abs(shifts) > 1)
    stays = _error(stretch, peaks[jumps]) <= _error(stretch, peaks[jumps], shifts[jumps])
    shifts[jumps[stays]] = 0
    missed, new = np.flatnonzero(np.isnan(shifts)), np.delete(others, partners)
    same = missed[~_faded(stretch, peaks[missed], stretch.before, stretch.after)]
    added = _faded(stretch, new, stretch.after, stretch.before)
    shifts[same] = 0
    return Pairs(peaks, shifts, new[added], np.concatenate([peaks[same], new[~added]]))


def _detect(stretch: Stretch, rows: Floats) -> Ints:
    return detect_beats(stretch.in_steps(rows), stretch.rate)


def _matches(peaks: Ints, others: Ints, reach: float) -> tuple[Ints, Ints]:
    """Indices of those that are each other's nearest, within reach."""
    if not (len(peaks) and len(others)):
        return peaks[:0], others[:0]
    forth, back = _nearest(others, peaks), _nearest(peaks, others)
    mutual = back[forth] == np.arange(len(peaks))
    kept = np.flatnonzero(mutual & (np.abs(others[forth] - peaks) <= reach))
    return kept, forth[kept]


def _nearest(among: Ints, to: Ints) -> Ints:
    return np.searchsorted((among[1:] + among[:-1]) / 2, to)


def _faded(stretch: Stretch, peaks: Ints, found_in: Floats, other: Floats) -> Bools:
    """A complex that the record's start or end cuts off is too doubtful to count."""
    lag = max(round(min(_SLOPE_S * stretch.rate, other.shape[1])), 1)
    strong, weak = (_complexes(stretch, rows, peaks) for rows in (found_in, other))
    strong, weak = (_energy(rows[..., lag:] - rows[..., :-lag]) for rows in (strong, weak))
    return stretch.clear_of_ends(peaks, _COMPLEX_S) & (weak < _FADED * strong)


def _error(stretch: Stretch, peaks: Ints, shifts: Floats | float = 0.0) -> Floats:
    after = _complexes(stretch, stretch.after, np.add(peaks, shifts, dtype=np.float64))
    return _energy(after - _complexes(stretch, stretch.before, peaks))


def _complexes(stretch: Stretch, rows: Floats, peaks: Floats | Ints) -> Floats:
    reach = max(round(min(_COMPLEX_S * stretch.rate, rows.shape[1])), 1)
    return rows[:, stretch.columns(peaks[:, None] + np.arange(-reach, reach + 1.0))]


def _energy(complexes: Floats) -> Floats:
    return np.asarray(complexes.var(axis=2).sum(axis=0))

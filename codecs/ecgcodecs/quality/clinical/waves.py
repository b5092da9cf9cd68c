"""Each beat's intervals and amplitudes, and the error inside its waves."""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats import Waves
from ecgcodecs.quality.stretch import Stretch, running_sums

INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms")
AMPLITUDES = ("p_uv", "r_uv", "t_uv", "st_uv")
_LEVEL_S = 0.02
"""A level is a mean over this long: one period of 50 Hz."""
_ST_S = 0.06
_P_PLACES_S = np.linspace(0.04, 0.24, 11)
_RR_S = (0.25, 3.0)


def intervals_ms(waves: Waves, peaks: Floats, rate: float) -> Floats:
    """A row for each of INTERVALS. QTc is Fridericia's, with the RR interval before the beat."""
    ends = np.stack([waves.p_end, waves.qrs_onset, waves.qrs_end, waves.t_end])
    starts = np.stack([waves.p_onset, waves.p_onset, waves.qrs_onset, waves.qrs_onset])
    lengths = (ends - starts) * 1000 / rate
    rr_s = np.diff(peaks, prepend=np.nan) / rate
    rr_s[(rr_s < _RR_S[0]) | (rr_s > _RR_S[1])] = np.nan
    return np.vstack([lengths, lengths[-1] / np.cbrt(rr_s)])


class Levels:
    """Reads one side's heights at the original's marks, moved by `lags`."""

    def __init__(self, stretch: Stretch, rows: Floats, waves: Waves, lags: Floats | float) -> None:
        self._stretch, self._rows, self._waves, self._lags = stretch, rows, waves, lags
        self._width, self._sums = max(round(_LEVEL_S * stretch.rate), 1), running_sums(rows)
        self._rest = self._at(waves.qrs_onset - self._width / 2)

    def amplitudes(self) -> Floats:
        """AMPLITUDES × lead × beat.

        P is taken over the line between its ends, and the others over the level before the QRS.
        """
        stretch, waves, lags, level = self._stretch, self._waves, self._lags, self._at
        p_wave = level(waves.p_peak) - (level(waves.p_onset) + level(waves.p_end)) / 2
        r_wave = highest(stretch, self._rows, waves.qrs_onset + lags, waves.qrs_end + lags)
        st_level = level(waves.qrs_end + _ST_S * stretch.rate)
        return np.stack([p_wave, *(np.stack([r_wave, level(waves.t_peak), st_level]) - self._rest)])

    def before_qrs(self) -> Floats:
        """Lead × place × beat, wherever a P wave may lie, even one too faint to be delineated."""
        places = self._waves.qrs_onset - _P_PLACES_S[:, None] * self._stretch.rate
        places[places < np.append(0, self._waves.t_end[:-1])] = np.nan
        return self._at(places) - self._rest[:, None]

    def _at(self, places: Floats) -> Floats:
        starts = self._stretch.columns(places + self._lags - (self._width - 1) / 2)
        stops = np.minimum(starts + self._width, self._rows.shape[1])
        whole = (self._stretch.count_valid(starts, stops) == self._width) & ~np.isnan(places)
        return np.where(whole, self._sums[:, stops] - self._sums[:, starts], np.nan) / self._width


def highest(stretch: Stretch, rows: Floats, onsets: Floats, ends: Floats) -> Floats:
    """Per lead and span; NaN where the span is absent or has an invalid sample."""
    starts, stops = stretch.columns(onsets), stretch.columns(ends)
    # reduceat runs from each index to the next, so a backward step would cost a long run.
    cuts = np.maximum.accumulate(np.stack([starts, stops], axis=1).ravel())
    tops = np.maximum.reduceat(rows, cuts, axis=1)[:, ::2]
    whole = (stretch.count_valid(starts, stops) == stops - starts) & (stops > starts)
    return np.where(whole, tops, np.nan)


def wave_energies(stretch: Stretch, waves: Waves) -> tuple[Floats, Ints]:
    """Squared error and valid samples, per lead: in P, in QRS, from there to T's end, between."""
    edges, sums = stretch.edges[[0, -1]], running_sums(stretch.errors**2)
    spans = [
        (waves.p_onset, waves.p_end),
        (waves.qrs_onset, waves.qrs_end),
        (waves.qrs_end, waves.t_end),
        (edges[:1], edges[1:]),
    ]
    energies, counts = [], []
    for span in map(np.array, spans):
        present = span[:, ~np.isnan(span).any(axis=0)]
        starts, stops = np.clip(np.ceil(present), *edges).astype(np.int64)
        energies.append((sums[:, stops] - sums[:, starts]).sum(axis=1))
        counts.append(stretch.count_valid(starts, stops).sum(axis=1))
    energies[-1] = np.maximum(energies[-1] - sum(energies[:-1]), 0)
    counts[-1] = counts[-1] - sum(counts[:-1])
    return np.array(energies), np.array(counts)

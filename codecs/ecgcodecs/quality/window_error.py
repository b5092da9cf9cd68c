"""Each lead's error in every 10 s: RMS, peak, WEDD, and whether the lead is upside down."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.quality.diagnostic_distortion import wedd
from ecgcodecs.quality.findings import Findings
from ecgcodecs.quality.limits import Limits
from ecgcodecs.quality.report import Window
from ecgcodecs.quality.stretch import Stretch, known_in_microvolts, window_length
from ecgcodecs.quality.tallies import Mean, defined
from ecgcodecs.record import Lead

WORST_WINDOWS = 5
_INVERTED = 0.7
"""The size of a negative correlation."""
_ENDS_S = 0.02
_SHORTEST_S = 1.0
"""A last window with less signal is too short for WEDD or a correlation, unless it is all."""


class WindowErrors:
    """For leads of one rate and length, from stretches that are added in order."""

    def __init__(self, leads: Sequence[Lead], per_step: int, limits: Limits, findings: Findings):
        self._names = [lead.name for lead in leads]
        self._in_uv = known_in_microvolts(leads)
        self._per_step, self._limits, self._findings = per_step, limits, findings
        self.count = -(-len(leads[0]) // window_length(leads[0].rate))
        self._series = np.full((len(leads), -(-self.count // per_step)), np.nan)
        self._peaks, self._peak_times = np.zeros(len(leads)), np.full(len(leads), np.nan)
        self._wedd = Mean(len(leads))
        self.worst: list[Window] = []

    def add(self, stretch: Stretch, windows: range) -> None:
        edges = stretch.edges
        counts = stretch.count_valid(edges[:-1], edges[1:])
        parts = zip(
            _windows(stretch, stretch.before), _windows(stretch, stretch.after), strict=True
        )
        shapes = [_shape(old, old if stretch.unchanged else new) for old, new in parts]
        distortions, correlations = np.concatenate(shapes, axis=2)
        enough = counts >= min(_SHORTEST_S * stretch.rate, stretch.before.shape[1])
        self._wedd.add(distortions, counts * enough)

        energies = np.hstack([_dot(part, part) for part in _windows(stretch, stretch.errors)])
        rms = np.sqrt(energies / np.where(counts, counts, np.nan)) * self._in_uv
        peaks, times = self._peaks_of(stretch, stretch.errors)
        spans = stretch.seconds(edges[:-1]), stretch.seconds(edges[1:])
        np.fmax.at(self._series.T, np.array(windows) // self._per_step, rms.T)
        self._keep_peaks(np.nan_to_num(peaks), times)
        self._keep_worst(np.nan_to_num(rms), peaks, spans)

        check, names = self._findings.check, self._names
        check("lead_inverted", np.minimum(correlations, 0) * enough, _INVERTED, spans, names)
        check("window_error", rms, self._limits.window_rms_uv, spans, names)
        if (peaks > self._limits.peak_uv).any():
            peaks, times = self._peaks_of(stretch, self._excusing_ends(stretch))
        check("peak_error", peaks, self._limits.peak_uv, spans, names, times)

    def figures(self, row: int) -> dict[str, Any]:
        """Fields of `LeadFigures`."""
        return {
            "wedd": self._wedd[row],
            "max_time_s": defined(self._peak_times[row]),
            "worst_window_rms_uv": defined(np.fmax.reduce(self._series[row])),
            "window_rms_uv": [defined(rms, 2) for rms in self._series[row].tolist()],
        }

    def _peaks_of(self, stretch: Stretch, errors: Floats) -> tuple[Floats, Floats]:
        places = np.hstack([part.argmax(axis=2) for part in _windows(stretch, errors)])
        places += stretch.edges[:-1]
        return np.take_along_axis(errors, places, axis=1) * self._in_uv, stretch.seconds(places)

    def _excusing_ends(self, stretch: Stretch) -> Floats:
        """Recorders' filters leave spikes at the very ends, where no wave can be read."""
        errors, reach = stretch.errors.copy(), int(_ENDS_S * stretch.rate)
        for end in errors[:, :reach], errors[:, ::-1][:, :reach]:
            end[end <= self._limits.peak_uv * self._limits.outside_factor] = 0
        return errors

    def _keep_peaks(self, peaks: Floats, times: Floats) -> None:
        worst = np.arange(len(peaks)), peaks.argmax(axis=1)
        self._peak_times = np.where(peaks[worst] > self._peaks, times[worst], self._peak_times)
        self._peaks = np.maximum(self._peaks, peaks[worst])

    def _keep_worst(self, rms: Floats, peaks: Floats, spans: tuple[Floats, Floats]) -> None:
        for column in np.argsort(-rms.max(axis=0), kind="stable")[:WORST_WINDOWS]:
            place = rms[:, column].argmax(), column
            if rms[place] > 0:
                figures = spans[0][column], spans[1][column], rms[place], peaks[place]
                self.worst.append(Window(self._names[place[0]], *map(float, figures)))
        self.worst = worst_of(self.worst)


def worst_of(windows: list[Window]) -> list[Window]:
    return sorted(windows, key=lambda window: -window.rms_uv)[:WORST_WINDOWS]


def _windows(stretch: Stretch, rows: Floats) -> list[Floats]:
    """Lead × window × sample: the whole windows, then a shorter last one."""
    core, length = rows[:, stretch.core], window_length(stretch.rate)
    whole = core.shape[1] // length * length
    parts = core[:, :whole].reshape(len(rows), whole // length, length), core[:, None, whole:]
    return [part for part in parts if part.size]


def _shape(before: Floats, after: Floats) -> Floats:
    """WEDD, and the correlation of the two."""
    old, new = (rows - rows.mean(axis=2, keepdims=True) for rows in (before, after))
    scale = np.sqrt(_dot(old, old) * _dot(new, new))
    varies = (np.ptp(before, axis=2) > 0) & (scale > 0)
    return np.stack([wedd(before, after), _dot(old, new) / np.where(varies, scale, np.nan)])


def _dot(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i", one, other))

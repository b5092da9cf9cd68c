"""Takes the measurements on both sides of each stretch, and holds their changes to the limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.beats import Waves, delineate
from ecgcodecs.beats.noise import beat_noise
from ecgcodecs.quality.clinical.pairing import Pairs, pair_beats
from ecgcodecs.quality.clinical.rhythm import Rhythm
from ecgcodecs.quality.clinical.waves import (
    AMPLITUDES,
    INTERVALS,
    Levels,
    highest,
    intervals_ms,
    wave_energies,
)
from ecgcodecs.quality.diagnostic_distortion import (
    TOLERANCES_MS,
    boundary_shifts_ms,
    diagnostic_distortion_ms,
)
from ecgcodecs.quality.findings import Findings
from ecgcodecs.quality.limits import Limits
from ecgcodecs.quality.report import Distortion, Measurements, WaveErrors
from ecgcodecs.quality.stretch import Stretch, known_in_microvolts
from ecgcodecs.quality.tallies import FEWEST_BEATS, BeatWindows, Changes, Mean, defined
from ecgcodecs.record import Lead

_INTERVAL_CODES = ("p_duration", "pr_interval", "qrs_duration", "qt_interval", "qtc_interval")
_AMPLITUDE_CODES = ("p_amplitude", "r_amplitude", "t_amplitude", "st_level")
_EITHER_WAY = ("p_amplitude", "t_amplitude")
_SD_PER_MAD = 1.4826
_BEAT_START_S = 0.25
"""Before the R peak, as `beat_noise` expects it."""


class Measuring:
    """For leads of one rate and length, from stretches that are added in order."""

    def __init__(self, leads: Sequence[Lead], gaps_s: Floats, limits: Limits, findings: Findings):
        self._names = [lead.name for lead in leads]
        self._in_uv = known_in_microvolts(leads)
        self._limits, self._findings = limits, findings
        self.rhythm = Rhythm(gaps_s)
        self._shifts, self._intervals = Changes(1), Changes(len(INTERVALS))
        self._amplitudes = Changes(len(AMPLITUDES) * len(leads))
        self._distortion, self._noise = Mean(1 + len(TOLERANCES_MS)), Mean(len(leads))
        self._wave_energies, self._wave_counts = np.zeros((2, 4, len(leads)))

    def add(self, stretch: Stretch) -> None:
        pairs = pair_beats(stretch)
        self.rhythm.add(stretch, pairs)
        old = delineate(stretch.before, stretch.rate, pairs.peaks)
        energies, counts = wave_energies(stretch, old)
        self._wave_energies += energies
        self._wave_counts += counts
        # Given the same peaks on both sides, the delineator sees only the change in the signal.
        new = old if stretch.unchanged else delineate(stretch.after, stretch.rate, pairs.peaks)
        beats = np.flatnonzero(stretch.in_core(pairs.peaks) & ~np.isnan(pairs.shifts))
        self._add_noise(stretch, pairs.peaks)
        if not len(beats):
            return
        windows = BeatWindows(stretch.seconds(pairs.peaks[beats]), stretch.seconds(stretch.edges))
        lags = np.zeros(len(pairs.peaks))
        lags[beats] = self._add_shifts(pairs.shifts[beats], stretch.rate, windows)
        before = Levels(stretch, stretch.before, old, 0.0)
        after = before if stretch.unchanged else Levels(stretch, stretch.after, old, lags)
        self._add_amplitudes((before, after), beats, windows)
        p_changed = self._check_p_segment((before, after), beats, windows)
        self._add_intervals(stretch, pairs, (old, new), beats, windows, p_changed)
        moves = boundary_shifts_ms(old, new, stretch.rate).values()
        sizes = np.abs([diagnostic_distortion_ms(old, new, stretch.rate), *moves])
        self._distortion.add(*windows.medians(sizes[:, beats]))

    def measurements(self) -> Measurements:
        figures = self.rhythm.figures(self._shifts[0])
        figures |= {name: self._intervals[row] for row, name in enumerate(INTERVALS)}
        return Measurements(
            **figures,
            distortion=Distortion(*(self._distortion[n] for n in range(1 + len(TOLERANCES_MS)))),
        )

    def figures(self, row: int) -> dict[str, Any]:
        """Fields of `LeadFigures`."""
        counts = self._wave_counts[:, row]
        known = (counts > 0) & counts[:-1].any()
        powers = self._wave_energies[:, row] / np.where(known, counts, np.nan)
        leads = len(self._names)
        return {
            "noise_uv": self._noise[row],
            "by_wave": WaveErrors(*map(defined, np.sqrt(powers) * self._in_uv[row])),
            **{name: self._amplitudes[n * leads + row] for n, name in enumerate(AMPLITUDES)},
        }

    def _add_noise(self, stretch: Stretch, peaks: Ints) -> None:
        cuts = peaks - round(_BEAT_START_S * stretch.rate)
        peaks, cuts = peaks[cuts >= 0][:-1], cuts[cuts >= 0]
        if not (inside := stretch.in_core(peaks)).any():
            return
        noise = beat_noise(stretch.in_steps(stretch.before), stretch.rate, cuts)
        noise *= stretch.steps[:, None] * self._in_uv
        noise[stretch.count_valid(cuts[:-1], cuts[1:]) < np.diff(cuts)] = np.nan
        windows = BeatWindows(stretch.seconds(peaks[inside]), stretch.seconds(stretch.edges))
        self._noise.add(*windows.medians(noise[:, inside]))

    def _add_shifts(self, shifts: Floats, rate: float, windows: BeatWindows) -> Floats:
        """Returns the delay in samples that each beat shares with its window, if past the limit."""
        shifts_ms = shifts[None] * 1000 / rate
        delays_ms = self._shifts.add(np.zeros_like(shifts_ms), shifts_ms, windows)[1][0]
        limit_ms = max(self._limits.r_shift_ms, 1000 / rate)
        self._findings.check("r_shift", delays_ms, limit_ms, windows.spans_s)
        return np.where(np.abs(delays_ms) > limit_ms, delays_ms * rate / 1000, 0)[windows.window]

    def _add_intervals(
        self,
        stretch: Stretch,
        pairs: Pairs,
        sides: tuple[Waves, Waves],
        beats: Ints,
        windows: BeatWindows,
        p_changed: Bools,
    ) -> None:
        limits, (old, new) = self._limits, sides
        before = intervals_ms(old, pairs.peaks.astype(np.float64), stretch.rate)[:, beats]
        after = intervals_ms(new, pairs.peaks + pairs.shifts, stretch.rate)[:, beats]
        usual, changes = self._intervals.add(before, after, windows)
        # Where the delineator wavers in the original, a change of that size says nothing.
        scatter = _SD_PER_MAD * windows.medians(np.abs(before - usual[:, windows.window]))[0]
        changes[np.abs(changes) < scatter] = np.nan
        # Without a clear P wave, the delineator can switch to another hump on the slightest cause.
        changes[: INTERVALS.index("qrs_ms"), ~p_changed] = np.nan
        allowed = limits.p_ms, limits.pr_ms, limits.qrs_ms, limits.qt_ms, limits.qt_ms
        changes[~windows.agree(after - before, np.array(allowed)[:, None])] = np.nan
        for code, change, limit in zip(_INTERVAL_CODES, changes, allowed, strict=True):
            self._findings.check(code, change, limit, windows.spans_s)

        # One beat's boundaries jitter, so its width counts only where the complex visibly changed.
        onsets, ends = np.fmin(old.qrs_onset, new.qrs_onset), np.fmax(old.qrs_end, new.qrs_end)
        errors = highest(stretch, stretch.errors, onsets[beats], ends[beats]) * self._in_uv
        widening = (after - before)[INTERVALS.index("qrs_ms")]
        whole = stretch.clear_of_ends(pairs.peaks[beats], _BEAT_START_S)
        widening[~(whole & (errors > limits.peak_uv).any(axis=0))] = np.nan
        times_s = stretch.seconds(pairs.peaks[beats])
        self._findings.check("qrs_duration", widening, limits.qrs_ms, (times_s, times_s))

    def _add_amplitudes(
        self, sides: tuple[Levels, Levels], beats: Ints, windows: BeatWindows
    ) -> None:
        limits = self._limits
        old, new = (
            (side.amplitudes()[..., beats] * self._in_uv).reshape(-1, len(beats)) for side in sides
        )
        sizes, changes = (np.split(x, 4) for x in self._amplitudes.add(old, new, windows))
        floors = limits.amplitude_uv, limits.r_uv, limits.amplitude_uv, limits.st_uv
        for code, size, change, floor in zip(_AMPLITUDE_CODES, sizes, changes, floors, strict=True):
            share = 0 if code == "st_level" else limits.amplitude_percent / 100
            limit = np.fmax(floor, share * np.abs(size))
            # A negative wave that rises has become smaller.
            growth = np.where(size < 0, -change, change) if code in _EITHER_WAY else change
            self._findings.check(code, growth, limit, windows.spans_s, self._names)

    def _check_p_segment(
        self, sides: tuple[Levels, Levels], beats: Ints, windows: BeatWindows
    ) -> Bools:
        """Returns for each window whether some lead changed there by half of the limit."""
        if sides[0] is sides[1]:
            return np.zeros(len(windows.spans_s[0]), dtype=bool)
        changes = (sides[1].before_qrs() - sides[0].before_qrs())[..., beats]
        medians, counts = windows.medians(changes.reshape(-1, len(beats)))
        medians = np.where(counts > FEWEST_BEATS, medians, 0).reshape(*changes.shape[:2], -1)
        worst = np.take_along_axis(medians, np.abs(medians).argmax(axis=1)[:, None], axis=1)[:, 0]
        limit = self._limits.amplitude_uv
        self._findings.check("p_segment", worst * self._in_uv, limit, windows.spans_s, self._names)
        return np.asarray((np.abs(worst * self._in_uv) > limit / 2).any(axis=0))

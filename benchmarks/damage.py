"""Damage that a cardiologist would object to, planted at fixed distances from the R peaks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import samples_of
from ecgcodecs import ArraySamples, Record
from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats import detect_beats


class Site(NamedTuple):
    rows: Floats
    """In ADC steps; the damage is done to them."""
    rate: float
    steps_per_uv: float
    peaks: Ints
    """Those to be damaged."""

    def span(self, peak: int, start_ms: float, stop_ms: float) -> Ints:
        start, stop = (peak + round(ms * self.rate / 1000) for ms in (start_ms, stop_ms))
        return np.arange(max(start, 0), min(stop, self.rows.shape[1]))

    def bridge(self, span: Ints) -> None:
        self.rows[:, span] = np.linspace(self.rows[:, span[0]], self.rows[:, span[-1]], len(span)).T


def _remove_beat(site: Site) -> None:
    site.bridge(site.span(site.peaks[0], -250, 450))


def _flatten_p(site: Site) -> None:
    for peak in site.peaks:
        site.bridge(site.span(peak, -270, -60))


def _shift_st(site: Site) -> None:
    for peak in site.peaks:
        span = site.span(peak, 40, 280)
        lift_uv = np.interp((span - peak) * 1000 / site.rate, [40, 70, 200, 280], [0, 100, 100, 0])
        site.rows[0, span] += lift_uv * site.steps_per_uv


def _widen_qrs(site: Site) -> None:
    """Each half moves 10 ms outwards."""
    span = site.span(site.peaks[0], -150, 200)
    at_ms = (span - site.peaks[0]) * 1000 / site.rate
    moved_ms = np.interp(at_ms, [-150, -90, -35, 35, 110, 200], [0, -10, -10, 10, 10, 0])
    for row in site.rows:
        row[span] = np.interp(span - moved_ms * site.rate / 1000, span, row[span])


def _invert_lead(site: Site) -> None:
    site.rows[-1] = 2 * np.median(site.rows[-1]) - site.rows[-1]


def _delay(site: Site) -> None:
    sources = np.arange(site.rows.shape[1]) - round(0.02 * site.rate)
    site.rows[:] = site.rows[:, sources.clip(0)]


class Damage(NamedTuple):
    codes: tuple[str, ...]
    """Of the reasons that name it."""
    apply: Callable[[Site], None]
    lasts_s: float | None
    """Zero for one beat, and None for the whole record."""


DAMAGE = {
    "one beat removed": Damage(("beat_lost",), _remove_beat, 0),
    "P waves flattened": Damage(("p_amplitude", "p_segment"), _flatten_p, 60),
    "ST shifted by 100 µV": Damage(("st_level",), _shift_st, 60),
    "one QRS widened by 20 ms": Damage(("qrs_duration",), _widen_qrs, 0),
    "one lead inverted": Damage(("lead_inverted",), _invert_lead, None),
    "delayed by 20 ms": Damage(("r_shift",), _delay, None),
}


def plant(record: Record, damage: Damage, from_s: float) -> tuple[Record, float, float]:
    """The damaged record, and the times of the first and last damaged beat."""
    rows, lead = samples_of(record), record.leads[0]
    peaks = detect_beats(rows, lead.rate)
    peaks = peaks[peaks > 0.3 * lead.rate]
    if damage.lasts_s is not None:
        peaks = peaks[peaks >= from_s * lead.rate]
        peaks = peaks[peaks <= peaks[0] + damage.lasts_s * lead.rate]
    site = Site(rows.astype(np.float64), lead.rate, (lead.gain or 1) / 1000, peaks)
    damage.apply(site)
    damaged = record.with_samples(map(ArraySamples, np.rint(site.rows).astype(np.int64)))
    return damaged, peaks[0] / lead.rate, peaks[-1] / lead.rate

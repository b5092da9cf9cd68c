"""Wave delineation against the cardiologists' marks in LUDB. See docs/reference/beats.md."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from benchmarks.data import headers
from benchmarks.tables import Figure, print_table
from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats import Waves, delineate, detect_beats

RATE = 500
WINDOW_MS = 150
TUNING, HELD_OUT = range(1, 51), range(51, 101)
NOISE_STEPS = 10
"""10 µV, at the 1000 steps a millivolt that the benchmarks take for LUDB."""
LEAST_SENSITIVITY = 95


class Mark(NamedTuple):
    label: str
    wave: str
    side: int
    """Where the annotation lies, counted from that of the wave's peak."""
    largest_sd_ms: float | None = None


MARKS = {
    "p_onset": Mark("P onset", "p", -1, 20),
    "p_peak": Mark("P peak", "p", 0),
    "p_end": Mark("P end", "p", 1, 20),
    "qrs_onset": Mark("QRS onset", "N", -1, 15),
    "qrs_end": Mark("QRS end", "N", 1, 15),
    "t_peak": Mark("T peak", "t", 0),
    "t_end": Mark("T end", "t", 1, 30),
}


class Annotated(NamedTuple):
    header: Path
    samples: Ints
    peaks: Ints
    marks: list[dict[str, Floats]]
    """For each lead."""


class Score(NamedTuple):
    marks: int
    sensitivity: float
    predictivity: float
    mean_ms: float
    sd_ms: float


def load(numbers: range, most: int | None = None) -> list[Annotated]:
    found = sorted((int(path.stem), path) for path in headers("ludb") if int(path.stem) in numbers)
    return [_annotated(path) for _, path in found[:most]]


def _annotated(header: Path) -> Annotated:
    name = str(header.with_suffix(""))
    record = wfdb.rdrecord(name, physical=False)
    samples = np.ascontiguousarray(record.d_signal.T, dtype=np.int64)
    marks = [_marks(wfdb.rdann(name, lead)) for lead in record.sig_name]
    return Annotated(header, samples, detect_beats(samples, RATE), marks)


def _marks(notes: wfdb.Annotation) -> dict[str, Floats]:
    symbols, marks = np.array(["", *notes.symbol, ""]), {}
    for name, mark in MARKS.items():
        at = np.flatnonzero(symbols == mark.wave) + mark.side
        at = at[symbols[at] == ("(", mark.wave, ")")[mark.side + 1]]
        marks[name] = notes.sample[at - 1].astype(float)
    return marks


def per_lead(samples: Ints, peaks: Ints, together: bool) -> list[Waves]:
    if together:
        return [delineate(samples, RATE, peaks)] * len(samples)
    return [delineate(lead, RATE, peaks) for lead in samples]


def match(found: Floats, reference: Floats, span: tuple[float, float]) -> tuple[Floats, int]:
    """The errors in ms of the pairs that are each other's nearest, and the false detections.

    The first and last beats of a record are not annotated, so only `span` can hold a false one.
    """
    found = found[~np.isnan(found)]
    unmatched = (found >= span[0]) & (found <= span[1])
    if not (len(found) and len(reference)):
        return np.zeros(0), int(unmatched.sum())
    errors = (found[:, None] - reference) * 1000 / RATE
    nearest, each = np.abs(errors).argmin(axis=0), np.arange(len(reference))
    mutual = np.abs(errors).argmin(axis=1)[nearest] == each
    paired = mutual & (np.abs(errors[nearest, each]) <= WINDOW_MS)
    unmatched[nearest[paired]] = False
    return errors[nearest, each][paired], int(unmatched.sum())


def score(records: list[Annotated], found: list[list[Waves]], name: str) -> Score:
    errors, marks, false = [], 0, 0
    for record, leads in zip(records, found, strict=True):
        for reference, waves in zip(record.marks, leads, strict=True):
            every = np.concatenate(list(reference.values()))
            span = every.min(initial=np.inf), every.max(initial=0)
            paired, extra = match(getattr(waves, name), reference[name], span)
            errors.append(paired)
            marks, false = marks + len(reference[name]), false + extra
    pooled = np.concatenate(errors)
    if not len(pooled):  # No mark was found, as in a quick look at a record without P waves.
        return Score(marks, 0, 0, np.nan, np.nan)
    shares = 100 * len(pooled) / marks, 100 * len(pooled) / (len(pooled) + false)
    return Score(marks, *shares, pooled.mean(), pooled.std())


def _stability(records: list[Annotated], together: bool) -> Iterator[list[str]]:
    random, before, after = np.random.default_rng(0), [], []
    for record in records:
        noise = np.rint(random.normal(0, NOISE_STEPS, record.samples.shape)).astype(np.int64)
        before += per_lead(record.samples, record.peaks, together)
        after += per_lead(record.samples + noise, record.peaks, together)
    for name, mark in MARKS.items():
        old, new = (np.concatenate([getattr(w, name) for w in side]) for side in (before, after))
        median, high = np.nanpercentile(np.abs(new - old) * 1000 / RATE, [50, 95])
        flipped = 100 * np.mean(np.isnan(old) != np.isnan(new))
        yield [mark.label, f"{median:.1f}", f"{high:.1f}", f"{flipped:.1f}"]


def _nanoseconds_a_sample(records: list[Annotated], leads: int) -> float:
    samples = np.concatenate([record.samples[:leads] for record in records], axis=1)
    peaks = detect_beats(samples, RATE)
    started = time.process_time()
    delineate(samples, RATE, peaks)
    return 1e9 * (time.process_time() - started) / samples.size


def run(records: int | None) -> list[Figure]:
    held_out, figures = load(HELD_OUT, records), []
    for together, mode in (True, "12 leads together"), (False, "each lead alone"):
        found = [per_lead(record.samples, record.peaks, together) for record in held_out]
        scores = {name: score(held_out, found, name) for name in MARKS}
        print_table(
            [mode, "marks", "sensitivity %", "positive predictivity %", "mean ms", "SD ms"],
            (
                [MARKS[name].label, f"{result.marks:,}", *(f"{x:.1f}" for x in result[1:])]
                for name, result in scores.items()
            ),
        )
        print_table(
            [f"{mode}, with noise", "median move ms", "95th percentile", "came or went %"],
            _stability(held_out, together),
        )
        for name, mark in MARKS.items():
            if mark.largest_sd_ms:
                title, result = f"waves, {mode}, {mark.label}", scores[name]
                share = f"{title}, sensitivity %", result.sensitivity, LEAST_SENSITIVITY
                figures.append(Figure(*share, higher_is_better=True, decimals=1))
                figures.append(Figure(f"{title}, SD ms", result.sd_ms, mark.largest_sd_ms))
    for leads in 1, 12:
        spent = _nanoseconds_a_sample(held_out, leads)
        figures.append(Figure(f"waves, ns a sample, {leads} of 12 leads", spent, decimals=0))
    return figures

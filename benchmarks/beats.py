"""Beat detection against the databases' reference annotations."""

import time
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy.signal import resample_poly

from benchmarks.data import sample
from benchmarks.tables import Figure, print_table
from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.beats import detect_beats
from ecgcodecs.beats.live import LiveDetector

WINDOW_S = 0.15
FLOOR_PERCENT = 99.5
BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")


class Case(NamedTuple):
    database: str
    leads: int
    rate: int | None = None
    live: bool = False


CASES = (
    Case("mitdb", 1),
    Case("mitdb", 2),
    Case("mitdb", 1, 100),
    Case("mitdb", 1, 2000),
    Case("svdb", 2),
    Case("nstdb", 2),
    Case("cpsc2021", 2),
    Case("mitdb", 1, live=True),
    Case("mitdb", 2, live=True),
    Case("svdb", 2, live=True),
    Case("nstdb", 2, live=True),
    Case("cpsc2021", 2, live=True),
)


def detect_live(samples: Ints, rate: float) -> Ints:
    detector = LiveDetector(len(samples), rate)
    return np.concatenate([detector.push(samples), detector.flush()])


def count_matches(found: Floats, reference: Floats) -> int:
    """Pairs within the window, each beat in at most one. Times are sorted seconds."""
    matches = at = 0
    for beat in reference:
        while at < len(found) and found[at] < beat - WINDOW_S:
            at += 1
        if at < len(found) and found[at] <= beat + WINDOW_S:
            matches += 1
            at += 1
    return matches


def in_flutter(times: Floats, marks: Floats, labels: np.ndarray) -> Bools:
    """Between the annotations that open and close ventricular flutter."""
    return np.searchsorted(marks[np.isin(labels, ["[", "]"])], times) % 2 == 1


def score(header: Path, case: Case) -> tuple[int, int, int, float]:
    """Matched, reference and detected beats, and the detector's CPU seconds."""
    name = str(header.with_suffix(""))
    record, notes = wfdb.rdrecord(name, physical=False), wfdb.rdann(name, "atr")
    samples: Ints = np.ascontiguousarray(record.d_signal.T[: case.leads], dtype=np.int64)
    rate = case.rate or record.fs
    if case.rate:
        up, down = Fraction(case.rate, int(record.fs)).as_integer_ratio()
        resampled = resample_poly(samples.astype(float), up, down, axis=1, padtype="median")
        samples = np.rint(resampled).astype(np.int64)
    started = time.process_time()
    found = (detect_live if case.live else detect_beats)(samples, rate) / rate
    spent = time.process_time() - started
    marks, labels = notes.sample / record.fs, np.array(notes.symbol)
    reference = marks[np.isin(labels, BEAT_LABELS)]
    found, reference = (times[~in_flutter(times, marks, labels)] for times in (found, reference))
    return count_matches(found, reference), len(reference), len(found), spent


def run(records: int | None) -> list[Figure]:
    for live in (False, True):
        score(sample("mitdb", 1)[0], Case("mitdb", 1, live=live))  # Loads the kernels.
    rows, shares = [], {}
    for case in CASES:
        scores = np.array([score(header, case) for header in sample(case.database, records)])
        matched, reference, found, spent = scores.sum(axis=0)
        shares[case] = 100 * matched / reference, 100 * matched / max(found, 1)
        rows.append(
            [
                "live" if case.live else "whole record",
                f"`{case.database}`{f' at {case.rate} Hz' if case.rate else ''}",
                str(case.leads),
                f"{reference:,.0f}",
                *(f"{share:.2f}" for share in shares[case]),
                f"{1000 * spent / len(scores):.0f}",
            ]
        )
    names = "sensitivity %", "positive predictivity %"
    print_table(["detector", "data", "leads", "beats", *names, "ms a record"], rows)
    return [
        Figure(f"beats, `mitdb` first lead, {name}", share, FLOOR_PERCENT, higher_is_better=True)
        for name, share in zip(names, shares[CASES[0]], strict=True)
    ]

"""Beat detection against the databases' reference annotations: python -m benchmarks.beats"""

import argparse
import time
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy.signal import resample_poly

from benchmarks.data import headers
from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.beats import detect_beats

WINDOW_S = 0.15
FLOOR_PERCENT = 99.5
BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")


class Case(NamedTuple):
    database: str
    leads: int
    rate: int | None = None


CASES = (
    Case("mitdb", 1),
    Case("mitdb", 2),
    Case("mitdb", 1, 100),
    Case("mitdb", 1, 2000),
    Case("svdb", 2),
    Case("nstdb", 2),
    Case("cpsc2021", 2),
)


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
    found = detect_beats(samples, rate) / rate
    spent = time.process_time() - started
    marks, labels = notes.sample / record.fs, np.array(notes.symbol)
    reference = marks[np.isin(labels, BEAT_LABELS)]
    found, reference = (times[~in_flutter(times, marks, labels)] for times in (found, reference))
    return count_matches(found, reference), len(reference), len(found), spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the first lead of mitdb")
    cases = CASES[:1] if parser.parse_args().quick else CASES
    score(headers("mitdb")[0], CASES[0])  # Loads the kernels.
    print("| data | leads | beats | sensitivity % | positive predictivity % | ms a record |")
    print("|---|---|---|---|---|---|")
    missed_floor = False
    for case in cases:
        scores = np.array([score(header, case) for header in headers(case.database)])
        matched, reference, found, spent = scores.sum(axis=0)
        sensitivity, predictivity = 100 * matched / reference, 100 * matched / max(found, 1)
        missed_floor |= case == CASES[0] and min(sensitivity, predictivity) < FLOOR_PERCENT
        print(
            f"| `{case.database}`{f' at {case.rate} Hz' if case.rate else ''} | {case.leads} "
            f"| {reference:,.0f} | {sensitivity:.2f} | {predictivity:.2f} "
            f"| {1000 * spent / len(scores):.0f} |",
            flush=True,
        )
    if missed_floor:
        raise SystemExit(f"The first row is below {FLOOR_PERCENT} %.")


if __name__ == "__main__":
    main()

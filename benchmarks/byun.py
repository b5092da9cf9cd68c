"""The codebook codec against Table II of Byun et al. (2015), and its rhythm summary."""

import time
from pathlib import Path

import numpy as np
import wfdb

import ecgcodecs
from benchmarks.beats import BEAT_LABELS, WINDOW_S, count_matches, in_flutter
from benchmarks.data import sample
from benchmarks.measuring import BrokenPromiseError, first_lead
from benchmarks.tables import Figure, print_table
from ecgcodecs import Record
from ecgcodecs.arrays import Floats
from ecgcodecs.beats.max_search import band_pass, max_search

ADC_BITS = 11
SHARE_OF_PAPER = 0.9
NO_RESIDUAL = 1000
"""A PRD limit so loose that the template alone meets it."""
PAPER = {
    1: (1.44, 1.42),
    5: (3.37, 3.05),
    10: (7.18, 7.22),
    15: (10.87, 11.10),
    20: (15.81, 14.86),
    25: (22.73, 21.05),
    NO_RESIDUAL: (44.87, 40.02),
}
"""The mean and the median ratio at each limit."""
CLASSES = {"ventricular": "VE", "supraventricular": "AaJS", "fusion": "F", "other": "NLRej/fQ"}
TIMED_TARGETS = ("prd=10", "rms=10", "ratio=12")


def paper_ratio(record: Record, limit: int, detector: str = "standard") -> tuple[float, float]:
    """The whole file's ratio, and its PRD over all beats, once each beat's has been checked."""
    options = {"reference": "filtered", "detector": detector}
    blob = ecgcodecs.encode(record, f"prd={limit}", "codebook", options, verify=False, threads=1)
    lead = record.leads[0]
    filtered = np.rint(band_pass(lead.digital.astype(np.float64) - lead.baseline, lead.rate))
    decoded = ecgcodecs.decode(blob, threads=1).leads[0].digital - lead.baseline
    starts = ecgcodecs.stored_cuts(blob)[:-1]
    error, energy = (np.add.reduceat(part**2, starts) for part in (decoded - filtered, filtered))
    if (error > energy * (limit / 100) ** 2).any():
        raise BrokenPromiseError(f"Record {record.name} has a beat over PRD {limit}.")
    return len(lead) * ADC_BITS / (8 * len(blob)), 100 * np.sqrt(error.sum() / energy.sum())


def annotated_beats(header: Path, rate: float) -> tuple[Floats, np.ndarray]:
    """Times and labels, outside ventricular flutter."""
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    marks, labels = notes.sample / rate, np.array(notes.symbol)
    kept = np.isin(labels, BEAT_LABELS) & ~in_flutter(marks, marks, labels)
    return marks[kept], labels[kept]


def listed_by_class(record: Record, times: Floats, labels: np.ndarray) -> list[list[int]]:
    """For each class: its beats, and how many are listed for shape, as early, and for either."""
    blob = ecgcodecs.encode(record, "prd=10", "codebook", verify=False, threads=1)
    unusual = ecgcodecs.rhythm_summary(blob)["leads"][0]["unusual"]
    listed = []
    for reasons in ({"shape"}, {"early"}, {"shape", "early"}):
        found = [beat["time_s"] for beat in unusual if reasons & set(beat["reasons"])]
        before, after = (np.searchsorted(found, times + side * WINDOW_S) for side in (-1, 1))
        listed.append(after > before)
    members = (np.isin(labels, list(symbols)) for symbols in CLASSES.values())
    return [[int(member.sum()), *(int(one[member].sum()) for one in listed)] for member in members]


def max_search_score(record: Record, times: Floats) -> list[int]:
    lead = record.leads[0]
    found = max_search(lead.digital[None], lead.rate) / lead.rate
    return [count_matches(found, times), len(times), len(found)]


def _print_ratios(records: list[Record]) -> list[Figure]:
    figures, rows = [], []
    for limit, (paper_mean, paper_median) in PAPER.items():
        ratios, prds = np.array([paper_ratio(record, limit) for record in records]).T
        name = "none" if limit == NO_RESIDUAL else str(limit)
        cells = paper_mean, ratios.mean(), paper_median, np.median(ratios), prds.mean()
        rows.append([name, *(f"{cell:.2f}" for cell in cells)])
        floor = round(SHARE_OF_PAPER * paper_mean, 2)
        measure = f"`codebook`, mean ratio, PRD limit {name}"
        figures.append(Figure(measure, ratios.mean(), floor, paper_mean, higher_is_better=True))
    print_table(["PRD limit", "paper's mean", "mean", "paper's median", "median", "mean PRD"], rows)
    return figures


def _print_beats(headers: list[Path], records: list[Record]) -> None:
    listed, scores = [], []
    for header, record in zip(headers, records, strict=True):
        times, labels = annotated_beats(header, record.leads[0].rate)
        listed.append(listed_by_class(record, times, labels))
        scores.append(max_search_score(record, times))
    matched, reference, found = np.sum(scores, axis=0)
    ratio = np.mean([paper_ratio(record, 10, "max-search")[0] for record in records])
    print_table(
        ["detector", "sensitivity %", "positive predictivity %", "mean ratio at PRD 10"],
        [
            [
                "`max-search`",
                *(f"{100 * matched / n:.1f}" for n in (reference, found)),
                f"{ratio:.2f}",
            ]
        ],
    )
    print_table(
        ["annotated as", "beats", "listed for shape %", "as early %", "for either %"],
        (
            [name, f"{beats:,}", *(f"{100 * count / max(beats, 1):.1f}" for count in counts)]
            for name, (beats, *counts) in zip(CLASSES, np.sum(listed, axis=0), strict=True)
        ),
    )


def _slowest_seconds(record: Record) -> float:
    spent = []
    for target in TIMED_TARGETS:
        started = time.process_time()
        ecgcodecs.encode(record, target, "codebook", threads=1)
        spent.append(time.process_time() - started)
    return max(spent)


def run(records: int | None) -> list[Figure]:
    headers = sample("mitdb", records)
    leads = list(map(first_lead, headers))
    figures = _print_ratios(leads)
    _print_beats(headers, leads)
    seconds = _slowest_seconds(ecgcodecs.read(headers[0]))
    return [*figures, Figure("`codebook`, CPU s for two leads of half an hour", seconds, 30, 10)]

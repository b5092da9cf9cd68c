"""The importance codec against Tables 3 and 4 of Augustyniak, on LUDB records 51 to 100.

It also measures how far each preset moves the wave boundaries, at the paper's size and below it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.stats import pearsonr, spearmanr

import ecgcodecs
from benchmarks.tables import Figure, print_table
from benchmarks.waves import HELD_OUT, MARKS, RATE, Annotated, load, per_lead
from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.base import Chunk
from ecgcodecs.methods.importance.function import PRESETS, ImportanceFunction
from ecgcodecs.methods.importance.layout import Layout
from ecgcodecs.quality.diagnostic_distortion import TOLERANCES_MS, diagnostic_distortion_ms

PAPER_BITS = 12
PAPER_RATIO, PAPER_PRD = 5.90, 5.17
PAPER_ROW = ["the paper, on CSE", "5.90", "5.17", "0.95", "0.31", "0.89", "3.28", "-0.86", ""]
AT_PAPER_RATIO = f"bps={RATE * PAPER_BITS / PAPER_RATIO:.1f}"
SIZES = {AT_PAPER_RATIO: 1.0, "bps=500": 1.0, "bps=300": 1.0, "bps=150": None}
"""Each with the floor for the D of `general` over that of `flat`."""
PAPER_PRESET = "qrs"
"""The one that the paper's own experiment gives."""
ZONES = ("P", "QRS", "T", "between")
UNMARKED = len(ZONES)
ZONE_AFTER = {("p_onset", "p_end"): 0, ("qrs_onset", "qrs_end"): 1, ("qrs_end", "t_end"): 2}
ST_SAMPLES = 40
"""80 ms from the QRS end."""


class Result(NamedTuple):
    ratio: float
    prd: float
    shares: Floats
    """Of the PRD, for each of ZONES."""
    correlations: Floats
    """Pearson's, as in the paper, and that of the ranks."""
    rms_uv: Floats
    """In each of ZONES, and then in the ST segment."""
    shifts_ms: Floats
    """Of each of the five boundaries, in each lead alone."""
    d_ms: float
    came_or_went: float
    """Per cent of the boundaries that only one side has, which the shifts leave out."""


def zones_of(marks: dict[str, Floats], length: int) -> Ints:
    """Each sample's place in ZONES by the cardiologists' marks of one lead."""
    ordered = sorted((int(at), name) for name in TOLERANCES_MS for at in marks[name])
    zones = np.full(length, UNMARKED)
    for (start, opens), (stop, closes) in pairwise(ordered):
        zones[start:stop] = ZONE_AFTER.get((opens, closes), ZONES.index("between"))
    return zones


def measure(annotated: Annotated, target: str, preset: str) -> Result:
    record, samples = ecgcodecs.read(annotated.header), annotated.samples
    blob = ecgcodecs.encode(
        record, target, "importance", {"preset": preset}, verify=False, threads=1
    )
    decoded = np.stack([lead.digital for lead in ecgcodecs.decode(blob).leads])
    errors = (samples - decoded).astype(float)
    signal = samples - np.array([[lead.baseline] for lead in record.leads])
    prd = float(np.mean(100 * np.linalg.norm(errors, axis=1) / np.linalg.norm(signal, axis=1)))
    zones = np.stack([zones_of(marks, samples.shape[1]) for marks in annotated.marks])
    parts = [errors[zones == zone] for zone in range(len(ZONES))]
    energies = np.array([np.sum(part**2) for part in parts])
    parts.append(_st_errors(annotated, errors))
    return Result(
        samples.size * PAPER_BITS / (8 * len(blob)),
        prd,
        prd * energies / energies.sum(),
        _correlations(samples, errors, preset),
        np.array([np.sqrt(np.mean(part**2)) if len(part) else np.nan for part in parts]),
        *_boundary_changes(annotated, decoded),
    )


def _st_errors(annotated: Annotated, errors: Floats) -> Floats:
    ends = (marks["qrs_end"].astype(int) for marks in annotated.marks)
    pairs = zip(errors, ends, strict=True)
    return np.concatenate([row[end : end + ST_SAMPLES] for row, some in pairs for end in some])


def _correlations(samples: Ints, errors: Floats, preset: str) -> Floats:
    """Of each sample's importance with its absolute error, averaged over the leads."""
    function = ImportanceFunction.parse(PRESETS[preset])
    if function.is_flat:
        return np.full(2, np.nan)
    weights = Layout.of(Chunk(samples, RATE), function).weights[0, : samples.shape[1]]
    pair = weights, np.abs(errors).mean(axis=0)
    return np.array([pearsonr(*pair).statistic, spearmanr(*pair).statistic])


def _boundary_changes(annotated: Annotated, decoded: Ints) -> tuple[Floats, float, float]:
    sides = (per_lead(rows, annotated.peaks, False) for rows in (annotated.samples, decoded))
    pairs = list(zip(*sides, strict=True))
    d_ms = np.nanmean([diagnostic_distortion_ms(old, new, RATE) for old, new in pairs])
    before, after = np.hstack([[old.boundaries(), new.boundaries()] for old, new in pairs])
    shifts = np.ma.masked_invalid(np.abs(after - before) * 1000 / RATE).mean(axis=0)
    came_or_went = 100 * np.mean(np.isnan(before) != np.isnan(after))
    return np.ma.filled(shifts, np.nan), float(d_ms), float(came_or_went)


def _mean(results: Sequence[Result]) -> Result:
    fields = (np.ma.masked_invalid(field).mean(axis=0) for field in zip(*results, strict=True))
    return Result._make(np.ma.filled(np.ma.array(field), np.nan)[()] for field in fields)


def _cells(*figures: float) -> list[str]:
    return ["" if np.isnan(figure) else f"{figure:.2f}" for figure in figures]


def _print_errors(means: dict[str, Result]) -> None:
    print_table(
        ["", "ratio", "PRD", *ZONES, "correlation", "of ranks"],
        [PAPER_ROW]
        + [
            [name, *_cells(m.ratio, m.prd, *m.shares, *m.correlations)] for name, m in means.items()
        ],
    )
    print_table(
        ["RMS error in µV", *ZONES, "ST"],
        ([name, *_cells(*mean.rms_uv)] for name, mean in means.items()),
    )


def _print_shifts(means: dict[str, Result]) -> None:
    print_table(
        ["mean shift in ms", *(MARKS[name].label for name in TOLERANCES_MS), "D", "came or went %"],
        ([name, *_cells(*m.shifts_ms, m.d_ms, m.came_or_went)] for name, m in means.items()),
    )


def run(records: int | None) -> list[Figure]:
    held_out = load(HELD_OUT, records)
    at_sizes = [(preset, size) for size in SIZES for preset in PRESETS]
    at_paper_prd = PAPER_PRESET, f"prd={PAPER_PRD}"
    each = {
        (preset, target): [measure(record, target, preset) for record in held_out]
        for preset, target in [*at_sizes, at_paper_prd]
    }

    def means(cases: list[tuple[str, str]]) -> dict[str, Result]:
        return {f"`{preset}`, `{target}`": _mean(each[preset, target]) for preset, target in cases}

    _print_errors(means([*at_sizes[: len(PRESETS)], at_paper_prd]))
    _print_shifts(means(at_sizes))
    qrs, flat = (
        np.array([result.rms_uv[ZONES.index("QRS")] for result in each[preset, AT_PAPER_RATIO]])
        for preset in (PAPER_PRESET, "flat")
    )
    title = f"`importance`, QRS error of `{PAPER_PRESET}` over `flat` at an equal ratio"
    return [
        Figure(f"{title}, mean", qrs.mean() / flat.mean(), 1.0),
        Figure(f"{title}, worst record", (qrs / flat).max()),
        *(
            Figure(
                f"`importance`, D of `general` over `flat` at `{size}`",
                _mean(each["general", size]).d_ms / _mean(each["flat", size]).d_ms,
                floor,
            )
            for size, floor in SIZES.items()
        ),
    ]

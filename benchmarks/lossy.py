"""Ratios on the first lead of MIT-BIH, as the literature reports them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from benchmarks import filho
from benchmarks.beats import BEAT_LABELS
from benchmarks.measuring import (
    Error,
    Size,
    code,
    first_lead,
    for_each,
    mean_ratio,
    pooled_error,
    pooled_ratio,
)
from benchmarks.tables import Figure, print_table
from ecgcodecs.arrays import Floats, Ints

NEAR_BEAT_S = 0.04
NEAR_BEAT_UV = 15
# Record, ratio, and the floor and goal for its PRD.
_FILHO_ROWS = (("100", 24, 2.4, 2.0), ("117", 24, 1.1, 0.9), ("119", 20.9, 1.7, 1.4))


def count_kept_beats(errors_uv: Floats, beats: Ints, rate: float) -> int:
    """Beats with no error above the limit nearby."""
    reach = int(NEAR_BEAT_S * rate + 1e-9)
    too_large = np.abs(errors_uv) > NEAR_BEAT_UV
    return sum(not too_large[max(beat - reach, 0) : beat + reach + 1].any() for beat in beats)


def _rms(header: Path) -> tuple[Size, Error]:
    coded = code(first_lead(header), "rms=10")
    return coded.size, coded.error


def _raw_prd(header: Path) -> tuple[Size, Error]:
    """Raw PRD leaves the ADC's offset in the signal, which is PRD about a baseline of 0."""
    record = first_lead(header).map_leads(lambda lead: replace(lead, baseline=0.0))
    coded = code(record, "prd=0.6")
    return coded.size, coded.error


def _diagnostic(header: Path) -> tuple[Size, Error, int, int]:
    record = first_lead(header)
    coded = code(record, "diagnostic")
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    beats = notes.sample[np.isin(notes.symbol, BEAT_LABELS)]
    kept = count_kept_beats(coded.errors_uv[0], beats, record.leads[0].rate)
    return coded.size, coded.error, kept, len(beats)


def _columns(records: int | None, work: Callable[[Path], tuple[Any, ...]]) -> list[list[Any]]:
    return [list(column) for column in zip(*for_each("mitdb", records, work), strict=True)]


def _row(name: str, sizes: list[Size], errors: list[Error]) -> list[str]:
    ratios = f"{pooled_ratio(sizes):.2f}", f"{mean_ratio(sizes):.2f}"
    return [name, *ratios, *pooled_error(errors).cells()]


def run(records: int | None) -> list[Figure]:
    diagnostic, diagnostic_errors, kept, beats = _columns(records, _diagnostic)
    rms, rms_errors = _columns(records, _rms)
    raw_prd, raw_prd_errors = _columns(records, _raw_prd)
    print_table(
        ["`mitdb` first lead", "pooled ratio", "mean ratio", *Error.COLUMNS],
        [
            _row("`diagnostic`", diagnostic, diagnostic_errors),
            _row("`rms=10`", rms, rms_errors),
            _row("raw PRD 0.6", raw_prd, raw_prd_errors),
        ],
    )
    at_least = partial(Figure, higher_is_better=True)
    figures = [
        at_least("`rms=10`, `mitdb` first lead, pooled ratio", pooled_ratio(rms), 16, 20),
        at_least("raw PRD 0.6, `mitdb` first lead, mean ratio", mean_ratio(raw_prd), 75, 100),
        at_least(
            "`diagnostic`, `mitdb` first lead, pooled ratio", pooled_ratio(diagnostic), 11, 15
        ),
        at_least(
            "`diagnostic`, % of annotated beats with 15 µV kept within 40 ms",
            100 * sum(kept) / sum(beats),
            99,
        ),
    ]
    for name, ratio, floor, goal in _FILHO_ROWS[:records]:
        prd = filho.measure(name, ratio, {}, codec="auto")[1]
        figures.append(Figure(f"PRD on Filho's row {name} at ratio {ratio}", prd, floor, goal))
    return figures

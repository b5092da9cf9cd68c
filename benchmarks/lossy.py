"""Ratios on the first lead of MIT-BIH, as the literature reports them."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from benchmarks import filho
from benchmarks.beats import BEAT_LABELS
from benchmarks.measuring import Size, code, first_lead, for_each, mean_ratio, pooled_ratio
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


def _rms(header: Path) -> Size:
    return code(first_lead(header), "rms=10").size


def _raw_prd(header: Path) -> Size:
    """Raw PRD leaves the ADC's offset in the signal, which is PRD about a baseline of 0."""
    record = first_lead(header).map_leads(lambda lead: replace(lead, baseline=0.0))
    return code(record, "prd=0.6").size


def _diagnostic(header: Path) -> tuple[Size, int, int]:
    record = first_lead(header)
    coded = code(record, "diagnostic")
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    beats = notes.sample[np.isin(notes.symbol, BEAT_LABELS)]
    return coded.size, count_kept_beats(coded.errors_uv[0], beats, record.leads[0].rate), len(beats)


def run(records: int | None) -> list[Figure]:
    rms, raw_prd = for_each("mitdb", records, _rms), for_each("mitdb", records, _raw_prd)
    diagnostic, kept, beats = map(list, zip(*for_each("mitdb", records, _diagnostic), strict=True))
    targets = {"`diagnostic`": diagnostic, "`rms=10`": rms, "raw PRD 0.6": raw_prd}
    print_table(
        ["`mitdb` first lead", "pooled ratio", "mean ratio"],
        (
            [name, f"{pooled_ratio(sizes):.2f}", f"{mean_ratio(sizes):.2f}"]
            for name, sizes in targets.items()
        ),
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

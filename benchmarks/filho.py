"""The jpeg2000 codec against Table I of Filho et al. (2008)."""

import time
from typing import NamedTuple

import numpy as np

import ecgcodecs
from benchmarks.data import headers
from benchmarks.measuring import BrokenPromiseError
from benchmarks.tables import Figure, print_table
from ecgcodecs.methods.base import Options

SECONDS = 600
ADC_BITS = 11
ADC_ZERO = 1024
TOLERANCE = 1.10


class Row(NamedTuple):
    record: str
    ratio: float
    paper_prd: float
    variant: str = "best"


TYPE_3 = (
    Row("100", 24, 3.95),
    Row("100", 10, 2.12),
    Row("117", 24, 1.72),
    Row("117", 13, 1.07),
    Row("117", 10, 0.86),
    Row("117", 8, 0.75),
    Row("119", 20.9, 1.92),
    Row("119", 10, 0.93),
    Row("119", 8, 0.74),
)
VARIANTS = (
    Row("100", 24, 6.01, "normalised"),
    Row("100", 24, 4.10, "type1"),
    Row("100", 24, 5.16, "type2"),
    Row("100", 24, 3.95, "type3"),
    Row("119", 20.9, 3.90, "normalised"),
    Row("119", 20.9, 3.77, "type1"),
    Row("119", 20.9, 2.90, "type2"),
    Row("119", 20.9, 1.92, "type3"),
)
BUFFERS = (16, 64, 256)


def measure(
    name: str, ratio: float, options: Options, codec: str = "jpeg2000"
) -> tuple[float, float, float]:
    """The whole file's ratio, the PRD after decoding, and the encoder's CPU seconds."""
    record = ecgcodecs.read(next(path for path in headers("mitdb") if path.stem == name))
    record = record.select([record.leads[0].name]).between(0, SECONDS)
    started = time.process_time()
    blob = ecgcodecs.encode(record, target=f"ratio={ratio}", codec=codec, options=options)
    spent = time.process_time() - started
    original, decoded = record.leads[0].digital, ecgcodecs.decode(blob).leads[0].digital
    prd = 100 * np.linalg.norm(original - decoded) / np.linalg.norm(original - ADC_ZERO)
    reached = len(original) * ADC_BITS / (8 * len(blob))
    if reached < ratio:
        raise BrokenPromiseError(f"Record {name} has ratio {reached:.3f}, not {ratio}.")
    return reached, float(prd), spent


def run(records: int | None) -> list[Figure]:
    names = list(dict.fromkeys(row.record for row in TYPE_3))[:records]
    table, worst = [], 0.0
    for row in (row for row in TYPE_3 + VARIANTS if row.record in names):
        ratio, prd, spent = measure(row.record, row.ratio, {"variant": row.variant})
        worst = max(worst, prd / row.paper_prd)
        figures = (f"{figure:.2f}" for figure in (ratio, row.paper_prd, prd))
        change = f"{100 * (prd / row.paper_prd - 1):+.0f} %"
        table.append(
            [row.record, f"`{row.variant}`", f"{row.ratio:g}", *figures, change, f"{spent:.1f}"]
        )
    print_table(
        ["record", "variant", "ratio asked", "ratio", "paper's PRD", "PRD", "change", "CPU s"],
        table,
    )
    print_table(
        ["`buffer`", "PRD of record 100 at ratio 24"],
        ([str(buffer), f"{measure('100', 24, {'buffer': buffer})[1]:.2f}"] for buffer in BUFFERS),
    )
    return [Figure("`jpeg2000`, PRD over Filho's, worst row", worst, TOLERANCE)]

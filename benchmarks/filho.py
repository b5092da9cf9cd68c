"""The jpeg2000 and h264 codecs against Table I of Filho et al. (2008)."""

import time
from functools import cache
from typing import NamedTuple

import numpy as np

import ecgcodecs
from benchmarks.data import headers
from benchmarks.measuring import BrokenPromiseError
from benchmarks.tables import Figure, print_table
from ecgcodecs.methods import CODECS
from ecgcodecs.methods.base import Options
from ecgcodecs.methods.image.options import VARIANTS

SECONDS = 600
ADC_BITS = 11
ADC_ZERO = 1024
TOLERANCES = {"jpeg2000": 1.03, "h264": 1.10}
MOST_CPU_SECONDS = 30


class Row(NamedTuple):
    record: str
    ratio: float
    variant: str


# The paper's H.264 rows are Type 1 or Type 3 by its rule, which `by-rhythm` has to repeat.
PAPER_PRD = {
    "jpeg2000": {
        Row("100", 24, "type3"): 3.95,
        Row("100", 10, "type3"): 2.12,
        Row("117", 24, "type3"): 1.72,
        Row("117", 13, "type3"): 1.07,
        Row("117", 10, "type3"): 0.86,
        Row("117", 8, "type3"): 0.75,
        Row("119", 20.9, "type3"): 1.92,
        Row("119", 10, "type3"): 0.93,
        Row("119", 8, "type3"): 0.74,
        Row("100", 24, "normalised"): 6.01,
        Row("100", 24, "type1"): 4.10,
        Row("100", 24, "type2"): 5.16,
        Row("119", 20.9, "normalised"): 3.90,
        Row("119", 20.9, "type1"): 3.77,
        Row("119", 20.9, "type2"): 2.90,
        Row("119", 10, "normalised"): 1.37,
    },
    "h264": {
        Row("100", 24, "by-rhythm"): 3.47,
        Row("100", 10, "by-rhythm"): 2.08,
        Row("117", 24, "by-rhythm"): 1.64,
        Row("117", 13, "by-rhythm"): 1.14,
        Row("117", 10, "by-rhythm"): 0.95,
        Row("117", 8, "by-rhythm"): 0.81,
        Row("119", 20.9, "by-rhythm"): 1.78,
        Row("119", 10, "by-rhythm"): 1.00,
        Row("119", 8, "by-rhythm"): 0.83,
    },
}
PAPER_VARIANT = {"jpeg2000": "type3", "h264": "by-rhythm"}
VARIANT_CASES = (("100", 24), ("119", 20.9), ("119", 10))
BUFFERS = (16, 32, 64, 256, 2048)


def _read(name: str) -> ecgcodecs.Record:
    return ecgcodecs.read(next(path for path in headers("mitdb") if path.stem == name))


def measure(
    name: str, ratio: float, options: Options, codec: str = "jpeg2000"
) -> tuple[float, float, float]:
    """The whole file's ratio, the PRD after decoding, and the encoder's CPU seconds."""
    record = _read(name)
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


@cache
def _prd(codec: str, row: Row) -> float:
    return measure(row.record, row.ratio, {"variant": row.variant}, codec)[1]


def _print_rows(codec: str, names: list[str]) -> None:
    variant, table = PAPER_VARIANT[codec], []
    for row, paper in PAPER_PRD[codec].items():
        if row.variant == variant and row.record in names:
            prds = paper, _prd(codec, row), _prd(codec, row._replace(variant="best"))
            table.append([row.record, f"{row.ratio:g}", *(f"{prd:.2f}" for prd in prds)])
    print_table(["record", "ratio", "paper", f"`{codec}`, `{variant}`", "`best`"], table)


def _print_variants(codec: str, names: list[str]) -> None:
    def cell(row: Row) -> str:
        paper = PAPER_PRD[codec].get(row)
        return f"{_prd(codec, row):.2f}" + (f" ({paper:.2f})" if paper else "")

    cases = [case for case in VARIANT_CASES if case[0] in names]
    print_table(
        [f"`{codec}` (paper)", *(f"{name} at {ratio:g}" for name, ratio in cases)],
        ([f"`{v}`", *(cell(Row(name, ratio, v)) for name, ratio in cases)] for v in VARIANTS),
    )


def _print_buffers(codec: str) -> None:
    prds = (measure("100", 24, {"buffer": buffer}, codec)[1] for buffer in BUFFERS)
    print_table(["`buffer`", *map(str, BUFFERS)], [[f"`{codec}`", *(f"{p:.2f}" for p in prds)]])


def _slowest_seconds(codec: str) -> float:
    """All of record 100: two leads, half an hour."""
    record, spent = _read("100"), []
    for target in ("ratio=24", "rms=10"):
        started = time.process_time()
        ecgcodecs.encode(record, target=target, codec=codec, threads=1)
        spent.append(time.process_time() - started)
    return max(spent)


def run(records: int | None) -> list[Figure]:
    names, figures = ["100", "117", "119"][:records], []
    for codec, rows in PAPER_PRD.items():
        if missing := CODECS[codec].missing():
            raise ecgcodecs.UsageError(missing)
        _print_rows(codec, names)
        _print_variants(codec, names)
        _print_buffers(codec)
        worst = max(_prd(codec, row) / paper for row, paper in rows.items() if row.record in names)
        figures += [
            Figure(f"`{codec}`, PRD over Filho's, worst row", worst, TOLERANCES[codec]),
            Figure(f"`{codec}`, CPU s for record 100", _slowest_seconds(codec), MOST_CPU_SECONDS),
        ]
    return figures

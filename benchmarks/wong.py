"""The three claims of Wong's paper, which has no tables, on bitstreams of the dct codec."""

import math
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

import ecgcodecs
from benchmarks.beats import BEAT_LABELS, count_matches, in_flutter
from benchmarks.data import sample
from benchmarks.measuring import first_lead, for_each, samples_of
from benchmarks.tables import Figure, print_table
from ecgcodecs.arrays import Floats
from ecgcodecs.beats.teager_kaiser import detect_teager_kaiser
from ecgcodecs.methods import CODECS
from ecgcodecs.methods.base import Chunk, Encoder, Options
from ecgcodecs.methods.dct.design import Density, descend
from ecgcodecs.methods.dct.encoder import partition
from ecgcodecs.targets import Target

SECONDS = 120
COLUMNS = ((5, "each"), (10, "each"), (20, "each"), (10, "runs"))
"""An RMS error in µV, and the option `zeros`."""
CLOSE_ENOUGH = 0.005
"""How far the RMS error may be from the one asked for, to count as equal."""
NARROW_ENOUGH = 0.1
MOST_TRIALS = 12
LEVELS = (8, 16, 32)
DCT = CODECS["dct"]
PAPER: Options = {"detector": "teager-kaiser"}


class Setting(NamedTuple):
    structure: str = "differential"
    quantiser: str = "optimised"
    partition: str = "beats"


PROPOSED, DIRECT, JOINT = Setting(), Setting("direct"), Setting("joint")
EVEN = Setting(partition="even")
SETTINGS = (
    PROPOSED,
    *(Setting(quantiser=name) for name in ("uniform", "segment-range", "first-range")),
    DIRECT,
    *(Setting("direct", name) for name in ("uniform", "segment-range")),
    JOINT,
    Setting("joint-feedback"),
    Setting("slopes"),
    EVEN,
    Setting("direct", partition="even"),
)


class Excerpt(NamedTuple):
    chunk: Chunk
    step_uv: float
    options: Options
    """The paper's, with even segments as long as the mean R-to-R segment."""

    @classmethod
    def of(cls, header: Path) -> "Excerpt":
        record = first_lead(header).between(0, SECONDS)
        lead = record.leads[0]
        chunk = Chunk(samples_of(record), lead.rate)
        mean_length = partition(chunk, DCT.parse_options(PAPER)).lengths.mean()
        options = {**PAPER, "segment_ms": round(1000 * mean_length / lead.rate)}
        return cls(chunk, 1000 / (lead.gain or 1), options)


def bits_at(encoder: Encoder, chunk: Chunk, rms: float) -> float:
    """Payload bits a sample at this RMS error in ADC steps; NaN if the method cannot reach it.

    Interpolated between the two nearest payloads, one on each side, unless one is close enough.
    """
    step, sides = encoder.step_per_rms * rms, dict[bool, tuple[float, float]]()
    for _ in range(MOST_TRIALS):
        payload = encoder.encode(np.array([step])).payload()
        errors = DCT.decode(payload, chunk.shape) - chunk.samples
        excess, bits = math.log(np.mean(errors**2) / rms**2 + 1e-9) / 2, 8 * len(payload)
        if abs(excess) <= CLOSE_ENOUGH:
            return bits / errors.size
        side = excess > 0
        sides[side] = min(sides.get(side, (math.inf, 0)), (abs(excess), bits))
        if len(sides) == 2 and sides[False][0] + sides[True][0] <= NARROW_ENOUGH:
            break
        if side and step <= encoder.finest_step / 4:
            break
        step = max(step * math.exp(-np.clip(excess / 0.7, -1, 2)), encoder.finest_step / 4)
    if len(sides) < 2:
        return math.nan
    (under, more_bits), (over, fewer_bits) = sides[False], sides[True]
    return (more_bits * over + fewer_bits * under) / (under + over) / errors.size


def measure_bits(header: Path) -> Floats:
    """A row for each setting and a column for each of COLUMNS."""
    chunk, step_uv, options = Excerpt.of(header)
    bits = np.empty((len(SETTINGS), len(COLUMNS)))
    for row, setting in enumerate(SETTINGS):
        chosen = {**options, **setting._asdict()}
        encoders = {
            zeros: DCT.prepare(chunk, Target("rms", 10), {**chosen, "zeros": zeros})
            for zeros in ("each", "runs")
        }
        bits[row] = [bits_at(encoders[zeros], chunk, uv / step_uv) for uv, zeros in COLUMNS]
    return bits


def print_bits(bits: Floats) -> None:
    """Each mean, and on how many records the setting needs more bits than the first row."""

    def cell(row: int, column: int) -> str:
        own = bits[:, row, column]
        if missed := np.isnan(own).sum():
            return f"not reached on {missed}"
        return f"{own.mean():.2f}" + f" ({(own > bits[:, 0, column]).sum()})" * (row > 0)

    print(f"Mean bits a sample; in brackets, on how many of {len(bits)} records row 1 wins.\n")
    print_table(
        [*Setting._fields, *(f"{uv} µV, `{zeros}`" for uv, zeros in COLUMNS)],
        (
            [*(f"`{name}`" for name in setting), *map(partial(cell, row), range(len(COLUMNS)))]
            for row, setting in enumerate(SETTINGS)
        ),
    )


def codeword_variances(header: Path) -> Floats:
    """The paper's Figure 9: a quantiser for each segment, and how much each level varies.

    A row for each number of levels; R-to-R segments in the first column and even ones next.
    """
    chunk, _, options = Excerpt.of(header)
    variances = np.empty((len(LEVELS), 2))
    for column, name in enumerate(("beats", "even")):
        segments = partition(chunk, DCT.parse_options({**options, "partition": name}))
        coefficients = segments.coefficients(chunk.samples[0] - chunk.samples.mean())
        whole = [Density(part) for part in np.split(coefficients, segments.starts[1:])[1:-1]]
        for row, count in enumerate(LEVELS):
            middles = (np.arange(count) + 0.5) / count
            starts = (one.values[0] + np.ptp(one.values) * middles for one in whole)
            books = [descend(one, start, 0.0)[0] for one, start in zip(whole, starts, strict=True)]
            variances[row, column] = np.var(books, axis=0).mean()
    return variances


def count_detections(header: Path) -> tuple[int, int, int]:
    """Matched, reference and detected beats in the whole first lead."""
    record, notes = first_lead(header), wfdb.rdann(str(header.with_suffix("")), "atr")
    rate = record.leads[0].rate
    marks, labels = notes.sample / rate, np.array(notes.symbol)
    found = detect_teager_kaiser(samples_of(record), rate) / rate
    reference = marks[np.isin(labels, BEAT_LABELS)]
    found, reference = (times[~in_flutter(times, marks, labels)] for times in (found, reference))
    return count_matches(found, reference), len(reference), len(found)


def run(records: int | None) -> list[Figure]:
    paper = np.array(for_each("mitdb", records, measure_bits))
    print_bits(paper)

    variances = np.array(for_each("mitdb", records, codeword_variances))
    shares = variances[..., 0] / variances[..., 1]
    print_table(
        ["levels", "variance of a level, R-to-R ÷ even, median", "records where R-to-R is lower"],
        (
            [str(count), f"{np.median(share):.2f}", str((share < 1).sum())]
            for count, share in zip(LEVELS, shares.T, strict=True)
        ),
    )

    matched, reference, found = np.sum(for_each("mitdb", records, count_detections), axis=0)
    record, started = ecgcodecs.read(sample("mitdb", 1)[0]), time.process_time()
    ecgcodecs.encode(record, "rms=10", "dct", threads=1)
    spent = time.process_time() - started

    at_10_uv = dict(zip(SETTINGS, paper.mean(axis=0)[:, COLUMNS.index((10, "each"))], strict=True))
    rivals = {
        "a uniform quantiser across each segment's range": Setting(quantiser="segment-range"),
        "`joint`": JOINT,
        "`direct`": DIRECT,
        "even segments": EVEN,
    }
    return [
        *(
            Figure(f"`dct` at 10 µV, bits saved against {name}", at_10_uv[one] - at_10_uv[PROPOSED])
            for name, one in rivals.items()
        ),
        Figure("Teager–Kaiser detector, sensitivity %", 100 * matched / reference),
        Figure("Teager–Kaiser detector, positive predictivity %", 100 * matched / found),
        Figure("`dct`, CPU seconds for two leads of half an hour", spent, 30, 10, decimals=1),
    ]

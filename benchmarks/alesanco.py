"""The realtime codec against Tables I to III of Alesanco et al. (2008).

Each lead is a file of its own, and every byte of that file counts toward its rate.
"""

import time
from functools import cache
from typing import NamedTuple

import numpy as np

import ecgcodecs
from benchmarks.data import headers
from benchmarks.measuring import BrokenPromiseError, samples_of
from benchmarks.tables import Figure, print_table
from ecgcodecs import Record
from ecgcodecs.arrays import Ints
from ecgcodecs.beats.noise import beat_noise
from ecgcodecs.methods.base import Chunk
from ecgcodecs.methods.packets import Allowance
from ecgcodecs.methods.realtime import Realtime
from ecgcodecs.methods.realtime.baseline import WITHOUT_BASELINE
from ecgcodecs.methods.realtime.segments import blocks_of
from ecgcodecs.targets import Target

SECONDS = 600
TOLERANCE = 1.10
LEADS = (0, 1)
LIVE_BPS = 1200
LIVE_PUSH_S = 0.1


class Result(NamedTuple):
    """Means over beats, in µV, and the rate."""

    noise_uv: float
    rms_uv: float
    bps: float


CONSTANT_RATE = {250: (25.3, 22.2), 550: (13.2, 11.7), 850: (9.3, 8.5)}
"""Table I: from bit/s to each lead's RMS error in µV."""
CONSTANT_ERROR = {
    10: ((9.8, 703), (9.6, 623)),
    20: ((19.1, 309), (18.7, 260)),
    30: ((27.5, 198), (26.7, 160)),
}
"""Table II: from the limit in µV to each lead's RMS error and bit/s."""
NOISE_MODE = {
    "100": (Result(9.4, 9.1, 490), Result(9.1, 8.8, 513)),
    "101": (Result(13.3, 12.7, 558), Result(9.7, 9.4, 427)),
    "102": (Result(16.3, 16.7, 282), Result(19.8, 18.5, 397)),
    "103": (Result(11.1, 10.6, 377), Result(13.1, 12.4, 264)),
    "107": (Result(36.1, 34.4, 375), Result(30.0, 28.0, 338)),
    "109": (Result(15.6, 14.4, 440), Result(10.5, 10.0, 556)),
    "111": (Result(17.5, 16.4, 316), Result(13.8, 13.2, 480)),
    "115": (Result(17.7, 16.8, 218), Result(9.9, 9.5, 342)),
    "117": (Result(15.2, 14.8, 213), Result(16.2, 15.8, 243)),
    "118": (Result(26.0, 24.4, 535), Result(24.9, 23.3, 535)),
    "119": (Result(20.1, 19.7, 375), Result(14.8, 14.8, 402)),
}
"""Table III."""


def _read(name: str) -> Record:
    return ecgcodecs.read(next(path for path in headers("mitdb") if path.stem == name))


@cache
def _one_lead(name: str, lead: int, reference: str) -> tuple[Record, Ints, Ints]:
    """The record to code, the samples that errors are measured against, and the beats' cuts."""
    record = _read(name)
    record = record.select([record.leads[lead].name]).between(0, SECONDS)
    samples, only = samples_of(record), record.leads[0]
    if reference == "filtered":
        kept = WITHOUT_BASELINE.keep(samples[0] - float(only.baseline), only.rate)
        samples = np.rint(kept + only.baseline).astype(np.int64)[None]
    lengths = [block.shape[1] for block, _ in blocks_of(Chunk(samples, only.rate))]
    return record, samples, np.cumsum([0, *lengths])


def measure(name: str, lead: int, target: str, reference: str = "filtered") -> Result:
    record, samples, cuts = _one_lead(name, lead, reference)
    options = {"reference": reference}
    blob = ecgcodecs.encode(record, target, "realtime", options, verify=False, threads=1)
    errors = (samples_of(ecgcodecs.decode(blob, threads=1)) - samples)[0]
    step_uv = 1000 / (record.leads[0].gain or 1)
    rms_uv = step_uv * np.sqrt(np.add.reduceat(errors**2, cuts[:-1]) / np.diff(cuts))
    noise_uv = step_uv * beat_noise(samples, record.leads[0].rate, cuts)[0]
    bps = 8 * len(blob) / SECONDS
    kind, _, number = target.partition("=")
    reached, limit = bps if kind == "bps" else rms_uv, float(number) if number else noise_uv
    if np.any(reached > limit * (1 + 1e-9)):
        raise BrokenPromiseError(f"Lead {lead + 1} of record {name} does not meet {target}.")
    return Result(float(noise_uv.mean()), float(rms_uv.mean()), bps)


def _mean(names: list[str], lead: int, target: str, reference: str = "filtered") -> Result:
    return Result(*np.mean([measure(name, lead, target, reference) for name in names], axis=0))


def _change(ours: float, other: float) -> str:
    return f"{100 * (ours / other - 1):+.0f} %"


def _constant_rate(names: list[str]) -> list[Figure]:
    table, worst = [], 0.0
    for bps, papers in CONSTANT_RATE.items():
        for lead, paper in enumerate(papers):
            ours = _mean(names, lead, f"bps={bps}")
            worst = max(worst, ours.rms_uv / paper)
            figures = (f"{figure:.1f}" for figure in (ours.bps, paper, ours.rms_uv))
            table.append([f"`bps={bps}`", str(lead + 1), *figures, _change(ours.rms_uv, paper)])
    print_table(["target", "lead", "bit/s", "paper's RMS", "RMS", "change"], table)
    return [Figure("`realtime`, RMS over Alesanco's Table I, worst row", worst, TOLERANCE)]


def _constant_error(names: list[str]) -> list[Figure]:
    table, worst = [], 0.0
    for limit, papers in CONSTANT_ERROR.items():
        for lead, (paper_rms, paper_bps) in enumerate(papers):
            ours = _mean(names, lead, f"rms={limit}")
            kept = _mean(names, lead, f"rms={limit}", "original")
            worst = max(worst, ours.bps / paper_bps)
            errors = (f"{paper_rms:.1f}", f"{ours.rms_uv:.1f}")
            rates = (str(paper_bps), f"{ours.bps:.0f}", _change(ours.bps, paper_bps))
            with_baseline = f"{kept.bps:.0f} ({_change(kept.bps, ours.bps)})"
            table.append([f"`rms={limit}`", str(lead + 1), *errors, *rates, with_baseline])
    columns = ["paper's RMS", "RMS", "paper's bit/s", "bit/s", "change", "bit/s, baseline kept"]
    print_table(["target", "lead", *columns], table)
    return [Figure("`realtime`, bit/s over Alesanco's Table II, worst row", worst, TOLERANCE)]


def _noise_following(names: list[str]) -> list[Figure]:
    table, pairs = [], []
    for lead in LEADS:
        rows = {name: (NOISE_MODE[name][lead], measure(name, lead, "noise")) for name in names}
        paper_mean, our_mean = (Result(*mean) for mean in np.mean(list(rows.values()), axis=0))
        pairs.append((paper_mean, our_mean))
        for name, (paper, ours) in {**rows, "mean": pairs[-1]}.items():
            same_limit = "" if name == "mean" else _at_papers_noise(name, lead)
            errors = (f"{one[field]:.1f}" for field in range(2) for one in (paper, ours))
            rates = (f"{paper.bps:.0f}", f"{ours.bps:.0f}", _change(ours.bps, paper.bps))
            table.append([name, str(lead + 1), *errors, *rates, same_limit])
    columns = ["paper's noise", "noise", "paper's RMS", "RMS", "paper's bit/s", "bit/s", "change"]
    print_table(["record", "lead", *columns, "bit/s at the paper's noise"], table)
    return [
        Figure(
            f"`realtime`, {title} over Alesanco's Table III, worse lead's mean",
            max(getattr(ours, field) / getattr(paper, field) for paper, ours in pairs),
            TOLERANCE,
        )
        for title, field in (("RMS", "rms_uv"), ("bit/s", "bps"))
    ]


def _at_papers_noise(name: str, lead: int) -> str:
    """The packets' rate with every beat's limit scaled so that the mean is the paper's.

    This tells the coder's share in a row's difference from the noise measure's.
    """
    record, samples, cuts = _one_lead(name, lead, "filtered")
    only, paper = record.leads[0], NOISE_MODE[name][lead]
    noise = beat_noise(samples, only.rate, cuts)
    limits = noise / noise.mean() * paper.noise_uv * (only.gain or 1) / 1000
    chunk, options = Chunk(samples, only.rate), {"reference": "filtered"}
    encoder = Realtime().prepare(chunk, Target.parse("noise"), options)
    bps = 8 * len(encoder.encode_within(limits**2 * np.diff(cuts)).payload()) / SECONDS
    return f"{bps:.0f} ({_change(bps, paper.bps)})"


def _speed() -> list[Figure]:
    """As for the paper's Table V: both leads four times over, at a constant rate."""
    record = _read("100")
    rate = record.leads[0].rate
    rows = np.tile(samples_of(record.between(0, SECONDS)), (4, 1))
    encoder = Realtime().packet_encoder(
        len(rows), rate, {}, lambda block: Allowance(bits=int(LIVE_BPS * block.size / rate))
    )
    started = time.process_time()
    for piece in np.array_split(rows, round(SECONDS / LIVE_PUSH_S), axis=1):
        encoder.push(piece)
    encoder.flush()
    speed = SECONDS / (time.process_time() - started)
    slowest = 0.0
    for target in ("rms=10", "prd=2", "bps=550"):
        started = time.process_time()
        ecgcodecs.encode(record, target, "realtime", threads=1)
        slowest = max(slowest, time.process_time() - started)
    return [
        Figure("`realtime`, eight live leads, times real time", speed, 100, None, True, 0),
        Figure("`realtime`, CPU s for two leads of half an hour", slowest, 30, 10, decimals=1),
    ]


def run(records: int | None) -> list[Figure]:
    names = list(NOISE_MODE)[:records]
    return [*_constant_rate(names), *_constant_error(names), *_noise_following(names), *_speed()]

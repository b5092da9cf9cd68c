"""The realtime codec against Tables I to III of Alesanco et al. (2008).

Every byte of each two-lead file counts: a lead pays for its own fields and half of all the rest.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import ecgcodecs
from benchmarks.data import headers
from benchmarks.measuring import BrokenPromiseError, samples_of
from benchmarks.tables import Figure, print_table
from ecgcodecs import Record
from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.beats.noise import beat_noise
from ecgcodecs.entropy.bits import bit_position
from ecgcodecs.live import LiveEncoder
from ecgcodecs.methods.base import Chunk
from ecgcodecs.methods.packets import Allowance
from ecgcodecs.methods.realtime.codec import WITHOUT_BASELINE
from ecgcodecs.methods.realtime.coder import BeatWriter
from ecgcodecs.methods.realtime.segments import blocks_of

SECONDS = 600
TOLERANCE = 1.10
LEADS = ("1", "2")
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


class _CountingWriter(BeatWriter):
    def __init__(self, leads: int, rate: float, keeps_baseline: bool) -> None:
        super().__init__(leads, rate, keeps_baseline)
        self.own_bits = np.zeros(leads)

    def _code_lead(
        self, cursor: Ints, stream: Bytes, lead: int, amplitudes: Ints, step_code: int = 0
    ) -> None:
        self.own_bits[lead] -= bit_position(cursor)
        super()._code_lead(cursor, stream, lead, amplitudes, step_code)
        self.own_bits[lead] += bit_position(cursor)


class Case:
    """One record, with its baseline or without."""

    def __init__(self, name: str, reference: str) -> None:
        self.name, self._reference = name, reference
        self._record = _read(name).between(0, SECONDS)
        lead, self._samples = self._record.leads[0], samples_of(self._record)
        self._rate, self._step_uv = lead.rate, 1000 / (lead.gain or 1)
        if reference == "filtered":
            about_zero = self._samples - float(lead.baseline)
            kept = [WITHOUT_BASELINE.keep(row, lead.rate) + lead.baseline for row in about_zero]
            self._samples = np.rint(kept).astype(np.int64)
        self._blocks = blocks_of(Chunk(self._samples, lead.rate))
        self._cuts = np.cumsum([0, *(block.shape[1] for block, _ in self._blocks)])
        self.noise_uv = self._step_uv * beat_noise(self._samples, lead.rate, self._cuts)

    def measure(self, target: str) -> Floats:
        """The fields of a Result for each lead, from a real file that is decoded."""
        options = {"reference": self._reference}
        blob = ecgcodecs.encode(self._record, target, "realtime", options, verify=False, threads=1)
        errors = samples_of(ecgcodecs.decode(blob, threads=1)) - self._samples
        energies = np.add.reduceat(errors**2, self._cuts[:-1], axis=1)
        rms_uv = self._step_uv * np.sqrt(energies / np.diff(self._cuts))
        bps = np.full(len(LEADS), 8 * len(blob) / SECONDS / len(LEADS))
        kind, _, number = target.partition("=")
        limit = np.full(rms_uv.shape, float(number)) if number else self.noise_uv
        if np.any((bps[:, None] if kind == "bps" else rms_uv) > limit * (1 + 1e-9)):
            raise BrokenPromiseError(f"Record {self.name} does not meet {target}.")
        if kind != "bps":
            packets_bps = self.packet_rates(limit)
            bps += packets_bps - packets_bps.mean()
        return np.column_stack([self.noise_uv.mean(axis=1), rms_uv.mean(axis=1), bps])

    def packet_rates(self, limits_uv: Floats) -> Floats:
        """Each lead's bit/s under these limits on every beat, without the container."""
        writer = _CountingWriter(len(LEADS), self._rate, self._reference == "original")
        energies = (limits_uv / self._step_uv) ** 2 * np.diff(self._cuts)
        beats = zip(self._blocks, energies.T, strict=True)
        size = sum(len(writer.write(*block, Allowance(energy)).payload) for block, energy in beats)
        return (writer.own_bits + (8 * size - writer.own_bits.sum()) / len(LEADS)) / SECONDS


def _means(cases: list[Case], target: str) -> list[Result]:
    return [Result(*lead) for lead in np.mean([case.measure(target) for case in cases], axis=0)]


def _change(ours: float, other: float) -> str:
    return f"{100 * (ours / other - 1):+.0f} %"


def _constant_rate(cases: list[Case]) -> list[Figure]:
    table, worst = [], 0.0
    for bps, papers in CONSTANT_RATE.items():
        for lead, paper, ours in zip(LEADS, papers, _means(cases, f"bps={bps}"), strict=True):
            worst = max(worst, ours.rms_uv / paper)
            figures = (f"{figure:.1f}" for figure in (ours.bps, paper, ours.rms_uv))
            table.append([f"`bps={bps}`", lead, *figures, _change(ours.rms_uv, paper)])
    print_table(["target", "lead", "bit/s", "paper's RMS", "RMS", "change"], table)
    return [Figure("`realtime`, RMS over Alesanco's Table I, worst row", worst, TOLERANCE)]


def _constant_error(cases: list[Case]) -> list[Figure]:
    table, worst = [], 0.0
    unfiltered = [Case(case.name, "original") for case in cases]
    for limit, papers in CONSTANT_ERROR.items():
        target = f"rms={limit}"
        rows = zip(LEADS, papers, _means(cases, target), _means(unfiltered, target), strict=True)
        for lead, (paper_rms, paper_bps), ours, kept in rows:
            worst = max(worst, ours.bps / paper_bps, ours.rms_uv / paper_rms)
            errors = (f"{paper_rms:.1f}", f"{ours.rms_uv:.1f}")
            rates = (str(paper_bps), f"{ours.bps:.0f}", _change(ours.bps, paper_bps))
            with_baseline = f"{kept.bps:.0f} ({_change(kept.bps, ours.bps)})"
            table.append([f"`{target}`", lead, *errors, *rates, with_baseline])
    columns = ["paper's RMS", "RMS", "paper's bit/s", "bit/s", "change", "bit/s, baseline kept"]
    print_table(["target", "lead", *columns], table)
    return [Figure("`realtime`, RMS or bit/s over Table II, worst row", worst, TOLERANCE)]


def _noise_following(cases: list[Case]) -> list[Figure]:
    """Arrays are records × leads × the fields of a Result."""
    papers = np.array([NOISE_MODE[case.name] for case in cases])
    ours = np.array([case.measure("noise") for case in cases])
    # Limits scaled to the paper's mean noise tell the coder's share in a row from the measure's.
    scales = papers[:, :, :1] / ours[:, :, :1]
    scaled = np.array([c.packet_rates(c.noise_uv * s) for c, s in zip(cases, scales, strict=True)])
    rows = list(zip((case.name for case in cases), papers, ours, scaled, strict=True))
    rows.append(("mean", papers.mean(axis=0), ours.mean(axis=0), scaled.mean(axis=0)))
    columns = ["paper's noise", "noise", "paper's RMS", "RMS", "paper's bit/s", "bit/s"]
    print_table(
        ["record", "lead", *columns, "bit/s at the paper's noise"],
        (
            [name, lead, *_noise_cells(Result(*paper[i]), Result(*our[i]), bps[i])]
            for i, lead in enumerate(LEADS)
            for name, paper, our, bps in rows
        ),
    )
    worst_mean = (ours.mean(axis=0) / papers.mean(axis=0))[:, 1:].max()
    worst_scaled = (scaled / papers[:, :, 2]).max()
    rows_over = ((ours / papers)[:, :, 1:] > TOLERANCE).any(axis=2).sum()
    return [
        Figure("`realtime`, RMS or bit/s over Table III, worst mean", worst_mean, TOLERANCE),
        Figure("`realtime`, bit/s over Table III at its noise, worst row", worst_scaled, TOLERANCE),
        Figure("`realtime`, Table III rows over 10 % worse", rows_over, goal=0, decimals=0),
    ]


def _noise_cells(paper: Result, ours: Result, scaled_bps: float) -> list[str]:
    errors = (paper.noise_uv, ours.noise_uv, paper.rms_uv, ours.rms_uv)
    rates = (f"{bps:.0f} ({_change(bps, paper.bps)})" for bps in (ours.bps, scaled_bps))
    return [*(f"{error:.1f}" for error in errors), f"{paper.bps:.0f}", *rates]


def _speed() -> list[Figure]:
    """As for the paper's Table V: both leads four times over, at a constant rate."""
    record = _read("100")
    rows = np.tile(samples_of(record.between(0, SECONDS)), (4, 1))
    leads = [replace(lead, name=f"ECG{i}") for i, lead in enumerate(4 * record.leads)]
    ecgcodecs.warm_up(["realtime"])
    encoder = LiveEncoder(leads, f"bps={LIVE_BPS}", "realtime")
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
    cases = [Case(name, "filtered") for name in list(NOISE_MODE)[:records]]
    return [*_constant_rate(cases), *_constant_error(cases), *_noise_following(cases), *_speed()]

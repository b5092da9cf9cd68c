"""Joins the stages: find each lead's structure, describe it, then code the samples."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.binary import Reader, in_range, varint, sized
from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers
from ecgcodecs.entropy.rangecoder import bytes_written, finish_encoding, start_decoding, start_encoding
from ecgcodecs.methods.base import Chunk, Codec, Encoder, Option, Options, Shape, Trial
from ecgcodecs.methods.predictive.comb import LARGEST_MODULUS, LONGEST_PERIOD, find_comb
from ecgcodecs.methods.predictive.derived import Formula, code_derived, find_formulas
from ecgcodecs.methods.predictive.lattice import Lattice, find_lattice
from ecgcodecs.methods.predictive.matching import guide, match_beats
from ecgcodecs.methods.predictive.model import CUES, PAD, code_lead
from ecgcodecs.targets import Target

D={0:.02,1:.3,2:.06,3:.012,4:.002,5:.001,6:2.,7:100,8:.1,9:.85,10:.06,11:.7,12:.05,13:5.,14:6000,15:4000,16:.12,17:512,18:.05,19:.06,20:2.,21:20,22:.02,23:.02,24:.02,25:1.,26:12,27:.01,28:.02,29:20,30:16,31:.7,32:.1,33:.1,34:4,35:.003,36:0,37:.06,38:.28,39:.4,40:1}
P = np.zeros(64)
P[list(D)] = list(D.values())

_LARGEST_TOLERANCE = 2**32
_HAS_TOLERANCE, _HAS_LATTICE, _HAS_FORMULA, _HAS_COMB = 1, 2, 4, 8


@dataclass(frozen=True)
class LeadPlan:
    """How one lead is coded."""

    tolerance: int = 0
    lattice: Lattice | None = None
    formula: Formula | None = None
    comb: tuple[int, int] = (1, 1)

    def pack(self) -> bytes:
        parts = {
            _HAS_TOLERANCE: varint(self.tolerance) if self.tolerance else b"",
            _HAS_LATTICE: self.lattice.pack() if self.lattice else b"",
            _HAS_FORMULA: self.formula.pack() if self.formula else b"",
            _HAS_COMB: b"".join(map(varint, self.comb)) if self.comb != (1, 1) else b"",
        }
        return bytes([sum(flag for flag, part in parts.items() if part)]) + b"".join(parts.values())

    @classmethod
    def read(cls, reader: Reader, lead: int, length: int) -> "LeadPlan":
        flags = in_range(reader.byte(), 0, 15)
        tolerance = reader.varint(1, _LARGEST_TOLERANCE) if flags & _HAS_TOLERANCE else 0
        lattice = Lattice.read(reader, length) if flags & _HAS_LATTICE else None
        formula = Formula.read(reader) if flags & _HAS_FORMULA else None
        if formula:
            in_range(max(formula.leads), 0, lead - 1)
        comb = (1, 1)
        if flags & _HAS_COMB:
            comb = reader.varint(1, LONGEST_PERIOD), reader.varint(2, LARGEST_MODULUS)
        return cls(tolerance, lattice, formula, comb)


def _code(coder, stream, points, plans, fast, lags, regimes, byte_limit):
    leads, length = points.shape
    changes, surprises = np.zeros((2, leads, length + 2 * PAD))
    moments, coefficients, cue_weights = np.zeros((2, 65, 64)), np.zeros((2, 64)), np.zeros((2, CUES))
    cw = cue_weights
    cw[:,1]=.3; cw[:,2]=.2; cw[:,3]=.3; cw[:,5]=.3; cw[1,5]=.5;cw[:,0]=-.3
    others: list[int] = []
    history = np.arange(length) % plans[0].comb[0] 
    own = 16 if fast else int(P[29])
    for lead, plan in enumerate(plans):
        if plan.formula:
            code_derived(coder, stream, points[lead], plan.formula.quarters(points), plan.tolerance, history)
        else:
            near = np.array(others[: 3 if fast else 8], dtype=np.int64)
            code_lead(coder, stream, points[lead], plan.tolerance, own, 8 if fast else 1, lags, regimes, changes, surprises, lead, near, *plan.comb, moments, coefficients, cue_weights, byte_limit, P)
            moments *= P[41]
            others.insert(0, lead)
        if bytes_written(coder) > byte_limit:
            return False
    return True


def _to_samples(points: Ints, plans: list[LeadPlan]) -> Ints:
    for row, plan in zip(points, plans, strict=True):
        if plan.lattice:
            row[:] = plan.lattice.to_samples(row)
    return points


@dataclass(frozen=True)
class _Coded(Trial):
    data: bytes
    samples: Ints

    def payload(self) -> bytes:
        return self.data

    def decoded(self) -> Ints:
        return self.samples


class _Encoder(Encoder):
    finest_step = 1.0

    def __init__(self, chunk: Chunk, options: Options) -> None:
        self._chunk, self._fast = chunk, options["effort"] == "fast"

    def encode(self, steps: Floats) -> Trial:
        tolerances = np.minimum((steps - 1) // 2, _LARGEST_TOLERANCE).astype(np.int64)
        coded = self.within(tolerances.tolist(), 12 * self._chunk.samples.size + 1024)
        assert coded is not None
        return coded

    def within(self, tolerances: list[int], byte_limit: int) -> _Coded | None:
        chunk = self._chunk
        points = chunk.samples.copy()
        lattices = [find_lattice(row, 2 * t + 1) for row, t in zip(points, tolerances, strict=True)]
        for row, lattice in zip(points, lattices, strict=True):
            if lattice:
                row[:] = lattice.to_points(row)
        formulas = find_formulas(points)
        plans = []
        for lead, (lattice, tolerance) in enumerate(zip(lattices, tolerances, strict=True)):
            plain = self._fast or tolerance or lead in formulas
            plans.append(LeadPlan(0 if lattice else tolerance, lattice, formulas.get(lead), (1, 1) if plain else find_comb(points[lead])))
        head = bytes([self._fast]) + b"".join(plan.pack() for plan in plans)
        lags = regimes = np.zeros(0, dtype=np.int64)
        if not self._fast and len(chunk.beats) > 2:
            positions, backs = match_beats(chunk.samples, chunk.rate, chunk.beats, P)
            lags, regimes = guide(positions, backs, points.shape[1], chunk.rate, P)
            head += varint(len(backs)) + sized(pack_integers(np.diff(positions // 2, 2, prepend=[0, 0]), backs))
        else:
            head += b"\0"
        coder, stream = start_encoding(12 * points.size + 1024)
        if not _code(coder, stream, points, plans, self._fast, lags, regimes, byte_limit):
            return None
        return _Coded(head + finish_encoding(coder, stream), _to_samples(points, plans))


class Predictive(Codec):
    name = "predictive"
    number = 1
    summary = "Exact, or within a limit on every sample. Predicts from earlier beats and other leads."
    targets = frozenset({"lossless", "max"})
    options = (
        Option(
            "effort",
            "normal",
            "For exact and `max` coding: `fast` suits bulk ingest, and gives somewhat larger files.",
            choices=("normal", "fast"),
        ),
    )

    def prepare(self, chunk: Chunk, target: Target, options: Options) -> Encoder:
        return _Encoder(chunk, options)

    def encode_exact(self, chunk: Chunk, options: Options, byte_limit: int) -> bytes | None:
        """The lossless payload; None, as early as possible, once it outgrows `byte_limit`."""
        coded = _Encoder(chunk, options).within([0] * len(chunk.samples), byte_limit)
        return coded.data if coded else None

    def decode(self, payload: bytes, shape: Shape) -> Ints:
        reader = Reader(payload)
        fast = bool(in_range(reader.byte(), 0, 1))
        plans = [LeadPlan.read(reader, lead, shape.length) for lead in range(shape.leads)]
        lags = regimes = np.zeros(0, dtype=np.int64)
        if count := reader.varint(highest=shape.length):
            bends, backs = unpack_integers(reader.sized(), count, count)
            lags, regimes = guide(np.cumsum(np.cumsum(bends)) * 2, backs, shape.length, shape.rate, P)
        points = np.zeros((shape.leads, shape.length), dtype=np.int64)
        _code(*start_decoding(reader.rest()), points, plans, fast, lags, regimes, 2**62)
        return _to_samples(points, plans)

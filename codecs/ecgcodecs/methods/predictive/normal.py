"""`effort=normal`: describe the leads, the hum and the beats, then code lead after lead."""

import sys

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.binary import Reader
from ecgcodecs.entropy.rangecoder import (
    bytes_written,
    finish_encoding,
    start_decoding,
    start_encoding,
)
from ecgcodecs.methods.base import Chunk, Shape
from ecgcodecs.methods.predictive.derived import code_derived
from ecgcodecs.methods.predictive.guide import Beats, Guide
from ecgcodecs.methods.predictive.history import PAD, History, Neighbours
from ecgcodecs.methods.predictive.hum import find_lines, new_hum, pack_lines, read_lines
from ecgcodecs.methods.predictive.inputs import MOST_NEIGHBOURS, first_coefficients
from ecgcodecs.methods.predictive.lanes import aligned_zeros
from ecgcodecs.methods.predictive.least_squares import new_fits
from ecgcodecs.methods.predictive.matching import match_beats
from ecgcodecs.methods.predictive.model import Model, code_lead
from ecgcodecs.methods.predictive.plan import LeadPlan, plan_leads, to_samples
from ecgcodecs.methods.predictive.quantiser import new_quantiser
from ecgcodecs.methods.predictive.spread import FIRST_WEIGHTS

_MOST_BYTES_PER_SAMPLE = 16


def encode_normal(
    chunk: Chunk, tolerances: list[int], byte_limit: int
) -> tuple[bytes, Ints] | None:
    """The payload and the decoded samples; None once the payload outgrows `byte_limit`."""
    plans, points = plan_leads(chunk.samples, tolerances, combs=True)
    lines = find_lines(points[[not plan.formula for plan in plans]], chunk.rate)
    beats = match_beats(chunk.samples, chunk.rate, chunk.beats)
    head = b"".join(plan.pack() for plan in plans) + pack_lines(lines) + beats.pack()
    coder, stream = start_encoding(_MOST_BYTES_PER_SAMPLE * points.size + 1024)
    guide = beats.guide(points.shape[1], chunk.rate)
    if not _code_leads(coder, stream, points, plans, lines, guide, byte_limit):
        return None
    return head + finish_encoding(coder, stream), to_samples(points, plans)


def decode_normal(data: bytes, shape: Shape, tolerances: list[int]) -> Ints:
    reader = Reader(data)
    plans = [
        LeadPlan.read(reader, lead, shape.length, t, combs=True)
        for lead, t in enumerate(tolerances)
    ]
    lines = read_lines(reader)
    guide = Beats.read(reader, shape.length).guide(shape.length, shape.rate)
    points = np.zeros((shape.leads, shape.length), dtype=np.int64)
    _code_leads(*start_decoding(reader.rest()), points, plans, lines, guide, sys.maxsize)
    return to_samples(points, plans)


def _code_leads(
    coder: Ints,
    stream: Bytes,
    points: Ints,
    plans: list[LeadPlan],
    lines: list[int],
    guide: Guide,
    byte_limit: int,
) -> bool:
    """Leaves the decoded values in `points`. False if the stream outgrew `byte_limit`."""
    leads, length = points.shape
    modeller, roundings = _Modeller(leads, length, lines), None
    for row, plan in zip(points, plans, strict=True):
        if plan.formula:
            if roundings is None:
                roundings = np.arange(length) % plans[0].comb.period
            quarters = plan.formula.quarters(points)
            code_derived(coder, stream, row, quarters, plan.tolerance, roundings)
        else:
            quantiser = new_quantiser(plan.tolerance, plan.comb)
            model = modeller.next_model(plan.comb.period)
            code_lead(coder, stream, row, quantiser, guide, model, byte_limit)
        if bytes_written(coder) > byte_limit:
            return False
    return True


class _Modeller:
    """Sets up each lead's model from what the leads before it have left."""

    def __init__(self, leads: int, length: int, lines: list[int]) -> None:
        self._lines, self._lead = lines, 0
        # Row 0 stays zero, and stands for the lead before the first.
        self._detrended, self._residuals, self._shocks = np.zeros((3, leads + 1, length + 2 * PAD))
        # Each lead overwrites these before it reads them.
        self._template, self._expected, self._unrest = np.zeros((3, length + 2 * PAD))
        self._cue_weights, self._solution = FIRST_WEIGHTS.copy(), np.zeros((0, 0))

    def next_model(self, period: int) -> Model:
        before, lead = self._lead, self._lead + 1
        detrended, residuals, shocks = self._detrended, self._residuals, self._shocks
        nearest = np.arange(before, max(before - MOST_NEIGHBOURS, 0), -1)
        fits = new_fits(first_coefficients(len(nearest), period, self._solution))
        self._lead, self._solution = lead, fits.solution
        averages = (self._template, self._expected, self._unrest, shocks[lead])
        return Model(
            History(detrended[lead], residuals[lead], *averages),
            Neighbours(nearest, detrended, residuals, residuals[before], shocks[before]),
            new_hum(self._lines),
            fits,
            aligned_zeros(fits.prior.shape[1]),
            self._cue_weights,
            np.zeros(period),
        )

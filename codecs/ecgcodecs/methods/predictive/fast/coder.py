"""Describe the leads, then code each one's filters and samples."""

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.binary import Reader
from ecgcodecs.entropy.adaptive import INTEGER_SLOTS, new_slots
from ecgcodecs.entropy.rangecoder import (
    bytes_written,
    finish_encoding,
    is_decoding,
    start_decoding,
    start_encoding,
)
from ecgcodecs.methods.predictive.derived import code_derived
from ecgcodecs.methods.predictive.fast.filters import Filters, fit_filters
from ecgcodecs.methods.predictive.fast.model import code_lead, new_changes
from ecgcodecs.methods.predictive.plan import LeadPlan, plan_leads, to_samples


def encode_fast(samples: Ints, tolerances: list[int], byte_limit: int) -> tuple[bytes, Ints] | None:
    """The payload and what it decodes to; None if it outgrows `byte_limit`.

    No sample of a lead is off by more than that lead's tolerance.
    """
    plans, points = plan_leads(samples, tolerances, combs=False)
    head = b"".join(plan.pack() for plan in plans)
    # The buffer needs to hold only what will be kept: the coder stops storing at its end.
    room = max(min(byte_limit - len(head), 12 * points.size + 2048 * len(points)), 0)
    coder, stream = start_encoding(room + 16)
    if not _code(coder, stream, points, plans, room + 8):
        return None
    payload = head + finish_encoding(coder, stream)
    return (payload, to_samples(points, plans)) if len(payload) <= byte_limit else None


def decode_fast(data: bytes, leads: int, length: int, tolerances: list[int]) -> Ints:
    """The caller has bounded everything but `data`."""
    reader = Reader(data)
    plans = [
        LeadPlan.read(reader, lead, length, t, combs=False) for lead, t in enumerate(tolerances)
    ]
    points = np.zeros((leads, length), dtype=np.int64)
    _code(*start_decoding(reader.rest()), points, plans, 2**62)
    return to_samples(points, plans)


def _code(coder: Ints, stream: Bytes, points: Ints, plans: list[LeadPlan], byte_limit: int) -> bool:
    """Either direction. Leaves the decoded values in `points`, unless it passes the limit."""
    length = points.shape[1]
    changes = new_changes(len(points), length)
    scaled_residuals, roundings = np.ones(length + 1), np.zeros(length, dtype=np.int64)
    slots = new_slots(INTEGER_SLOTS)
    filtered = 0
    for row, plan in zip(points, plans, strict=True):
        tolerance = int(plan.tolerance)
        if plan.formula:
            quarters = plan.formula.quarters(points)
            code_derived(coder, stream, row, quarters, tolerance, roundings)
        else:
            if is_decoding(coder):
                filters = Filters.blank(filtered)
            else:
                filters = fit_filters(row, tolerance, changes, filtered)
            taps, thresholds = filters.coded(coder, stream).for_kernel()
            code_lead(
                coder,
                stream,
                slots,
                row,
                tolerance,
                taps,
                thresholds,
                changes,
                filtered,
                scaled_residuals,
            )
            filtered += 1
        if bytes_written(coder) > byte_limit:
            return False
    return True

"""Turns a target into what each chunk may spend: error in ADC steps, or bytes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.errors import UsageError
from ecgcodecs.pipeline.chunks import Source
from ecgcodecs.record import Lead, Record
from ecgcodecs.survey import LeadSurvey, lead_seconds, raw_bits
from ecgcodecs.targets import Target

# Keeps a result on the right side of its limit however a checker rounds its sums.
_MARGIN = 1 - 1e-9
_LARGEST_TOLERANCE = 2**32


@dataclass(frozen=True)
class Limits:
    """Per lead of a chunk. Exactly one of the two is given."""

    energy: Floats | None = None
    """The sum of squared errors."""
    peak: Ints | None = None
    """The largest error."""


def require_calibration(lead: Lead, target: Target) -> None:
    in_microvolts = target.kind in ("max", "rms", "diagnostic")
    if in_microvolts and any(lead.microvolts_per_step(part) is None for part in lead.calibrations):
        raise UsageError(
            f"Lead {lead.name!r} has no calibration in volts, so {target} cannot be checked. "
            "Give its gain, or choose a target that needs none, such as prdn or ratio."
        )


def chunk_limits(target: Target, source: Source, surveys: list[LeadSurvey]) -> Limits:
    """Each valid sample gets the same share of squared error, which costs the fewest bits."""
    if target.kind in ("prd", "prdn"):
        energies = [
            found.energy_about_baseline if target.kind == "prd" else found.energy_about_mean
            for found in surveys
        ]
        powers = np.array(energies) / [max(found.count, 1) for found in surveys]
        return Limits(energy=(target.value / 100) ** 2 * powers * source.valid_counts * _MARGIN)
    step_uv = np.array([_coarsest_step_uv(lead, source) for lead in source.leads])
    steps = np.minimum(target.value / step_uv, _LARGEST_TOLERANCE)
    if target.kind == "max":
        return Limits(peak=_whole_steps(steps, step_uv, target.value))
    return Limits(energy=steps**2 * source.valid_counts * _MARGIN)


def byte_budget(target: Target, record: Record) -> int:
    if target.kind == "ratio":
        return math.floor(raw_bits(record) / 8 / target.value * _MARGIN)
    return math.floor(target.value * lead_seconds(record) / 8 * _MARGIN)


def nearest_size_target(target: Target, record: Record, size: int) -> Target:
    """The target of this kind that a file of `size` bytes meets, with a little room."""
    size += 2 + size // 100
    if target.kind == "ratio":
        return Target("ratio", _rounded(raw_bits(record) / 8 / size, math.floor))
    return Target("bps", _rounded(size * 8 / lead_seconds(record), math.ceil))


def _rounded(value: float, direction: Callable[[float], int]) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{direction(value / unit) * unit:.3g}")


def _whole_steps(steps: Floats, step_uv: Floats, limit_uv: float) -> Ints:
    nearest = np.round(steps)
    return np.where(nearest * step_uv <= limit_uv, nearest, nearest - 1).astype(np.int64)


def _coarsest_step_uv(lead: Lead, source: Source) -> float:
    parts = lead.calibrations_in(source.start, source.start + source.samples.shape[1])
    return max(lead.microvolts_per_step(part) or math.inf for _, part in parts)

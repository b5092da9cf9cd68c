"""Turns a target into what each chunk may spend: error in ADC steps, or bytes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.errors import MissingFactsError, UsageError
from ecgcodecs.pipeline.chunks import Source, energies
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.repair.choice import WindowLimits
from ecgcodecs.pipeline.repair.pulses import LARGEST_TOLERANCE
from ecgcodecs.quality.beat_error import beat_references
from ecgcodecs.record import Lead, Record
from ecgcodecs.record.survey import LeadSurvey, lead_seconds, raw_bits
from ecgcodecs.targets import DIAGNOSTIC, Target

# Keeps a result on the right side of its limit however a checker rounds its sums.
_MARGIN = 1 - 1e-9


@dataclass(frozen=True)
class ChunkLimits:
    """Per lead of a chunk. Exactly one of the two is given."""

    energy: Floats | None = None
    """The sum of squared errors."""
    peak: Ints | None = None
    """The largest error."""

    def kept_by(self, errors: Ints) -> bool:
        if self.energy is not None:
            return bool((energies(errors) <= self.energy).all())
        return self.peak is None or bool((np.abs(errors).max(axis=1) <= self.peak).all())


def require_calibration(lead: Lead, target: Target) -> None:
    in_microvolts = target.kind in ("max", "rms", "diagnostic")
    if in_microvolts and not (lead.is_calibrated or target.is_samples_only):
        raise UsageError(
            f"Lead {lead.name!r} has no calibration in volts, so {target} cannot be checked. "
            "Give its gain, or choose a target that needs none, such as prdn or ratio."
        )


def require_scale(record: Record, target: str) -> None:
    """Asks for the unit and gain where a limit in µV meets a lead without them."""
    parsed = Target.parse(target)
    for lead in (record.leads[index] for index in lossy_leads(record, parsed)):
        try:
            require_calibration(lead, parsed)
        except UsageError as error:
            if all(part.gain for part in lead.calibrations):
                raise
            raise MissingFactsError(str(error), ("unit", "gain")) from None


def chunk_limits(target: Target, source: Source, surveys: list[LeadSurvey]) -> ChunkLimits:
    """Each valid sample gets the same share of squared error, which costs the fewest bits."""
    if target.kind in ("prd", "prdn"):
        totals = [
            found.energy_about_baseline if target.kind == "prd" else found.energy_about_mean
            for found in surveys
        ]
        powers = np.array(totals) / [max(found.count, 1) for found in surveys]
        return ChunkLimits(
            energy=(target.value / 100) ** 2 * powers * source.valid_counts * _MARGIN
        )
    step_uv = _coarsest_steps_uv(source, source.samples.shape[1])[:, 0]
    if target.is_samples_only:
        return ChunkLimits(peak=np.zeros(len(source.leads), np.int64))
    if target.kind == "max":
        return ChunkLimits(peak=_whole_steps(target.value, step_uv))
    return ChunkLimits(energy=_in_steps(target.value, step_uv) ** 2 * source.valid_counts * _MARGIN)


def window_limits(source: Source) -> tuple[Floats, WindowLimits]:
    """For `diagnostic`, on a chunk that starts where a window does. The RMS limits come first."""
    length, window = source.samples.shape[1], DIAGNOSTIC.window(source.leads[0].rate)
    starts = np.arange(0, length, window)
    counts = np.diff(starts, append=length)
    if source.invalid is not None:
        counts = counts - np.add.reduceat(source.invalid, starts, axis=1, dtype=np.int64)
    step_uv = _coarsest_steps_uv(source, window)
    rms = _in_steps(DIAGNOSTIC.rms_uv, step_uv)
    tight, loose = (
        _whole_steps(uv, step_uv) for uv in (DIAGNOSTIC.beat_peak_uv, DIAGNOSTIC.peak_uv)
    )
    return rms, WindowLimits(rms**2 * counts * _MARGIN, tight, loose)


def beat_limits(target: Target, source: Source, cuts: Ints) -> Floats:
    """The squared error that each lead (row) may have in each beat (column)."""
    counts = np.tile(np.diff(cuts), (len(source.leads), 1))
    if source.invalid is not None:
        counts -= np.add.reduceat(source.invalid, cuts[:-1], axis=1, dtype=np.int64)
    if target.kind == "rms":
        step_uv = np.maximum.reduceat(_coarsest_steps_uv(source, 1), cuts[:-1], axis=1)
        energy = _in_steps(target.value, step_uv) ** 2 * counts
    else:
        share = 1.0 if target.kind == "noise" else (target.value / 100) ** 2
        rows = zip(source.leads, source.samples, strict=True)
        energy = share * np.array(
            [beat_references(target.kind, lead, source.start, row, cuts) for lead, row in rows]
        )
    anything = float(LARGEST_TOLERANCE) ** 2 * np.diff(cuts)
    return np.where(counts > 0, np.minimum(energy * _MARGIN, anything), anything)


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


def _in_steps(limit_uv: float, step_uv: Floats) -> Floats:
    return np.minimum(limit_uv / step_uv, LARGEST_TOLERANCE)


def _whole_steps(limit_uv: float, step_uv: Floats) -> Ints:
    nearest = np.round(_in_steps(limit_uv, step_uv))
    return np.where(nearest * step_uv <= limit_uv, nearest, nearest - 1).astype(np.int64)


def _coarsest_steps_uv(source: Source, window: int) -> Floats:
    """The largest ADC step of each lead in each window."""
    length = source.samples.shape[1]
    steps = np.zeros((len(source.leads), -(-length // window)))
    for row, lead in zip(steps, source.leads, strict=True):
        for span, part in lead.calibrations_in(source.start, source.start + length):
            touched = row[span.start // window : (span.stop - 1) // window + 1]
            np.maximum(touched, lead.microvolts_per_step(part) or math.inf, out=touched)
    return steps

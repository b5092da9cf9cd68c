"""Fitting a lead into 16 or 24 bits, under a calibration of four eight-character numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.formats.edf.timing import rounded_to_field
from ecgcodecs.parsing.text import plain_decimal
from ecgcodecs.record import Calibration, Lead, read_in_step
from ecgcodecs.record.units import microvolts_per

_EXACT_STEPS = 1e-6
_TOLERATED_SHARE = 1e-4
"""Of the span of a lead's samples."""
_CANDIDATES = 1 << 15


@dataclass(frozen=True)
class Scaled:
    """A lead's samples as they are written: (steps of `common` − offset) / divisor."""

    lead: Lead
    common: Calibration
    offset: int = 0
    divisor: int = 1
    invalid_code: int | None = None
    unit: str = ""
    limits: tuple[str, str, str, str] = ("", "", "", "")
    """Physical minimum and maximum, then digital."""

    def __len__(self) -> int:
        return len(self.lead)

    def read(self, start: int, stop: int) -> Ints:
        digital = self.lead.read(start, stop)
        values = self.fitted(np.rint(self.steps(digital, start))).astype(np.int64)
        if self.invalid_code is not None:
            values[self.lead.invalid_in(digital)] = self.invalid_code
        return values

    def fitted(self, steps: Floats) -> Floats:
        return np.rint((steps - self.offset) / self.divisor)

    def steps(self, digital: Ints, start: int) -> Floats:
        values = digital.astype(np.float64)
        for span, part in self.lead.calibrations_in(start, start + len(digital)):
            if part is not self.common:
                ratio = (self.common.gain or 1) / (part.gain or 1)
                values[span] = (values[span] - part.baseline) * ratio + self.common.baseline
        return values


@dataclass
class _Extent:
    low: float = math.inf
    high: float = -math.inf
    has_invalid: bool = False
    off_grid: bool = False


def scale_leads(leads: Sequence[Lead], bits: int, notes: list[str]) -> list[Scaled]:
    plain = [Scaled(x, max(x.calibrations, key=lambda part: abs(part.gain or 1))) for x in leads]
    extents = [_Extent() for _ in leads]
    for index, start, digital in read_in_step(leads):
        extent = extents[index]
        steps = plain[index].steps(digital, start)[~leads[index].invalid_in(digital)]
        extent.has_invalid |= len(steps) < len(digital)
        if len(steps):
            whole = np.rint(steps)
            extent.low, extent.high = min(extent.low, whole.min()), max(extent.high, whole.max())
            extent.off_grid |= bool(np.abs(whole - steps).max() > _EXACT_STEPS)
    return [_scale(*pair, bits, notes) for pair in zip(plain, extents, strict=True)]


def _scale(scaled: Scaled, extent: _Extent, bits: int, notes: list[str]) -> Scaled:
    name, top = scaled.lead.name, 2 ** (bits - 1) - 1
    low, high = (int(extent.low), int(extent.high)) if extent.low <= extent.high else (0, 0)
    if scaled.lead.recalibrations:
        effect = "rounded to" if extent.off_grid else "exact at"
        notes.append(f"Lead {name!r} changes its calibration; its values are {effect} the finest.")
    if low < -top - 1 + extent.has_invalid or high > top:
        divisor = max(-(-(high - low) // (2 * top)), 1)
        scaled = replace(scaled, offset=(low + high) // 2, divisor=divisor)
        notes.append(_too_wide(scaled, bits))
    low, high = map(int, scaled.fitted(np.array([low, high], np.float64)))
    low = min(low - extent.has_invalid, top - 1)
    scaled = _calibrate(scaled, (-top - 1, low), (max(high, low + 1), top), notes)
    if not extent.has_invalid:
        return scaled
    notes.append(
        f"EDF has no mark for invalid samples: other readers show those of lead {name!r} "
        "at its physical minimum."
    )
    return replace(scaled, invalid_code=int(scaled.limits[2]))


def _too_wide(scaled: Scaled, bits: int) -> str:
    opening = f"Lead {scaled.lead.name!r} does not fit {bits} bits"
    if scaled.divisor == 1:
        return f"{opening} as it is: its integers move by {-scaled.offset}, and its values stay."
    wider = "BDF holds 24 bits and WFDB 32" if bits == 16 else "WFDB holds 32"
    return (
        f"{opening}, so its samples are not exact: they are rounded to steps "
        f"{scaled.divisor} times as large. {wider}."
    )


def _calibrate(
    scaled: Scaled, lows: tuple[int, int], highs: tuple[int, int], notes: list[str]
) -> Scaled:
    """Any digital range around the samples will do, so look for ends that are short decimals."""
    lead = scaled.lead
    gain = (scaled.common.gain or 1) / scaled.divisor
    baseline = (scaled.common.baseline - scaled.offset) / scaled.divisor
    half = 2 ** (min(lead.bits or 32, 32) - 1) if not scaled.offset else 2**31
    units = {"" if scaled.common.gain is None else lead.unit: gain}
    if scaled.common.gain is not None and (microvolts := microvolts_per(lead.unit)):
        units = {"uV": gain / microvolts, "mV": gain * 1000 / microvolts}
        units = {lead.unit: gain} | {unit: g for unit, g in units.items() if unit != lead.unit}
    fits = []
    for unit, unit_gain in units.items():
        low, bottom, low_error = _best_end(lows, lead.adc_zero - half, unit_gain, baseline)
        high, top, high_error = _best_end(highs, lead.adc_zero + half - 1, unit_gain, baseline)
        error = max(low_error, high_error)
        # Eight characters cannot tell steps of 24 bits apart, but are still far better than none.
        if error < max(0.5, _TOLERATED_SHARE * (highs[0] - lows[1])) and bottom != top:
            limits = (plain_decimal(bottom), plain_decimal(top), str(low), str(high))
            fits.append((error, replace(scaled, unit=unit, limits=limits)))
            if error < 0.5:
                break
    if fits:
        error, scaled = min(fits, key=lambda fit: fit[0])
        if error > _EXACT_STEPS:
            shift = f"{error:.1g} of a step" if error < 0.95 else f"{math.ceil(error)} step(s)"
            notes.append(
                f"The calibration of lead {lead.name!r} is rounded to eight characters, "
                f"which moves values by up to {shift}."
            )
        return scaled
    notes.append(f"The calibration of lead {lead.name!r} does not fit EDF and is left out.")
    ends = (str(lows[0]), str(highs[1]))
    return replace(scaled, limits=(*ends, *ends))


def _best_end(
    allowed: tuple[int, int], wanted: int, gain: float, baseline: float
) -> tuple[int, float, float]:
    """(digital value, physical value as written, its error in steps), near `wanted` if exact."""
    centres = np.clip([wanted, *allowed], *allowed)
    digital = np.clip(np.add.outer(centres, np.arange(-_CANDIDATES, _CANDIDATES)), *allowed).ravel()
    physical = (digital - baseline) / gain
    written = rounded_to_field(physical)
    error = np.abs((written - physical) * gain)
    # Differences this small are the rounding of the arithmetic above.
    floor = 4 * np.finfo(np.float64).eps * (abs(baseline) + np.abs(digital).max())
    equals = np.flatnonzero(error <= max(error.min(), floor))
    best = equals[np.abs(digital[equals] - wanted).argmin()]
    return int(digital[best]), float(written[best]), float(error[best])

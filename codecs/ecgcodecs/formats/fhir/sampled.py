"""The SampledData of one Observation, as leads."""

import math
from dataclasses import dataclass
from itertools import groupby

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.fhir.terms import MDC_SYSTEMS, plainest
from ecgcodecs.parsing.codes import (
    LEAD_NAMES,
    MDC_LEAD_BASE,
    MDC_POTENTIAL_BASE,
    lead_code,
    unit_of_ucum,
    usual_name,
)
from ecgcodecs.parsing.documents import number_text
from ecgcodecs.parsing.documents.envelope import require_few_leads
from ecgcodecs.parsing.documents.json_tree import Node
from ecgcodecs.parsing.documents.number_text import Numbers
from ecgcodecs.parsing.documents.source import Source, Span
from ecgcodecs.record import ArraySamples, Lead
from ecgcodecs.record.signal_parameters import SignalParameters
from ecgcodecs.record.units import microvolts_per

_BLANKS = (b"E", b"U", b"L")
"""An error, above the upper limit, below the lower limit."""
_UNITS_A_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}
_MDC_VOLTS = {"266400": "V", "266418": "mV", "266419": "uV"}
_SHORTEST_ECG_PERIOD_MS = 0.02
_SAMPLING_FREQUENCY = "HKElectrocardiogram.SamplingFrequency"


@dataclass(frozen=True, eq=False)
class Block:
    """Leads whose samples are interleaved in one text."""

    leads: tuple[Lead, ...]
    numbers: Numbers


@dataclass(frozen=True)
class _Channel:
    name: str
    code: int | None
    """The lead's number in MDC; 0 for ECG of no stated lead."""
    rate: float
    origin: float
    factor: float | None
    unit: str
    dimensions: int
    ordinal: int
    """Keeps apart components that only look alike."""


def _holders(observation: Node) -> list[Node]:
    """The observation itself and its components, as far as they hold samples."""
    parts = (observation, *observation["component"].items)
    return [part for part in parts if part["valueSampledData"]]


def blocks(
    source: Source, observation: Node, signal_parameters: SignalParameters, warnings: list[str]
) -> list[Block]:
    parts, rate = _holders(observation), _stated_rate(observation)
    channels = [
        _channel(part, place, rate, signal_parameters, warnings) for place, part in enumerate(parts)
    ]
    found: list[Block] = []
    for channel, run in groupby(zip(channels, parts, strict=True), key=lambda pair: pair[0]):
        texts = [part["valueSampledData"]["data"].value for _, part in run]
        spans = [text for text in texts if isinstance(text, Span)]
        if any(text is not None and not isinstance(text, Span) for text in texts):
            raise FormatError(f"The data of {channel.name} is not a string of numbers.")
        if len(spans) > 1:
            warnings.append(f"{len(spans)} components of {channel.name} are read as one lead.")
        numbers = number_text.read(source, spans, channel.name, _BLANKS)
        found.append(Block(_leads(channel, numbers), numbers))
        require_few_leads(sum(len(block.leads) for block in found))
    return found if any(len(block.numbers.integers) for block in found) else []


def _channel(
    part: Node,
    place: int,
    stated_rate: float,
    signal_parameters: SignalParameters,
    notes: list[str],
) -> _Channel:
    sampled, concept = part["valueSampledData"], part["code"]
    if sampled["codeMap"] or sampled["offsets"]:
        raise FormatError("Its SampledData has codes or offsets, not evenly spaced numbers.")
    code, coding = _mdc_lead(concept), concept["coding"].first
    name = concept["text"].text or usual_name(coding["display"].text or coding["code"].text)
    if code and lead_code(name) != code:
        name = LEAD_NAMES.get(code, name)
    elif code == 0 and name.startswith("MDC_"):
        name = "ECG"
    dimensions = sampled.number("dimensions", 1)
    if dimensions < 1 or dimensions % 1:
        raise FormatError(f"Its SampledData has {dimensions:g} dimensions.")
    require_few_leads(int(dimensions))
    origin, factor = sampled["origin"], None
    if sampled["factor"] or sampled.is_null("factor"):
        factor = sampled.number("factor", 1)
    if factor == 0:
        raise FormatError(f"The factor of {name} is 0.")
    unit = _unit(origin)
    if factor and not (unit or signal_parameters.unit):
        notes.append("The samples have a scale but no unit. Give one (unit) to work in µV.")
    elif not unit and signal_parameters.unit:
        unit, factor = signal_parameters.unit, (factor or 1) / (signal_parameters.gain or 1)
    return _Channel(
        name or f"signal {place}",
        code,
        _rate(sampled, stated_rate, code is not None, signal_parameters, notes),
        origin.number("value", 0),
        factor,
        unit,
        int(dimensions),
        -1 if code or (stated_rate and code == 0) else place,
    )


def _unit(quantity: Node) -> str:
    """A code means something only in its system, and devices use MDC's as well as UCUM."""
    code, words = quantity["code"].text, quantity["unit"].text
    if quantity["system"].text in MDC_SYSTEMS:
        code = _MDC_VOLTS.get(code, code)
    return code if microvolts_per(code) else words or unit_of_ucum(code)


def _mdc_lead(concept: Node) -> int | None:
    for coding in concept["coding"].items:
        text = coding["code"].text
        if coding["system"].text in MDC_SYSTEMS and text.isdecimal() and len(text) < 9:
            for base in (MDC_POTENTIAL_BASE, MDC_LEAD_BASE):
                if 0 <= int(text) - base < 256:
                    return int(text) - base
    return None


def _stated_rate(observation: Node) -> float:
    """What HealthKit exports give as the sampling frequency, or 0."""
    for part in observation["component"].items:
        if any(c["code"].text == _SAMPLING_FREQUENCY for c in part["code"]["coding"].items):
            return part["valueQuantity"].number("value", 0)
    return 0.0


def _rate(
    sampled: Node,
    stated: float,
    is_ecg: bool,
    signal_parameters: SignalParameters,
    notes: list[str],
) -> float:
    key = "interval" if sampled["interval"] else "period"
    if not sampled[key]:
        if not stated:
            signal_parameters.require("The SampledData", "fs")
        return stated or signal_parameters.fs or 0.0
    step, unit = sampled.number(key, 0), sampled["intervalUnit"].text or "ms"
    if step <= 0 or unit not in _UNITS_A_SECOND:
        raise FormatError(f"Its {key} of {step:g} {unit[:20]} is not a time between samples.")
    in_seconds = math.isclose(stated * step, 1, rel_tol=0.01)
    if key == "period" and (in_seconds or (is_ecg and step < _SHORTEST_ECG_PERIOD_MS)):
        unit = "s"
        notes.append(
            f"The period {step:g} is read as seconds ({1 / step:g} Hz), as Apple Watch exports "
            "mean it; FHIR says milliseconds."
        )
    per_second = _UNITS_A_SECOND[unit]
    return plainest(per_second / step, lambda rate: rate > 0 and per_second / rate == step)


def _leads(channel: _Channel, numbers: Numbers) -> tuple[Lead, ...]:
    """value = origin + factor × number."""
    count, grid, factor = channel.dimensions, numbers.grid, channel.factor or 1.0
    if len(numbers.integers) % count:
        raise FormatError(
            f"{channel.name} has {len(numbers.integers):,} numbers, "
            f"which do not divide into {count} dimensions."
        )
    per_unit = plainest(1 / factor, lambda gain: 1 / gain == factor)
    zero = plainest(-channel.origin * per_unit, lambda steps: -steps / per_unit == channel.origin)
    calibrated = channel.unit or channel.factor or grid.gain != 1
    return tuple(
        Lead(
            channel.name if count == 1 else f"{channel.name} {place + 1}",
            channel.rate,
            ArraySamples(numbers.integers[place::count]),
            gain=grid.gain * per_unit if calibrated else None,
            baseline=grid.baseline + zero * grid.gain,
            unit=channel.unit if calibrated else "mV",
            invalid_code=grid.invalid if numbers.missing else None,
            ecg=None if channel.code is None else True,
        )
        for place in range(count)
    )

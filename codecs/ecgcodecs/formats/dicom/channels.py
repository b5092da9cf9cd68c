"""A lead's name, calibration and filters as a channel's definition, and back."""

import math
import re
from dataclasses import asdict, replace

from pydicom.dataset import Dataset

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.dicom import values
from ecgcodecs.formats.dicom.values import coded, decimal, first_item, number, short, text
from ecgcodecs.parsing.codes import LEAD_NAMES, lead_code, ucum_code, unit_of_ucum, usual_name
from ecgcodecs.record import Filters, Lead
from ecgcodecs.record.vocabulary import read_filters

_LEAD_CODE = re.compile(r"(?:MDC 2:|SCPECG 5\.6\.3-9-)(\d{1,3})")
_FILTERS = {
    "high_pass_hz": "FilterLowFrequency",
    "low_pass_hz": "FilterHighFrequency",
    "notch_hz": "NotchFilterFrequency",
}


def with_definition(lead: Lead, channel: Dataset, shift: int) -> Lead:
    """`shift` is what was taken off the stored numbers to make the lead's."""
    source = first_item(channel, "ChannelSourceSequence")
    scheme = text(source, "CodingSchemeDesignator")
    match = _LEAD_CODE.fullmatch(f"{scheme} {text(source, 'CodeValue')}")
    exact_name, exact = values.private(channel)
    name = (
        exact_name
        or (match and LEAD_NAMES.get(int(match[1])))
        or usual_name(text(channel, "ChannelLabel") or text(source, "CodeMeaning"))
    )
    ecg = True if match else False if scheme == values.PRIVATE_SCHEME else lead.ecg
    lead = _calibrated(replace(lead, name=name or lead.name, ecg=ecg), channel)
    if len(exact) == 3:
        rate, gain, baseline = exact
        lead = replace(lead, rate=rate) if _close(rate, lead.rate) else lead
        if lead.gain is None or (_close(gain, lead.gain) and _close(baseline, lead.baseline)):
            lead = replace(lead, gain=lead.gain and gain, baseline=baseline)
    return replace(lead, baseline=lead.baseline - shift)


def _close(exact: float, rounded: float) -> bool:
    return math.isclose(exact, rounded, rel_tol=1e-8)


def _calibrated(lead: Lead, channel: Dataset) -> Lead:
    """PS3.3 C.10.9: physical = sample × sensitivity × correction factor + channel baseline."""
    correction = number(channel, "ChannelSensitivityCorrectionFactor") or 1.0
    step = (number(channel, "ChannelSensitivity") or 0.0) * correction
    if not step:
        return lead
    units = first_item(channel, "ChannelSensitivityUnitsSequence")
    code, meaning = text(units, "CodeValue"), text(units, "CodeMeaning")
    unit = meaning if not code or code.startswith("{") else unit_of_ucum(code)
    offset = number(channel, "ChannelBaseline") or 0.0
    return replace(lead, gain=1 / step, baseline=0.0 - offset / step, unit=unit)


def skew_seconds(channel: Dataset, rate: float) -> float:
    """How long after its group's start the channel's first sample was taken."""
    skew = number(channel, "ChannelTimeSkew") or (number(channel, "ChannelSampleSkew") or 0) / rate
    return skew + (number(channel, "ChannelOffset") or 0.0)


def skew_key(lead: Lead) -> str:
    """Its entry in the record's metadata."""
    return f"skew_seconds {lead.name}"


def filters_in(channel: Dataset) -> Filters:
    """Some writers take "low frequency" for the low-pass filter's, which gives no band at all."""
    found = read_filters({name: text(channel, keyword) for name, keyword in _FILTERS.items()})
    if 0 < (found.low_pass_hz or 0) < (found.high_pass_hz or 0):
        return replace(found, high_pass_hz=found.low_pass_hz, low_pass_hz=found.high_pass_hz)
    return found


def definition(lead: Lead, bits: int, skew: float, filters: Filters) -> Dataset:
    channel = values.dataset(
        ChannelLabel=short(lead.name, 16),
        ChannelSourceSequence=_source(lead),
        ChannelTimeSkew=decimal(skew),
        WaveformBitsStored=bits,
    )
    if lead.gain is not None:
        step, offset = 1 / lead.gain, -lead.baseline / lead.gain
        if not (math.isfinite(step) and math.isfinite(offset)):
            raise FormatError(f"DICOM cannot state lead {lead.name!r}'s gain of {lead.gain}.")
        channel.ChannelSensitivity = decimal(step)
        channel.ChannelSensitivityUnitsSequence = _unit(lead.unit)
        channel.ChannelSensitivityCorrectionFactor = "1"
        channel.ChannelBaseline = decimal(offset)
    for name, hertz in asdict(filters).items():
        if hertz is not None:
            setattr(channel, _FILTERS[name], decimal(hertz))
    values.set_private(channel, short(lead.name, 1024), lead.rate, lead.gain or 0, lead.baseline)
    return channel


def _source(lead: Lead) -> list[Dataset]:
    if not lead.is_ecg:
        name = short(lead.name) or "signal"
        return coded(short(name, 16), values.PRIVATE_SCHEME, name)
    code = lead_code(lead.name)
    return coded(
        f"2:{code or 0}", "MDC", f"Lead {LEAD_NAMES[code]}" if code else "Unspecified lead"
    )


def _unit(unit: str) -> list[Dataset]:
    """UCUM takes any text in braces as a unit that it does not define."""
    code = ucum_code(unit)
    words = re.sub(r"[^!-z]|\\", "", unit)[:14] or "unknown"
    return coded(code or f"{{{words}}}", "UCUM", short(unit) or "unknown")

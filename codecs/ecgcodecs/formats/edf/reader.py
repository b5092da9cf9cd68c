"""An EDF or BDF file as a record."""

import re
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.edf import envelope
from ecgcodecs.formats.edf.annotations import Timeline
from ecgcodecs.formats.edf.envelope import ANNOTATIONS
from ecgcodecs.formats.edf.header import Header, Signal, count_in, load_header, number_in
from ecgcodecs.formats.edf.identity import read_identity, read_start
from ecgcodecs.parsing.files import size_of
from ecgcodecs.parsing.frames import Region
from ecgcodecs.parsing.limits import MAX_ANNOTATION_BYTES
from ecgcodecs.record import Lead, Original, Record, Samples
from ecgcodecs.record.signal_parameters import SignalParameters
from ecgcodecs.record.units import looks_like_ecg

# Our exports say in the prefiltering field what EDF has no field for.
_MARK = re.compile(r" ?\b(invalid|samples):(-?\d{1,12})\b", re.ASCII)


def read_record(path: Path, signal_parameters: SignalParameters) -> Record:
    header = load_header(path)
    warnings: list[str] = []
    region = _region(path, header, warnings)
    duration = number_in(header.duration)
    if duration is None or not 1e-9 < duration < 1e9:
        raise FormatError(f"{path.name} gives {header.duration!r} as a data record's duration.")
    patient, metadata = read_identity(header)
    leads = []
    for signal, index, samples in zip(
        header.signals, region.leads, region.samples(path), strict=True
    ):
        if index != ANNOTATIONS:
            rate = float(len(samples) // region.frames / duration)
            lead = _lead(signal, index, rate, samples, warnings)
            leads.append(_with_given_unit(lead, signal_parameters, warnings))
            texts = {"transducer": signal.transducer}
            texts["prefiltering"] = _MARK.sub("", signal.prefiltering).strip()
            metadata |= {f"{key}.{lead.name}": text for key, text in texts.items() if text}
    timeline = Timeline(float(duration), max(lead.rate for lead in leads), header.is_discontinuous)
    timeline.scan(envelope.texts_in(path, region))
    start = read_start(header, timeline.runs[0][0], warnings)
    return Record(
        tuple(leads),
        path.stem,
        start=start,
        gaps=timeline.gaps(),
        annotations=timeline.annotations(),
        patient=patient,
        metadata=metadata,
        warnings=(*warnings, *timeline.warnings),
        lossy=timeline.lossy,
        original=Original(
            "edf", {path.name: path}, partial(envelope.write, path, region, duration)
        ),
    )


def _region(path: Path, header: Header, warnings: list[str]) -> Region:
    leads, counts, found, text_bytes = [], [], 0, 0
    for signal in header.signals:
        count = count_in(signal.per_record, f"samples per record of {signal.label!r}", path)
        is_lead = count > 0 and not signal.holds_annotations
        if not count and not signal.holds_annotations:
            warnings.append(f"The signal {signal.label!r} has no samples and is left out.")
        leads.append(found if is_lead else ANNOTATIONS)
        counts.append(count)
        found += is_lead
        text_bytes += 0 if is_lead else count * header.coding.size
    if not found:
        only = ", only annotations" if text_bytes else ""
        raise FormatError(f"{path.name} holds no signal{only}.")
    if text_bytes > MAX_ANNOTATION_BYTES:
        raise FormatError(
            f"{path.name} has {text_bytes:,} bytes of annotations in each data record; "
            f"the limit is {MAX_ANNOTATION_BYTES:,}."
        )
    region = Region(header.size, 0, header.coding, leads, counts)
    return replace(region, frames=_count_records(path, header, region.frame_bytes, warnings))


def _count_records(path: Path, header: Header, record_bytes: int, warnings: list[str]) -> int:
    """The file's size decides: a recorder that loses power never updates its header."""
    present, extra = divmod(size_of(path) - header.size, record_bytes)
    if present < 1:
        raise FormatError(
            f"{path.name} holds no complete data record: one takes {record_bytes:,} bytes, "
            f"and {extra:,} follow the header."
        )
    if number_in(header.records) not in (-1, present):
        warnings.append(
            f"The header declares {header.records or 'no'} data records, "
            f"and the file holds {present}."
        )
    if extra:
        warnings.append(
            f"The last {extra:,} bytes are no complete data record and are not read as samples."
        )
    return present


def _lead(signal: Signal, index: int, rate: float, samples: Samples, warnings: list[str]) -> Lead:
    marks = {key: int(value) for key, value in _MARK.findall(signal.prefiltering)}
    invalid = marks.get("invalid")
    lead = Lead(
        signal.label or f"signal {index}",
        rate,
        samples,
        unit=signal.unit,
        invalid_code=invalid if invalid == number_in(signal.digital_min) else None,
    )
    return _without_padding(_calibrated(lead, signal, warnings), marks.get("samples", 0))


def _calibrated(lead: Lead, signal: Signal, warnings: list[str]) -> Lead:
    texts = (signal.digital_min, signal.digital_max, signal.physical_min, signal.physical_max)
    numbers: list[Fraction] = [number for number in map(number_in, texts) if number is not None]
    if len(numbers) < len(texts) or numbers[0] == numbers[1] or numbers[2] == numbers[3]:
        warnings.append(
            "Lead {!r} is uncalibrated: its digital range is {!r} to {!r}, "
            "and its physical range {!r} to {!r}.".format(lead.name, *texts)
        )
        return lead
    low, high, bottom, top = numbers
    gain = (high - low) / (top - bottom)
    if -(2**23) <= low < high < 2**24:
        bits = max(int(high - low).bit_length(), 1)
        lead = replace(lead, bits=bits, adc_zero=(low + high + 1) // 2)
    plain_steps = gain == 1 and not signal.unit
    return replace(
        lead, gain=None if plain_steps else float(gain), baseline=float(low - bottom * gain)
    )


def _with_given_unit(lead: Lead, signal_parameters: SignalParameters, warnings: list[str]) -> Lead:
    """EDF+ calls a signal without a dimension uncalibrated, but some writers just leave it out."""
    if (
        lead.unit
        or lead.gain is None
        or not (signal_parameters.unit and looks_like_ecg(lead.name, signal_parameters.unit))
    ):
        return lead
    if signal_parameters.gain:
        return replace(lead, gain=None)  # `SignalParameters.calibrate` takes it from here.
    warnings.append(
        f"Lead {lead.name!r} has no unit. As given, its values are in {signal_parameters.unit}."
    )
    return replace(lead, unit=signal_parameters.unit)


def _without_padding(lead: Lead, length: int) -> Lead:
    if not 0 < length < len(lead):
        return lead
    last = lead.read(length - 1, length)
    repeats = all((values == last).all() for _, values in lead.slice(length, len(lead)).windows())
    return lead.slice(0, length) if repeats else lead

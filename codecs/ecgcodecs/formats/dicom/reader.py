"""Reads a DICOM waveform object as a record whose samples stay in the file."""

import datetime as dt
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pydicom.dataset import Dataset

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.dicom import channels, study
from ecgcodecs.formats.dicom.annotations import with_annotations
from ecgcodecs.formats.dicom.context import read_context
from ecgcodecs.formats.dicom.findings import kept_items
from ecgcodecs.formats.dicom.parsing import Multiplex, Parsed, parse
from ecgcodecs.formats.dicom.patient import read_patient
from ecgcodecs.formats.dicom.values import (
    NO_DATE,
    RHYTHM,
    moment,
    number,
    offset_key,
    several,
    text,
)
from ecgcodecs.parsing.fields import numbered
from ecgcodecs.parsing.filters import filter_entries
from ecgcodecs.parsing.frames import Coding, Region, file_envelope
from ecgcodecs.parsing.limits import MAX_LEADS
from ecgcodecs.record import Group, Lead, Original, Record, Samples

_BITS = {"SB": 8, "UB": 8, "SS": 16, "US": 16, "SL": 32, "UL": 32, "SV": 64, "UV": 64}
_CARDIAC_MODALITIES = ("", "ECG", "HD", "EPS", "XA", "US", "OT")


@dataclass(frozen=True)
class _Waveform:
    """One multiplex group."""

    number: int
    attributes: Dataset
    leads: list[Lead]
    region: Region | None
    """None for 64-bit samples, which an envelope cannot describe."""

    @property
    def label(self) -> str:
        return text(self.attributes, "MultiplexGroupLabel")

    @property
    def offset_ms(self) -> float:
        return number(self.attributes, "MultiplexGroupTimeOffset") or 0.0

    @property
    def channels(self) -> Iterator[tuple[Lead, Dataset]]:
        return zip(self.leads, several(self.attributes, "ChannelDefinitionSequence"), strict=False)

    @property
    def derived(self) -> bool:
        return text(self.attributes, "WaveformOriginality") == "DERIVED"


@dataclass(frozen=True)
class _Channel:
    name: str
    low: Samples
    high: Samples | None
    """The upper halves of 64-bit samples."""
    signed: bool
    parsed: Parsed
    """Keeps a deflated file's inflated copy alive."""

    def __len__(self) -> int:
        return len(self.low)

    def read(self, start: int, stop: int) -> Ints:
        low = self.low.read(start, stop)
        if self.high is not None:
            # Unsigned halves come with 2³¹ taken off.
            extension = low >> 31 if self.signed else -(2**31)
            if (self.high.read(start, stop) != extension).any():
                raise FormatError(f"{self.name} has 64-bit samples that do not fit in 32 bits.")
        return low


def read_record(path: Path) -> Record:
    try:
        # pydicom warns of every value that breaks a rule, and quotes it, patient's names included.
        with warnings.catch_warnings(action="ignore"):
            return _record(path, parse(path))
    except FormatError as error:
        raise FormatError(f"{path.name} cannot be read. {error}") from error
    except Exception as error:  # pydicom has no one class for damaged input.
        cause = f"{type(error).__name__}: {error}"[:200]
        raise FormatError(f"{path.name} is damaged DICOM ({cause}).") from error


def _record(path: Path, parsed: Parsed) -> Record:
    counts = (number(m.attributes, "NumberOfWaveformChannels") or 0 for m in parsed.multiplexes)
    if sum(counts) > MAX_LEADS:
        raise FormatError(f"It has more than {MAX_LEADS:,} channels.")
    faults: list[str] = []
    waveforms = [
        _waveform(place, multiplex, parsed, faults)
        for place, multiplex in enumerate(parsed.multiplexes, 1)
        if multiplex.data.length
    ]
    if not waveforms:
        raise FormatError("It is DICOM, but its waveform holds no samples.")
    main = _main(waveforms)
    others = [waveform for waveform in waveforms if all(waveform is not m for m in main)]
    names = numbered(_group_name(other, main[0]) for other in others)
    groups = list(zip(names, others, strict=True))
    start = _acquisition_start(parsed.attributes, main[0].offset_ms, faults)
    patient, metadata = read_patient(parsed.attributes)
    metadata |= _metadata(parsed.attributes, main, groups, faults)
    regions = _regions(main + others) if parsed.inflated is None else None
    record = Record(
        tuple(lead for waveform in main for lead in waveform.leads),
        name=path.stem,
        start=start if start is None or start.date() != NO_DATE else start.timetz(),
        groups=tuple(Group(name, tuple(other.leads)) for name, other in groups),
        patient=patient,
        metadata=metadata,
        warnings=tuple(faults),
        original=Original(
            "dicom", {path.name: path}, (lambda: file_envelope(path, regions)) if regions else None
        ),
    )
    record = record.with_description(device=study.read_device(parsed.attributes))
    firsts = {waveform.number: record.leads.index(waveform.leads[0]) for waveform in main}
    record = with_annotations(record, parsed.attributes, firsts, start)
    if record.lossy is None and text(parsed.attributes, "LossyImageCompression") == "01":
        return replace(record, lossy="marked as lossy in the DICOM file")
    return record


def _waveform(place: int, multiplex: Multiplex, parsed: Parsed, faults: list[str]) -> _Waveform:
    item = multiplex.attributes
    bits, coding = _coding(multiplex)
    count = int(number(item, "NumberOfWaveformChannels") or 0)
    frames = int(number(item, "NumberOfWaveformSamples") or 0)
    rate = number(item, "SamplingFrequency")
    if count < 1 or frames < 1 or rate is None:
        raise FormatError(f"Multiplex group {place} states no channels, samples or frequency.")
    halves = 2 if bits == 64 else 1
    region = Region(multiplex.data.offset, frames, coding, range(count * halves))
    if region.size > multiplex.data.length:
        raise FormatError(
            f"Multiplex group {place} declares {frames:,} samples in {count} channels, "
            f"which need {region.size:,} bytes, but has {multiplex.data.length:,}."
        )
    definitions = several(item, "ChannelDefinitionSequence")
    if len(definitions) != count:
        faults.append(f"Multiplex group {place} defines {len(definitions)} of {count} channels.")
    columns, leads = region.samples(parsed.path), []
    cardiac = text(parsed.attributes, "Modality") in _CARDIAC_MODALITIES
    for index, channel in enumerate((definitions + [Dataset()] * count)[:count]):
        name, high = f"channel {index + 1}", columns[2 * index + 1] if halves == 2 else None
        stored = min(int(number(channel, "WaveformBitsStored") or bits), bits, 32)
        lead = Lead(
            name,
            rate,
            _Channel(name.capitalize(), columns[halves * index], high, coding.signed, parsed),
            bits=stored,
            adc_zero=0 if coding.signed else (1 << stored - 1) - coding.shift,
            invalid_code=_padding(item, coding, bits),
            ecg=None if cardiac else False,
        )
        leads.append(channels.with_definition(lead, channel, coding.shift))
    return _Waveform(place, item, leads, region if halves == 1 else None)


def _coding(multiplex: Multiplex) -> tuple[int, Coding]:
    kind = text(multiplex.attributes, "WaveformSampleInterpretation")
    bits = number(multiplex.attributes, "WaveformBitsAllocated")
    if kind in ("MB", "AB"):
        raise FormatError("Its samples are µ-law or A-law audio, not linear integers.")
    if kind not in _BITS or bits not in (None, _BITS[kind]):
        raise FormatError(f"Samples of the kind {kind[:16]!r} in {bits or 0:g} bits are undefined.")
    if multiplex.big_endian and _BITS[kind] != (8 if multiplex.data.vr == "OB" else 16):
        raise FormatError(
            f"Its {_BITS[kind]}-bit samples lie in big-endian words of another size, "
            "which leaves their byte order ambiguous."
        )
    return _BITS[kind], Coding(min(_BITS[kind] // 8, 4), kind[0] == "S", multiplex.big_endian)


def _padding(item: Dataset, coding: Coding, bits: int) -> int | None:
    """Writers put a signed 0 here for none. It is also what a lead reads at rest."""
    raw = item.get("WaveformPaddingValue")
    if not isinstance(raw, bytes) or len(raw) < bits // 8:
        return None
    order = slice(None, None, -1 if coding.big_endian else 1)
    code = int.from_bytes(raw[: bits // 8][order], "little", signed=coding.signed) - coding.shift
    return code if (code or not coding.signed) and -(2**31) <= code < 2**31 else None


def _main(waveforms: list[_Waveform]) -> list[_Waveform]:
    """The groups labelled as rhythm that start together; without any, the longest ECG."""
    best = max(
        waveforms,
        key=lambda waveform: (
            waveform.label.upper() == RHYTHM,
            any(lead.is_ecg for lead in waveform.leads),
            waveform.leads[0].duration,
            not waveform.derived,
            len(waveform.leads),
        ),
    )
    if best.label.upper() != RHYTHM:
        return [best]
    return [w for w in waveforms if (w.label.upper(), w.offset_ms) == (RHYTHM, best.offset_ms)]


def _group_name(waveform: _Waveform, main: _Waveform) -> str:
    if waveform.label.upper() == RHYTHM:
        return f"rhythm at {(waveform.offset_ms - main.offset_ms) / 1000:g} s"
    return waveform.label.lower() or f"group {waveform.number}"


def _regions(waveforms: list[_Waveform]) -> list[Region] | None:
    regions, first = [], 0
    for waveform in waveforms:
        if waveform.region is None:
            return None
        regions.append(replace(waveform.region, leads=range(first, first + len(waveform.leads))))
        first += len(waveform.leads)
    return regions


def _acquisition_start(top: Dataset, offset_ms: float, faults: list[str]) -> dt.datetime | None:
    stated = [text(top, "AcquisitionDateTime")] + [
        text(top, f"{event}Date").replace(".", "") + text(top, f"{event}Time").replace(":", "")
        for event in ("Acquisition", "Content", "Study")
    ]
    if stated[0] == f"{NO_DATE:%Y%m%d}":
        return None
    zone = text(top, "TimezoneOffsetFromUTC")
    starts = [moment(value + zone) or moment(value) for value in stated]
    if stated[0] and starts[0] is None:
        faults.append("The Acquisition DateTime cannot be understood.")
    try:
        return next((s + dt.timedelta(milliseconds=offset_ms) for s in starts if s), None)
    except OverflowError:
        return None


def _metadata(
    top: Dataset, main: list[_Waveform], groups: list[tuple[str, _Waveform]], faults: list[str]
) -> dict[str, str]:
    metadata = read_context(top, study.is_export(top))
    named = [*(("", waveform) for waveform in main), *groups]
    metadata |= kept_items(top, {w.number: (name, w.leads) for name, w in named}, faults)
    metadata |= filter_entries(
        (name, lead, channels.filters_in(channel))
        for name, waveform in named
        for lead, channel in waveform.channels
    )
    if any(waveform.derived for waveform in main):
        metadata["originality"] = "DERIVED"
    for name, other in groups:
        if delay_ms := other.offset_ms - main[0].offset_ms:
            metadata[offset_key(name)] = f"{delay_ms:.15g}"
    for waveform in main:
        for lead, channel in waveform.channels:
            if skew := channels.skew_seconds(channel, lead.rate):
                metadata[channels.skew_key(lead)] = repr(skew)
            if abs(skew) * lead.rate >= 1:
                faults.append(f"Lead {lead.name} is skewed by {skew:g} s, and is shown unmoved.")
    return {key: value for key, value in metadata.items() if value}

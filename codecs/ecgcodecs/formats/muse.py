"""GE MUSE XML: a <RestingECG> with base64 leads in a rhythm and a median <Waveform>."""

import datetime as dt
import zlib
from contextlib import suppress
from dataclasses import dataclass

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import DocumentFormat
from ecgcodecs.parsing import fields
from ecgcodecs.parsing.codes import usual_name
from ecgcodecs.parsing.documents import binary_text, xml_tree
from ecgcodecs.parsing.documents.envelope import (
    Splice,
    base64_splice,
    require_few_leads,
)
from ecgcodecs.parsing.documents.source import Source, Span
from ecgcodecs.parsing.documents.xml_tree import Element
from ecgcodecs.parsing.limb_leads import with_limb_leads
from ecgcodecs.record import Annotation, AnnotationSet, ArraySamples, Filters, Group, Lead, Record
from ecgcodecs.record.signal_parameters import SignalParameters
from ecgcodecs.record.units import microvolts_per
from ecgcodecs.record.vocabulary import number_in, read_filters

_OFFSETS = ("LeadTimeOffset", "LeadOffsetFirstSample", "FirstSampleBaseline")
"""Usually 0. Readers disagree on what other values mean."""
_DATE_FORMATS = ("%m-%d-%Y", "%Y-%m-%d", "%m/%d/%Y")
_MEASUREMENTS = {
    "heart_rate_bpm": "VentricularRate",
    "pr_ms": "PRInterval",
    "qrs_ms": "QRSDuration",
    "qt_ms": "QTInterval",
    "qtc_ms": "QTCorrected",
    "qtc_fridericia_ms": "QTcFrederica",
    "atrial_rate_bpm": "AtrialRate",
    "p_axis_degrees": "PAxis",
    "qrs_axis_degrees": "RAxis",
    "t_axis_degrees": "TAxis",
}


@dataclass(frozen=True)
class _Stored:
    lead: Lead
    span: Span
    width: int
    spare: bytes


class Muse(DocumentFormat):
    name = "muse"
    title = "GE MUSE XML"

    def recognises(self, head: bytes) -> bool:
        return xml_tree.root_name(head) == "RestingECG"

    def interpret(
        self, source: Source, signal_parameters: SignalParameters
    ) -> tuple[Record, list[Splice]]:
        root = xml_tree.parse(source)
        require_few_leads(len(root.all("Waveform/LeadData")))
        waveforms = [waveform for waveform in root.all("Waveform") if waveform.all("LeadData")]
        waveforms.sort(key=lambda waveform: _kind(waveform) != "rhythm")
        if not waveforms:
            raise FormatError("It holds no signal: it was exported without waveforms.")
        warnings: list[str] = []
        stored = [
            [_stored(source, waveform, data, warnings) for data in waveform.all("LeadData")]
            for waveform in waveforms
        ]
        leads = with_limb_leads([item.lead for item in stored[0]])
        derived = [lead.name for lead in leads if all(lead is not s.lead for s in stored[0])]
        record = Record(
            leads,
            start=_start(root.first("TestDemographics"), warnings),
            groups=tuple(
                Group(_kind(waveform), with_limb_leads([item.lead for item in items]))
                for waveform, items in zip(waveforms[1:], stored[1:], strict=True)
            ),
            annotations=_beats(root),
            patient=_patient(root),
            metadata=_metadata(root, derived),
            comments=_diagnosis(root),
            warnings=tuple(warnings),
        )
        person = root.first("PatientDemographics")
        name = fields.person_name(person.get("PatientLastName"), person.get("PatientFirstName"))
        record = fields.with_name(record, name).with_description(
            filters=_filters(waveforms[0]), statements=record.comments
        )
        places = {lead: place for place, lead in enumerate(record.all_leads)}
        return record, [_splice(source, s, places[s.lead]) for items in stored for s in items]


def _kind(waveform: Element) -> str:
    return waveform.get("WaveformType").lower() or "rhythm"


def _stored(source: Source, waveform: Element, data: Element, warnings: list[str]) -> _Stored:
    name = usual_name(data.get("LeadID")) or "unnamed"
    what = f"{_kind(waveform)} lead {name}"
    span = data.first("WaveFormData").span
    raw = binary_text.decode(source[span], what)
    width = int(data.number("LeadSampleSize", default=2))
    if width not in binary_text.WIDTHS:
        raise FormatError(f"The samples of {what} have {width} bytes; 1, 2 and 4 can be read.")
    values = binary_text.integers(raw, width)
    if not len(values):
        raise FormatError(f"There are no samples in {what}.")
    if (declared := data.number("LeadSampleCountTotal", default=len(values))) != len(values):
        warnings.append(f"The {what} has {len(values)} samples, but declares {declared:g}.")
    if data.number("LeadDataCRC32", default=0) % 2**32 not in (0, zlib.crc32(raw)):
        warnings.append(f"The {what} fails its CRC, so it may be damaged.")
    for field in _OFFSETS:
        if (offset := data.get(field)).strip("0.,-"):
            warnings.append(f"The {what} has a {field} of {offset[:20]}, which is not applied.")
    step = data.number("LeadAmplitudeUnitsPerBit", default=0)
    unit = data.get("LeadAmplitudeUnits") or "uV"
    microvolts = microvolts_per(unit)
    exponent = min(max(waveform.number("SampleExponent", default=0), -99), 99)
    lead = Lead(
        name,
        waveform.number("SampleBase") * 10**exponent,
        ArraySamples(values),
        gain=(1000 / microvolts if microvolts else 1) / step if step else None,
        unit="mV" if microvolts else unit,
        bits=8 * width,
        ecg=True,
    )
    return _Stored(lead, span, width, raw[len(values) * width :])


def _splice(source: Source, stored: _Stored, place: int) -> Splice:
    parts = [binary_text.integer_part(place, stored.width)]
    if stored.spare:
        parts.append(binary_text.literal_part(stored.spare))
    return base64_splice(source, stored.span, parts)


def _date(text: str) -> dt.date | None:
    for spelling in _DATE_FORMATS:
        with suppress(ValueError):
            return dt.datetime.strptime(text, spelling).date()
    return None


def _start(test: Element, warnings: list[str]) -> dt.datetime | dt.time | None:
    day, clock = test.get("AcquisitionDate"), test.get("AcquisitionTime")
    date, time = _date(day), None
    with suppress(ValueError):
        time = dt.time.fromisoformat(clock.zfill(8) if clock.count(":") == 2 else clock)
    if (day and not date) or (clock and not time):
        warnings.append(f"The start {f'{day} {clock}'[:60]!r} cannot be understood.")
    return dt.datetime.combine(date, time) if date and time else time


def _patient(root: Element) -> dict[str, str]:
    person = root.first("PatientDemographics")
    born, age = person.get("DateofBirth"), person.get("PatientAge")
    age_unit = person.get("AgeUnits").lower()
    return fields.stated(
        {
            "id": person.get("PatientID"),
            "name": fields.full_name(person.get("PatientFirstName"), person.get("PatientLastName")),
            "birth_date": str(_date(born) or born),
            "sex": fields.sex(person.get("Gender")),
            "age": f"{age} {age_unit}" if age and age_unit not in ("", "years") else age,
            "race": person.get("Race"),
            "accession_number": root.get("Order/RequisitionNumber"),
        }
    )


def _metadata(root: Element, derived: list[str]) -> dict[str, str]:
    measured = root.first("RestingECGMeasurements")
    return fields.stated(
        {
            "device": root.get("TestDemographics/AcquisitionDevice"),
            "software_version": root.get("TestDemographics/AcquisitionSoftwareVersion"),
            "derived_leads": ", ".join(derived),
            **{key: measured.get(name) for key, name in _MEASUREMENTS.items()},
            "rr_ms": root.get("QRSTimesTypes/GlobalRR"),
        }
    )


def _filters(waveform: Element) -> Filters:
    """The high-pass filter is given in hundredths of a hertz."""
    texts = {"low_pass_hz": waveform.get("LowPassFilter"), "notch_hz": waveform.get("ACFilter")}
    if (hundredths := number_in(waveform.get("HighPassFilter"))) is not None:
        texts["high_pass_hz"] = f"{hundredths / 100:g}"
    return read_filters(texts)


def _diagnosis(root: Element) -> tuple[str, ...]:
    """A line is made of several statements, of which the last is flagged as its end."""
    statements = (root.first("Diagnosis") or root.first("OriginalDiagnosis")).all(
        "DiagnosisStatement"
    )
    ends = [any(flag.get("") == "ENDSLINE" for flag in one.all("StmtFlag")) for one in statements]
    is_flagged = any(ends)
    lines: list[list[str]] = [[]]
    for statement, is_end in zip(statements, ends, strict=True):
        lines[-1] += filter(None, [statement.get("StmtText")])
        if is_end or not is_flagged:
            lines.append([])
    return tuple(" ".join(line).replace(" ,", ",") for line in lines if line)


def _beats(root: Element) -> tuple[AnnotationSet, ...]:
    """MUSE times its QRS complexes in milliseconds, and numbers their shapes."""
    beats = tuple(
        Annotation(int(time), "QRS", f"type {beat.get('Type') or 0}")
        for beat in root.all("QRSTimesTypes/QRS")
        if (time := beat.get("Time")).isdecimal() and len(time) < 12
    )
    return (AnnotationSet("qrs", 1000.0, beats),) if beats else ()

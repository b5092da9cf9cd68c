"""A CardioSoft document as a record, with what it says about the patient and the test."""

import datetime as dt
from contextlib import suppress

from ecgcodecs.formats.base import DocumentFormat
from ecgcodecs.formats.cardiosoft.waveforms import read_waveforms
from ecgcodecs.parsing import fields
from ecgcodecs.parsing.documents import xml_tree
from ecgcodecs.parsing.documents.comma_leads import arranged
from ecgcodecs.parsing.documents.envelope import Splice
from ecgcodecs.parsing.documents.source import Source
from ecgcodecs.parsing.documents.xml_tree import Element
from ecgcodecs.record import Annotation, AnnotationSet, Device, Patient, Record
from ecgcodecs.record.signal_parameters import SignalParameters
from ecgcodecs.record.vocabulary import read_filters, read_measurements

_MEASUREMENTS = {
    "heart_rate_bpm": "VentricularRate",
    "rr_ms": "RRInterval",
    "pp_ms": "PPInterval",
    "p_ms": "PDuration",
    "pr_ms": "PQInterval",
    "qrs_ms": "QRSDuration",
    "qt_ms": "QTInterval",
    "qtc_ms": "QTCInterval",
    "p_axis_degrees": "PAxis",
    "qrs_axis_degrees": "RAxis",
    "t_axis_degrees": "TAxis",
}
_METADATA = {
    "test": "ObservationType",
    "analysis_version": "ClinicalInfo/DeviceInfo/AnalysisVer",
    "cubic_spline": "FilterSetting/CubicSpline",
    "protocol": "Protocol/Phase/ProtocolName",
    "resting_rate_bpm": "ExerciseMeasurements/RestingStats/RestHR",
    "highest_rate_bpm": "ExerciseMeasurements/MaxHeartRate",
}
_STATEMENTS = ("Diagnosis/DiagnosisText", "Conclusion/ConclusionText")
_SEXES = {"MALE": "M", "FEMALE": "F"}


class CardioSoft(DocumentFormat):
    name = "cardiosoft"
    title = "GE CardioSoft XML"

    def recognises(self, head: bytes) -> bool:
        return xml_tree.root_name(head) == "CardiologyXML"

    def interpret(
        self, source: Source, signal_parameters: SignalParameters
    ) -> tuple[Record, list[Splice]]:
        root, warnings = xml_tree.parse(source), list[str]()
        waveforms, delay = read_waveforms(source, root, warnings)
        leads, groups, splices = arranged(waveforms)
        person, measured = root.first("PatientInfo"), root.first("RestingECGMeasurements")
        metadata = {key: root.get(path) for key, path in _METADATA.items()}
        metadata["highest_workload"] = _with_unit(root.first("ExerciseMeasurements/MaxWorkload"))
        record = Record(
            leads,
            start=_start(root.first("ObservationDateTime"), delay, warnings),
            groups=groups,
            annotations=_beats(root) if waveforms[0].name == "rhythm" else (),
            patient=_other_patient_fields(person),
            metadata=fields.stated(metadata),
            comments=tuple(filter(None, [root.get("ClinicalInfo/ObservationComment")])),
            warnings=tuple(warnings),
        ).with_description(
            patient=_patient(person),
            accession=root.get("PatientVisit/OrderNumber"),
            study_uid=root.get("UID/DICOMStudyUID"),
            device=Device(
                manufacturer="GE",
                model=root.get("ClinicalInfo/DeviceInfo/Desc"),
                software=root.get("ClinicalInfo/DeviceInfo/SoftwareVer"),
            ),
            filters=read_filters(_filter_texts(root.first("FilterSetting"))),
            measurements=read_measurements({k: measured.get(x) for k, x in _MEASUREMENTS.items()}),
            statements=[x.text for path in _STATEMENTS for x in root.all(f"Interpretation/{path}")],
        )
        return record, splices


def _date(when: Element) -> dt.date:
    return dt.date(*(int(when.get(part)) for part in ("Year", "Month", "Day")))


def _start(when: Element, delay: float, warnings: list[str]) -> dt.datetime | None:
    try:
        hour, minute, second = (int(when.get(part) or 0) for part in ("Hour", "Minute", "Second"))
        began = dt.datetime.combine(_date(when), dt.time(hour, minute, second))
        return began + dt.timedelta(seconds=delay)
    except (ValueError, OverflowError):
        if when.get("Year", "Month", "Day"):
            warnings.append("The time of the test cannot be understood.")
        return None


def _patient(person: Element) -> Patient:
    born, age = None, person.first("Age")
    with suppress(ValueError, OverflowError):
        born = _date(person.first("BirthDateTime"))
    in_years = age.get("@units").lower() in ("", "y", "yr", "yrs", "year", "years")
    return Patient(
        identifier=person.get("PID"),
        name=fields.person_name(person.get("Name/FamilyName"), person.get("Name/GivenName")),
        birth_date=born,
        sex=_SEXES.get(person.get("Gender").upper(), ""),
        age=age.text if in_years else _with_unit(age),
    )


def _other_patient_fields(person: Element) -> dict[str, str]:
    race = person.get("Race")
    return fields.stated(
        {
            "race": "" if race.upper() == "UNKNOWN" else race,
            "height": _with_unit(person.first("Height")),
            "weight": _with_unit(person.first("Weight")),
            "pacemaker": person.get("PaceMaker"),
        }
    )


def _with_unit(quantity: Element) -> str:
    amount = quantity.text.strip()
    return f"{amount} {quantity.get('@units')}" if amount else ""


def _filter_texts(setting: Element) -> dict[str, str]:
    mains = {setting.get(f"Filter{hertz}Hz").lower(): hertz for hertz in ("60", "50")}
    return {
        "high_pass_hz": setting.get("HighPass"),
        "low_pass_hz": setting.get("LowPass"),
        "notch_hz": mains.get("yes", "0" if "no" in mains else ""),
    }


def _beats(root: Element) -> tuple[AnnotationSet, ...]:
    """Each time, in milliseconds, is followed by its beat's class."""
    results = root.first("StripData/ArrhythmiaResults").children
    beats = tuple(
        Annotation(int(time), "QRS", after.text.strip() if after.name == "BeatClass" else "")
        for element, after in zip(results, [*results[1:], Element()], strict=False)
        if element.name == "Time" and (time := element.text.strip()).isdecimal() and len(time) < 12
    )
    return (AnnotationSet("qrs", 1000.0, beats),) if beats else ()

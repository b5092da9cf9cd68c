"""The patient, the cart, its filters and its interpretation. 1.03 and 1.04 name them apart."""

import datetime as dt
from dataclasses import replace

from ecgcodecs.parsing import fields
from ecgcodecs.parsing.documents.xml_tree import Element
from ecgcodecs.record import Filters, Measurements, Record
from ecgcodecs.record.vocabulary import read_filters, read_measurements

_MEASUREMENTS = {
    "heart_rate_bpm": ("heartrate", "meanventrate"),
    "atrial_rate_bpm": ("atrialrate",),
    "rr_ms": ("rrint",),
    "pr_ms": ("print", "meanprint"),
    "qrs_ms": ("qrsdur", "meanqrsdur"),
    "qt_ms": ("qtint", "meanqtint"),
    "qtc_ms": ("qtcb", "meanqtc"),
    "qtc_bazett_ms": ("qtcb",),
    "qtc_fridericia_ms": ("qtcf",),
    "p_axis_degrees": ("pfrontaxis",),
    "qrs_axis_degrees": ("qrsfrontaxis",),
    "t_axis_degrees": ("tfrontaxis",),
}
_MEASURED_IN = (
    "interpretations/interpretation/globalmeasurements",
    "interpretations/interpretation/interpretationmeasurements",
    "internalmeasurements/crossleadmeasurements",
    "measurements/globalmeasurements",
)
"""What the report prints comes before what the analysis keeps to itself."""


def described(record: Record, root: Element) -> Record:
    person, warnings = root.first("patient/generalpatientdata"), list(record.warnings)
    last, first, middle = (person.get(f"name/{part}name") for part in ("last", "first", "middle"))
    patient = {
        "id": person.get("patientid", "MRN"),
        "name": fields.full_name(first, middle, last),
        "birth_date": person.get("age/dateofbirth"),
        "sex": fields.sex(person.get("sex")),
        "age": person.get("age/years"),
        "race": person.get("race"),
        "accession_number": root.get("orderinfo/ordernumber"),
    }
    record = replace(
        record,
        start=_start(root.first("dataacquisition"), warnings),
        patient=fields.stated(patient),
        metadata=_device(root.first("dataacquisition/machine")),
        comments=_statements(root.first("interpretations/interpretation")),
        warnings=tuple(warnings),
    )
    return fields.with_name(record, fields.person_name(last, first, middle)).with_description(
        filters=_filters(root), measurements=_measurements(root), statements=record.comments
    )


def _start(acquisition: Element, warnings: list[str]) -> dt.datetime | None:
    text = f"{acquisition.get('@date')} {acquisition.get('@time')}".strip()
    try:
        return dt.datetime.fromisoformat(text) if text else None
    except ValueError:
        warnings.append(f"The start {text[:60]!r} cannot be understood.")
        return None


def _device(machine: Element) -> dict[str, str]:
    """Its details are the manufacturer, a model number and the software, between colons."""
    details = machine.get("@detaildescription").split(":")
    manufacturer, _, software = details if len(details) == 3 else ("", "", "")
    return fields.stated(
        {"device": machine.get(""), "manufacturer": manufacturer, "software_version": software}
    )


def _filters(root: Element) -> Filters:
    """Those of the stored samples. The report's filters were applied only if a flag says so."""
    waves = root.first("waveforms/parsedwaveforms")
    signal = root.first("dataacquisition/signalcharacteristics")
    report = root.first("reportinfo/reportbandwidth")
    if report and waves.get("@filterflag").lower() == "true":
        high, low, notch = (
            report.get(f"{kind}filtersetting") for kind in ("highpass", "lowpass", "notch")
        )
    else:
        high, _, low = signal.get("signalbandwidth").partition("-")
        high = waves.get("@hipass") or signal.get("hipass") or high
        low = waves.get("@lowpass") or signal.get("lowpass") or low
        mains = waves.get("@notchfilterfreqs") or signal.get("notchfilterfreqs", "acsetting")
        notched = waves.get("@notchfiltered") or signal.get("notchfiltered")
        notch = {"true": mains.partition(" ")[0], "false": "0"}.get(notched.lower(), "")
    return read_filters({"high_pass_hz": high, "low_pass_hz": low, "notch_hz": notch})


def _measurements(root: Element) -> Measurements:
    places = [root.first(path) for path in _MEASURED_IN]
    return read_measurements(
        {
            name: next(filter(None, (place.get(*tags) for place in places)), "")
            for name, tags in _MEASUREMENTS.items()
        }
    )


def _statements(interpretation: Element) -> tuple[str, ...]:
    """The findings and then their severity, as the report prints them."""
    findings = (each.get("leftstatement") for each in interpretation.all("statement"))
    return tuple(filter(None, (*findings, interpretation.get("severity").strip(" -"))))

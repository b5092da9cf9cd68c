"""The subject, the device, its filters, and the findings that hold for the whole recording."""

from collections.abc import Iterator
from dataclasses import replace

from ecgcodecs.formats.aecg.times import is_time, timestamp
from ecgcodecs.parsing import fields
from ecgcodecs.parsing.documents.xml_tree import Element
from ecgcodecs.record import Filters, Measurements, PersonName, Record
from ecgcodecs.record.vocabulary import read_filters, read_measurements

_SUBJECT = "componentOf/timepointEvent/componentOf/subjectAssignment/subject/trialSubject"
_AGE_CODE = "21612-7"
_SETS = "subjectOf/annotationSet"
_MEASUREMENTS = {
    "HEART_RATE": "heart_rate_bpm",
    "HEART_RATE_ATR": "atrial_rate_bpm",
    "ATRIAL_RATE": "atrial_rate_bpm",
    "TIME_PD_RR": "rr_ms",
    "TIME_PD_PP": "pp_ms",
    "TIME_PD_P": "p_ms",
    "TIME_PD_PR": "pr_ms",
    "TIME_PD_PQ": "pr_ms",
    "TIME_PD_QRS": "qrs_ms",
    "TIME_PD_QT": "qt_ms",
    "TIME_PD_QTC": "qtc_ms",
    "TIME_PD_QTCB": "qtc_bazett_ms",
    "TIME_PD_QTC_BAZETT": "qtc_bazett_ms",
    "TIME_PD_QTCF": "qtc_fridericia_ms",
    "TIME_PD_QTC_FREDERICA": "qtc_fridericia_ms",
    "ANGLE_P_FRONT": "p_axis_degrees",
    "ANGLE_QRS_FRONT": "qrs_axis_degrees",
    "ANGLE_T_FRONT": "t_axis_degrees",
}
_FILTERS = {"HIGH_PASS": "high_pass_hz", "LOW_PASS": "low_pass_hz", "NOTCH": "notch_hz"}


def described(record: Record, root: Element, series: Element) -> Record:
    subject = root.first(_SUBJECT) or next(root.descendants("trialSubject"), Element())
    record = replace(record, patient=_patient(root, subject), metadata=_device(series))
    return fields.with_name(record, _name(subject)).with_description(
        filters=_filters(series), measurements=_measurements(series), statements=_statements(series)
    )


def _patient(root: Element, subject: Element) -> dict[str, str]:
    person = subject.first("subjectDemographicPerson")
    name, born = person.first("name"), person.get("birthTime@value")
    birth = timestamp(born)
    related = root.all("controlVariable/relatedObservation")
    age = next((o.first("value") for o in related if o.get("code@code") == _AGE_CODE), Element())
    years, age_unit = age.get("@value"), age.get("@unit")
    return fields.stated(
        {
            "id": subject.get("id@extension"),
            "issuer": subject.get("id@extension") and subject.get("id@root"),
            "name": fields.full_name(name.get(""), *(part.get("") for part in name.children)),
            "birth_date": str(birth.date()) if birth else born,
            "sex": fields.sex(person.get("administrativeGenderCode@code")),
            "age": f"{years} {age_unit}" if years and age_unit != "a" else years,
            "race": person.get("raceCode@displayName"),
        }
    )


def _name(subject: Element) -> PersonName:
    """HL7 writes middle names as further given names."""
    name = subject.first("subjectDemographicPerson/name")
    family, given, prefix, suffix = (
        [part.get("") for part in name.all(kind)]
        for kind in ("family", "given", "prefix", "suffix")
    )
    parts = (family, given[:1], given[1:], prefix, suffix)
    return fields.person_name(*(fields.full_name(*words) for words in parts))


def _device(series: Element) -> dict[str, str]:
    author = series.first("author/seriesAuthor")
    device = author.first("manufacturedSeriesDevice")
    serial_number = device.get("id@extension")
    return fields.stated(
        {
            "device": device.get("manufacturerModelName"),
            "manufacturer": author.get("manufacturerOrganization/name"),
            "serial_number": serial_number if serial_number != "0" else "",
            "software_version": device.get("softwareName"),
        }
    )


def _code(element: Element) -> str:
    return element.get("code@code").upper().removeprefix("MDC_ECG_")


def _filters(series: Element) -> Filters:
    found = {}
    for variable in series.all("controlVariable/controlVariable"):
        name = _FILTERS.get(_code(variable).removeprefix("CTL_VBL_ATTR_FILTER_"))
        for part in variable.all("component/controlVariable"):
            if name and _code(part).endswith("_FREQ") and part.get("value@unit") in ("Hz", ""):
                found[name] = part.get("value@value")
    return read_filters(found)


def _beat_sets(series: Element) -> list[Element]:
    derived = series.all("derivation/derivedSeries")
    beats = (each for each in derived if _code(each) == "REPRESENTATIVE_BEAT")
    return [found for each in beats for found in each.all(_SETS)]


def _measurements(series: Element) -> Measurements:
    """Those of the rhythm as a whole, and then those of its representative beat."""
    found: dict[str, str] = {}
    for is_beat, sets in ((False, series.all(_SETS)), (True, _beat_sets(series))):
        for each in sets:
            if each.first("author/assignedEntity/assignedAuthorType/assignedPerson"):
                continue
            for annotation in _overall(each, is_beat):
                name, value = _MEASUREMENTS.get(_code(annotation)), annotation.first("value")
                if name and value.get("@value"):
                    seconds = " s" if value.get("@unit") == "s" else ""
                    found.setdefault(name, value.get("@value") + seconds)
    return read_measurements(found)


def _overall(parent: Element, is_beat: bool) -> Iterator[Element]:
    """The annotations that are about no single lead and, in a rhythm, about no single beat."""
    for annotation in parent.all("component/annotation"):
        bounds = annotation.all("support/supportingROI/component/boundary")
        if all(map(is_time, bounds)) if is_beat else not bounds and _code(annotation) != "BEAT":
            yield annotation
            yield from _overall(annotation, is_beat)


def _statements(series: Element) -> tuple[str, ...]:
    """The interpretation. A file that has none may still name its rhythm."""
    sets = [*series.all(_SETS), *_beat_sets(series)]
    texts = [
        annotation.get("value", "value@displayName").rstrip(" ,")
        for each in sets
        for annotation in each.descendants("annotation")
        if _code(annotation).startswith("INTERPRETATION")
    ]
    rhythms = (
        annotation.get("value@displayName")
        for each in sets
        for annotation in each.all("component/annotation")
        if _code(annotation) == "RHY"
    )
    return tuple(dict.fromkeys(filter(None, texts if any(texts) else rhythms)))

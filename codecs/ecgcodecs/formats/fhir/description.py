"""A description as the resources around an Observation, and back."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from ecgcodecs.formats.fhir.terms import MDC_SYSTEM, MDC_SYSTEMS, UCUM_SYSTEM
from ecgcodecs.parsing import fields
from ecgcodecs.parsing.codes import MDC_LEAD_BASE, MEASUREMENT_CODES
from ecgcodecs.parsing.comments import one_line
from ecgcodecs.parsing.documents.json_tree import Node
from ecgcodecs.record import Description, Device, Filters, PersonName, Record
from ecgcodecs.record.mappings import NAME_ROLES
from ecgcodecs.record.person_names import read_name, write_name
from ecgcodecs.record.vocabulary import measurement_named, read_filters, read_measurements

Json = dict[str, Any]
Resources = Sequence[tuple[str, Node]]
"""Each resource of a file, after its URL in the bundle."""

_GENDERS = {"M": "male", "F": "female", "O": "other"}
_IDENTIFIER_TYPES = "http://terminology.hl7.org/CodeSystem/v2-0203"
_ACCESSION, _DICOM_UID, _OID = "ACSN", "urn:dicom:uid", "urn:oid:"
_LOINC_HEART_RATE = {"system": "http://loinc.org", "code": "8867-4"}
_APPLE_STATEMENT = "HKElectrocardiogram.Classification"
_FILTERS = {
    "high_pass_hz": "High-pass filter",
    "low_pass_hz": "Low-pass filter",
    "notch_hz": "Notch filter",
}
_BY_CODE = {
    _LOINC_HEART_RATE["code"]: "heart_rate_bpm",
    **{str(MDC_LEAD_BASE + c.mdc): name for name, c in MEASUREMENT_CODES.items()},
}
_SYSTEMS = (_LOINC_HEART_RATE["system"], *MDC_SYSTEMS)


def referred(reference: Node, kind: str, observation: Node, resources: Resources) -> Node:
    """The resource of that kind, from inside the observation or else from the rest of the file."""
    key = reference["reference"].text.removeprefix("#").rpartition(f"{kind}/")[2]
    inside = [("", each) for each in observation["contained"].items]
    found = (r for url, r in (*inside, *resources) if key and key in (url, r["id"].text))
    return next((r for r in found if r["resourceType"].text.lower() == kind.lower()), Node())


def read_patient(observation: Node, resources: Resources) -> tuple[dict[str, str], dict[str, str]]:
    """(patient, metadata)"""
    subject = observation["subject"]
    reference = subject["reference"].text
    person = referred(subject, "Patient", observation, resources)
    identifiers = (*person["identifier"].items, subject["identifier"])
    identifier = next((each for each in identifiers if each["value"].text), Node())
    fallback = "" if reference.startswith("#") else reference.rpartition("Patient/")[2]
    name, roles = _read_name(person["name"].first, subject["display"].text)
    orders = [
        *observation["identifier"].items,
        *(b["identifier"] for b in observation["basedOn"].items),
    ]
    accessions = (o for o in orders if o["type"]["coding"].first["code"].text == _ACCESSION)
    sources = (source["identifier"] for source in observation["partOf"].items)
    studies = (source for source in sources if source["system"].text == _DICOM_UID)
    patient = fields.stated(
        {
            "id": identifier["value"].text or fallback,
            "issuer": identifier["system"].text.removeprefix(_OID)
            or identifier["assigner"]["display"].text,
            "name": name,
            "birth_date": person["birthDate"].text,
            "sex": fields.sex(person["gender"].text),
            "accession_number": next(accessions, Node())["value"].text,
            "study_uid": next(studies, Node())["value"].text.removeprefix(_OID),
        }
    )
    return patient, fields.stated({NAME_ROLES: roles})


def _read_name(name: Node, display: str) -> tuple[str, str]:
    """The text and the roles of its words."""
    family, given, prefix, suffix = (
        [part.text for part in name[key].items if part.text.strip(" -")]
        for key in ("family", "given", "prefix", "suffix")
    )
    if not (family or given):
        return name["text"].text or display, ""
    parts = fields.person_name(*map(" ".join, (family, given[:1], given[1:], prefix, suffix)))
    return write_name(parts, name["text"].text or " ".join([*prefix, *given, *family, *suffix]))


def read_findings(observation: Node, resources: Resources) -> Description:
    """The device, and what it measured and stated."""
    members = observation["hasMember"].items[:100]
    parts = [observation, *(referred(m, "Observation", observation, resources) for m in members)]
    parts += [component for part in parts for component in part["component"].items]
    texts: dict[str, str] = {}
    for part in parts:
        if (quantity := part["valueQuantity"])["value"].text and (key := _meaning(part["code"])):
            unit = quantity["code"].text or quantity["unit"].text
            texts.setdefault(key, f"{quantity['value'].text} {unit.replace(' ', '')}")
    stated = [_words(concept) for concept in observation["interpretation"].items]
    stated += [
        part["valueString"].text
        for part in parts
        if part["code"]["coding"].first["code"].text == _APPLE_STATEMENT
    ]
    device = referred(observation["device"], "Device", observation, resources)
    names = (device["modelNumber"], device["deviceName"].first["name"], device["model"])
    model = next((name.text for name in names if name.text), "")
    return Description(
        device=Device(
            manufacturer=device["manufacturer"].text,
            model=model or observation["device"]["display"].text,
            serial_number=device["serialNumber"].text,
            software=device["version"].first["value"].text,
        ),
        filters=read_filters(texts),
        measurements=read_measurements(texts),
        statements=tuple(stated),
    )


def _words(concept: Node) -> str:
    return concept["text"].text or concept["coding"].first["display"].text


def _meaning(concept: Node) -> str | None:
    """The field of `Measurements` or `Filters`."""
    codes = (c["code"].text for c in concept["coding"].items if c["system"].text in _SYSTEMS)
    words = _words(concept)
    filters = (name for name, title in _FILTERS.items() if title == words)
    return next(filter(None, (*map(_BY_CODE.get, codes), *filters)), measurement_named(words))


def described(record: Record, whole: bool) -> Json:
    """The elements of an Observation. Only a `whole` one has the device's findings."""
    description = record.description
    elements: Json = {"contained": []}

    def contain(kind: str, name: str, resource: Json) -> Json:
        elements["contained"].append({"resourceType": kind, "id": name, **resource})
        return {"reference": f"#{name}"}

    if person := _patient(record):
        elements["subject"] = contain("Patient", "patient", person)
    if device := _device(description.device):
        elements["device"] = contain("Device", "device", device)
    if accession := one_line(description.accession):
        kind = {"coding": [{"system": _IDENTIFIER_TYPES, "code": _ACCESSION}]}
        order = {"type": kind, "value": accession}
        elements["basedOn"] = [{"type": "ServiceRequest", "identifier": order}]
    if uid := one_line(description.study_uid):
        study = {"system": _DICOM_UID, "value": _OID + uid}
        elements["partOf"] = [{"type": "ImagingStudy", "identifier": study}]
    if whole and (components := [*_measurements(description), *_filters(description.filters)]):
        findings = {"status": "final", "code": {"text": "The device's measurements and filters"}}
        findings |= _stated(subject=elements.get("subject"), component=components)
        elements["hasMember"] = [contain("Observation", "findings", findings)]
    if whole:
        lines = filter(None, map(one_line, description.statements))
        elements["interpretation"] = [{"text": line} for line in lines]
    return _stated(**elements)


def _stated(**elements: Any) -> Json:
    """FHIR allows no empty element."""
    texts = {k: one_line(value) for k, value in elements.items() if isinstance(value, str)}
    return {key: value for key, value in (elements | texts).items() if value}


def _patient(record: Record) -> Json:
    person = record.description.patient
    name = _name(person.name, record.patient.get("name", ""))
    identifier = _stated(value=person.identifier)
    return _stated(
        identifier=identifier and [identifier | _issuer(one_line(person.issuer))],
        name=name and [name],
        gender=_GENDERS.get(person.sex),
        birthDate=person.birth_date and person.birth_date.isoformat(),
    )


def _issuer(issuer: str) -> Json:
    if re.fullmatch(r"[0-2](\.(0|[1-9][0-9]*))+", issuer):
        return {"system": _OID + issuer}
    if re.fullmatch(r"(https?://|urn:)\S+", issuer):
        return {"system": issuer}
    return {"assigner": {"display": issuer}} if issuer else {}


def _name(name: PersonName, spelling: str) -> Json:
    """FHIR can leave a name as one text, so nothing is guessed."""
    if name.assumed:
        return _stated(text=spelling)
    return _stated(
        text=spelling if read_name(spelling).assumed else str(name),
        family=name.family,
        given=[*filter(None, map(one_line, (name.given, name.middle)))],
        prefix=[*filter(None, [one_line(name.prefix)])],
        suffix=[*filter(None, [one_line(name.suffix)])],
    )


def _device(device: Device) -> Json:
    version = _stated(value=device.software)
    return _stated(
        manufacturer=device.manufacturer,
        modelNumber=device.model,
        serialNumber=device.serial_number,
        version=version and [version],
    )


def _measurements(description: Description) -> Iterator[Json]:
    for name, value in asdict(description.measurements).items():
        if value is not None:
            meaning, _, mdc, unit = MEASUREMENT_CODES[name]
            coding = [_LOINC_HEART_RATE] if name == "heart_rate_bpm" else []
            coding += [{"system": MDC_SYSTEM, "code": str(MDC_LEAD_BASE + mdc)}]
            yield _component(_stated(coding=coding, text=meaning), value, unit)


def _filters(filters: Filters) -> Iterator[Json]:
    for name, hertz in asdict(filters).items():
        if hertz is not None:
            yield _component({"text": _FILTERS[name]}, hertz, "Hz")


def _component(concept: Json, value: float, unit: str) -> Json:
    quantity = {"value": value, "unit": unit, "system": UCUM_SYSTEM, "code": unit}
    return {"code": concept, "valueQuantity": quantity}

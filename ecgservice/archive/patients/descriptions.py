"""What to show of a stored record: its file's description, what was supplied, and corrections."""

import datetime as dt
from dataclasses import replace
from typing import Any

import ecgcodecs
from ecgcodecs import Description, Device, Filters, Measurements, PersonName
from ecgcodecs.hosting import in_zone, zone_of
from ecgservice.archive.models import Patient, StoredRecord
from ecgservice.archive.patients import identity
from ecgservice.archive.storage import blobs
from ecgservice.database import storable

WITHDRAWN = "patient_withdrawn"
"""This key of a record's `supplied` shows that a correction took the supplied patient away."""


def description_of(record: StoredRecord, in_file: Description | None = None) -> Description:
    """For pages, prints and exports. It reads one header, and decodes no sample.

    A caller that has opened the record's copy or a result may pass its description as `in_file`.
    """
    described = with_supplied(as_read(record, in_file), supplied_to(record))
    if "patient" in record.corrected:
        described = replace(described, patient=_as_stated(record.patient, described.patient))
    return with_corrections(described, record.corrections)


def as_read(record: StoredRecord, in_file: Description | None = None) -> Description:
    """What today's readers find in the uploaded files. It is empty until a job has read them."""
    held = _in_header(record) if in_file is None else in_file.to_dict()
    return from_json(held | record.reading)


def beyond_header(record: StoredRecord, fresh: Description) -> dict[str, Any]:
    """The parts of a fresh reading that the record's copy lacks: the value for its `reading`."""
    held, found = _in_header(record), fresh.to_dict()
    differing = {key: value for key, value in found.items() if value != held[key]}
    return dict(storable(differing))


def _in_header(record: StoredRecord) -> dict[str, Any]:
    newest = record.results.defer("report").order_by("-created_at")
    result = None if record.blob_id else newest.first()
    if not (blob := result.blob if result else record.blob):
        return Description().to_dict()
    with blobs.open_blob(blob) as source:
        return dict(ecgcodecs.info(source)["description"])


def from_json(plain: dict[str, Any]) -> Description:
    """Undoes `Description.to_dict`."""
    patient, born = plain["patient"], plain["patient"]["birth_date"]
    typed = {"name": PersonName(**patient["name"]), "birth_date": _date(born)}
    return Description(
        patient=ecgcodecs.Patient(**patient | typed),
        start=_start(plain["start"]),
        accession=plain["accession"],
        study_uid=plain["study_uid"],
        device=Device(**plain["device"]),
        filters=Filters(**plain["filters"]),
        measurements=Measurements(**plain["measurements"]),
        statements=tuple(plain["statements"]),
    )


def patient_from(fields: dict[str, Any]) -> ecgcodecs.Patient:
    """From the fields of a patient in the API."""
    return ecgcodecs.Patient(
        **{key: fields.get(key) or "" for key in ("identifier", "issuer", "sex")},
        name=PersonName(fields.get("family_name") or "", fields.get("given_name") or ""),
        birth_date=_date(fields.get("birth_date")),
    )


def supplied_to(record: StoredRecord) -> dict[str, Any]:
    """A supplied time gets the zone that a time in the file would get."""
    start = _start(record.supplied.get("acquired_at"))
    return record.supplied | ({"acquired_at": in_own_zone(record, start)} if start else {})


def in_own_zone(record: StoredRecord, start: dt.datetime | dt.time) -> str:
    """In ISO 8601. A time without a zone gets the one given for the record, if there is one."""
    zone = record.with_defaults(record.signal_parameters)["timezone"]
    return (in_zone(start, zone_of(zone))[0] if zone else start).isoformat()


def with_supplied(described: Description, supplied: dict[str, Any]) -> Description:
    """Fills in what the file does not state. What it does state always stays."""
    if "patient" in supplied:
        stated, given = described.patient, patient_from(supplied["patient"])
        if not _patient_conflicts(stated, given):
            filled = replace(
                stated,
                identifier=given.identifier,
                issuer=stated.issuer or given.issuer,
                name=identity.known_name(stated.name) or given.name,
                birth_date=stated.birth_date or given.birth_date,
                sex=stated.sex or given.sex,
            )
            if identity.is_placeholder(stated.identifier):
                filled = replace(filled, issuer=given.issuer)
            described = replace(described, patient=filled)
    if start := _start(supplied.get("acquired_at")):
        stated_start = described.start
        lacks_zone = not (described.zone_known or _times_differ(stated_start, start))
        if lacks_zone or not isinstance(stated_start, dt.datetime):
            described = replace(described, start=start)
    return replace(described, accession=described.accession or supplied.get("accession", ""))


def conflicts(described: Description, supplied: dict[str, Any]) -> list[str]:
    """Names, without their values, the supplied details that the file states otherwise."""
    found = []
    if "patient" in supplied:
        found += _patient_conflicts(described.patient, patient_from(supplied["patient"]))
    if _times_differ(described.start, _start(supplied.get("acquired_at"))):
        found.append("acquisition time")
    if len({described.accession, supplied.get("accession", "")} - {""}) > 1:
        found.append("accession")
    return found


def with_corrections(described: Description, corrections: dict[str, Any]) -> Description:
    """The time and the accession. A corrected patient is the record's `patient`."""
    if "acquired_at" in corrections:
        described = replace(described, start=_start(corrections["acquired_at"]))
    if "accession" in corrections:
        described = replace(described, accession=corrections["accession"] or "")
    return described


def _patient_conflicts(stated: ecgcodecs.Patient, given: ecgcodecs.Patient) -> list[str]:
    is_known = not identity.is_placeholder(stated.identifier)
    differs = {
        "patient identifier": is_known and stated.identifier != given.identifier,
        "issuer": is_known and len({stated.issuer, given.issuer} - {""}) > 1,
        "name": not identity.names_agree(stated.name, given.name),
        "birth date": len({stated.birth_date, given.birth_date} - {None}) > 1,
    }
    return [detail for detail, does in differs.items() if does]


def _times_differ(stated: dt.datetime | dt.time | None, given: object) -> bool:
    if not (isinstance(stated, dt.datetime) and isinstance(given, dt.datetime)):
        return False
    if not (stated.tzinfo and given.tzinfo):
        stated, given = stated.replace(tzinfo=None), given.replace(tzinfo=None)
    return abs(stated - given) >= dt.timedelta(seconds=1)


def _as_stated(patient: Patient | None, in_file: ecgcodecs.Patient) -> ecgcodecs.Patient:
    if patient is None:
        return ecgcodecs.Patient()
    same = ("identifier", "issuer", "name", "birth_date", "sex")
    is_same = (in_file.identifier, in_file.birth_date) == (patient.identifier, patient.birth_date)
    age = in_file.age if is_same else ""
    return ecgcodecs.Patient(age=age, **{field: getattr(patient, field) for field in same})


def _date(text: str | None) -> dt.date | None:
    return dt.date.fromisoformat(text) if text else None


def _start(text: str | None) -> dt.datetime | dt.time | None:
    if not text:
        return None
    return dt.datetime.fromisoformat(text) if "T" in text else dt.time.fromisoformat(text)

"""The study, series and equipment of an export, and the UIDs that follow from its content."""

import datetime as dt
import uuid
from dataclasses import asdict, replace

from pydicom.dataset import Dataset

from ecgcodecs.formats.dicom import UID, context
from ecgcodecs.formats.dicom.patient import write_patient
from ecgcodecs.formats.dicom.values import (
    NO_DATE,
    SET_NAME,
    coded,
    dataset,
    date_text,
    several,
    short,
    text,
)
from ecgcodecs.record import Device, Record

_PRODUCT = "ecgservice"
_EQUIPMENT = {
    "manufacturer": "Manufacturer",
    "model": "ManufacturerModelName",
    "serial_number": "DeviceSerialNumber",
    "software": "SoftwareVersions",
}
_LOSSY = "Lossy: "
_NONE = "none"
"""Fills what the 32-bit class requires of the equipment."""
_LONGEST_ACCESSION = 16
_NAMESPACE = uuid.UUID("6f1d6a0e-6a4c-4b55-9d0b-3c5f0a7e52c1")


def derived_uid(*content: object) -> str:
    return f"2.25.{uuid.uuid5(_NAMESPACE, ascii(content)).int}"


def is_first_release_export(attributes: Dataset) -> bool:
    """Release 0.1.0 named itself as the equipment."""
    return text(attributes, "Manufacturer") == _PRODUCT


def is_export(attributes: Dataset) -> bool:
    contributors = [attributes, *several(attributes, "ContributingEquipmentSequence")]
    return any(text(each, "Manufacturer") == _PRODUCT for each in contributors)


def read_device(attributes: Dataset) -> Device:
    if is_first_release_export(attributes):
        return Device()
    texts = {name: text(attributes, keyword) for name, keyword in _EQUIPMENT.items()}
    return Device(**{name: value for name, value in texts.items() if value != _NONE})


def shared_attributes(record: Record, content: str, wide: bool, notes: list[str]) -> Dataset:
    """The Patient, General Study, General Series and Equipment modules.

    `content` is a digest of the samples, and `wide` whether a file is of the 32-bit class.
    """
    dated = record.start if isinstance(record.start, dt.datetime) else None
    if dated is None:
        notes.append(f"DICOM requires a date and the record has none, so {NO_DATE} stands in.")
    purpose = coded("109102", "DCM", "Processing Equipment")
    attributes = dataset(
        StudyDate=date_text(dated) if dated else "",
        StudyTime=f"{dated:%H%M%S}" if dated else "",
        StudyID="" if record.description.study_uid else "1",
        Modality="ECG",
        SeriesNumber=1,
        Manufacturer="",
        ContributingEquipmentSequence=[
            dataset(Manufacturer=_PRODUCT, PurposeOfReferenceCodeSequence=purpose)
        ],
        AcquisitionContextSequence=[],
    )
    attributes.update(context.repeated(record.metadata, notes))
    for name, value in asdict(record.description.device).items():
        if value or wide:
            values = value.split("\\") if name == "software" else [value]
            setattr(attributes, _EQUIPMENT[name], "\\".join(map(short, values)) or _NONE)
    if record.lossy:
        words = text(attributes, "SeriesDescription") or "these are not the recorded samples"
        attributes.SeriesDescription = short(_LOSSY + words.removeprefix(_LOSSY))
    record = _without_stray_accession(record, notes)
    _set_study(attributes, record, content, notes)
    write_patient(attributes, record, notes)
    return attributes


def _set_study(attributes: Dataset, record: Record, content: str, notes: list[str]) -> None:
    description = record.description
    person, accession = description.patient, description.accession
    if UID.fullmatch(description.study_uid):
        attributes.update(context.restored("StudyInstanceUID", description.study_uid, notes))
    else:
        # With a patient and a time, the exact and the lossy exports of a record share a study.
        known = person.identifier and isinstance(record.start, dt.datetime)
        about = (person.identifier, person.issuer, str(person.name), accession, str(record.start))
        samples = "" if known else content
        attributes.StudyInstanceUID = derived_uid("study", record.name, about, samples)
        if accession:
            notes.append("The record names no DICOM study, so its accession gets a new one.")
    if len(accession) > _LONGEST_ACCESSION:
        notes.append(
            "The accession number is only in Patient Comments: cut to DICOM's 16 characters, it "
            "could be that of another order."
        )
        accession = ""
    attributes.AccessionNumber = short(accession)


def _without_stray_accession(record: Record, notes: list[str]) -> Record:
    """An archive that has the original study must not get a second one under its number."""
    accession, uid = record.description.accession, record.description.study_uid
    if not accession or UID.fullmatch(uid) or not (uid or _came_from_dicom(record)):
        return record
    notes.append(
        "The UID of the original study is not known, so this is a new study. The accession "
        "number belongs to the original one, and is only in Patient Comments."
    )
    record = record.with_description(accession="")
    return replace(record, patient={**record.patient, "original_accession": accession})


def _came_from_dicom(record: Record) -> bool:
    """Release 0.1.0 kept neither the study nor the instance, but these names give it away."""
    return (
        any(key.startswith(context.PREFIX) for key in record.metadata)
        or any(source.name == SET_NAME for source in record.annotations)
        or any(group.name == "median beat" for group in record.groups)
    )

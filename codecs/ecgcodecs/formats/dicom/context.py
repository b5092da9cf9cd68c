"""Attributes that only DICOM has. They travel in the metadata, so that an export can repeat them.

An entry `dicom.StudyDescription` holds that attribute's text. A sequence is JSON: each item is an
object by keyword, or for a plain code the list of its value, scheme, meaning and version.
"""

import json
import re
from collections.abc import Mapping
from typing import Any

from pydicom import config
from pydicom.datadict import dictionary_VR, keyword_for_tag, tag_for_keyword
from pydicom.dataelem import DataElement
from pydicom.dataset import Dataset

from ecgcodecs.formats.dicom.values import encoded, several, text
from ecgcodecs.record.losses import ONLY_IN_ORIGINAL

PREFIX = "dicom."
INVALID = "The field {!r} is no valid attribute, and is left out."
_CODE = ("CodeValue", "CodingSchemeDesignator", "CodeMeaning", "CodingSchemeVersion")
_TEXT_VRS = re.compile("AE|AS|CS|DA|DS|DT|IS|LO|LT|PN|SH|ST|TM|UC|UI|UR|UT")
_NUMBER_VRS = {"US": int, "SS": int, "UL": int, "SL": int, "FD": float, "FL": float}
_DEEPEST, _LONGEST_VALUE, _MOST_CHARACTERS = 6, 10240, 1 << 20
_MOST_NAMED = 8


def _keywords(listing: str) -> frozenset[str]:
    return frozenset(listing.split())


_REPEATED_GROUPS = (0x0010, 0x0012, 0x0032, 0x0038, 0x0040)
"""Patient, clinical trial, study, visit and request."""
_REPEATED = _keywords(
    """StudyDate StudyTime StudyID StudyDescription IssuerOfAccessionNumberSequence
    ProcedureCodeSequence ReferencedStudySequence ReferencedPatientSequence SeriesDescription
    ReferencedPerformedProcedureStepSequence InstitutionAddress InstitutionalDepartmentName
    StationName ReferringPhysicianIdentificationSequence PhysiciansOfRecord
    ConsultingPhysicianName PerformingPhysicianName NameOfPhysiciansReadingStudy OperatorsName
    AdmittingDiagnosesDescription AdmittingDiagnosesCodeSequence ProtocolName BodyPartExamined
    DeviceID DeviceUID DateOfLastCalibration TimeOfLastCalibration"""
)
_SOURCE = ("SOPClassUID", "SOPInstanceUID")
_TAKEN = _keywords(
    """PatientName PatientID IssuerOfPatientID PatientBirthDate PatientSex PatientAge PatientSize
    PatientWeight PatientAddress PatientComments AdmissionID AccessionNumber InstitutionName
    ReferringPhysicianName StudyInstanceUID Manufacturer ManufacturerModelName DeviceSerialNumber
    SoftwareVersions AcquisitionDateTime AcquisitionDate AcquisitionTime TimezoneOffsetFromUTC
    WaveformAnnotationSequence LossyImageCompression"""
)
"""They have other places in a record."""
_OF_THE_INSTANCE = _keywords(
    """SpecificCharacterSet InstanceCreationDate InstanceCreationTime InstanceCreatorUID Modality
    ContentDate ContentTime InstanceNumber SeriesInstanceUID SeriesNumber SeriesDate SeriesTime
    ContributingEquipmentSequence ConversionSourceAttributesSequence"""
)
"""An export is another instance in another series, and has its own."""


def read_context(attributes: Dataset, ours: bool) -> dict[str, str]:
    """`ours` is whether we wrote the file, whose private attributes are then read elsewhere."""
    entries, unread = {}, []
    for tag in attributes.keys():  # noqa: SIM118  Iterating over it would convert every value.
        keyword = keyword_for_tag(tag)
        if tag.is_private and not ours:
            unread.append("private attributes")
        if not keyword or keyword in _TAKEN or keyword in _OF_THE_INSTANCE:
            continue
        value = _plain_value(attributes, keyword, 0)
        if value and _is_kept(keyword) and len(entry := as_entry(value)) <= _MOST_CHARACTERS:
            entries[PREFIX + keyword] = entry
        elif value not in ("", []):
            unread.append(keyword)
    if names := list(dict.fromkeys(unread)):
        others = " and others" if names[_MOST_NAMED:] else ""
        entries[ONLY_IN_ORIGINAL] = ", ".join(names[:_MOST_NAMED]) + others
    return entries


def repeated(metadata: Mapping[str, str], notes: list[str]) -> Dataset:
    """The attributes that `read_context` kept, and the reference to their instance."""
    attributes = Dataset()
    for key, entry in metadata.items():
        keyword = key.removeprefix(PREFIX)
        if keyword != key and _is_kept(keyword):
            attributes.update(restored(keyword, entry, notes))
    source = [attributes.pop(keyword).value for keyword in _SOURCE if keyword in attributes]
    if len(source) == len(_SOURCE):
        reference = dict(zip((f"Referenced{k}" for k in _SOURCE), map(str, source), strict=True))
        attributes.ConversionSourceAttributesSequence = [_item(reference, 0)]
    return attributes


def _is_kept(keyword: str) -> bool:
    group = (tag_for_keyword(keyword) or 0) >> 16
    wanted = group in _REPEATED_GROUPS or keyword in _REPEATED or keyword in _SOURCE
    return wanted and keyword not in _TAKEN


def as_entry(value: str | list[Any]) -> str:
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def plain(item: Dataset, depth: int = 0) -> dict[str, Any]:
    """Without private and binary attributes."""
    keywords = filter(None, map(keyword_for_tag, item.keys()))
    values = ((keyword, _plain_value(item, keyword, depth)) for keyword in keywords)
    return {keyword: value for keyword, value in values if value is not None}


def _plain_value(item: Dataset, keyword: str, depth: int) -> str | list[Any] | None:
    try:
        vr = dictionary_VR(keyword)
        if vr == "SQ" and depth < _DEEPEST:
            return [_shortest(plain(each, depth + 1)) for each in several(item, keyword)]
        if _TEXT_VRS.fullmatch(vr) or vr in _NUMBER_VRS:
            return value if len(value := text(item, keyword)) <= _LONGEST_VALUE else None
    except Exception:  # A damaged attribute that nothing else needs must not refuse the file.
        return None
    return None


def _shortest(item: dict[str, Any]) -> dict[str, Any] | list[str]:
    code = _CODE[: len(item)]
    return [item[keyword] for keyword in code] if item and item.keys() == set(code) else item


def restored(keyword: str, entry: str, notes: list[str]) -> Dataset:
    """One attribute as its source had it, valid or not; none if the entry cannot be written."""
    try:
        is_sequence = dictionary_VR(keyword) == "SQ"
        attribute = _item({keyword: json.loads(entry) if is_sequence else entry}, 0)
        encoded(attribute)
    except Exception:  # Metadata may come from anywhere, and pydicom has no one class of error.
        notes.append(INVALID.format(PREFIX + keyword))
        return Dataset()
    return attribute


def _item(values: dict[str, Any] | list[str], depth: int) -> Dataset:
    item = Dataset()
    pairs = zip(_CODE, values, strict=False) if isinstance(values, list) else values.items()
    value: Any
    for keyword, value in pairs:
        vr = dictionary_VR(keyword)
        if vr == "SQ" and depth <= _DEEPEST:
            value = [_item(each, depth + 1) for each in value]
        elif vr in _NUMBER_VRS:
            value = [_NUMBER_VRS[vr](number) for number in value.split("\\") if number]
        elif not _TEXT_VRS.fullmatch(vr) or len(value.strip()) > _LONGEST_VALUE:
            raise ValueError(keyword)
        item.add(DataElement(keyword, vr, value, validation_mode=config.IGNORE))
    return item

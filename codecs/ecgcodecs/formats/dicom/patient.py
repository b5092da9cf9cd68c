"""Patient fields as attributes, and back."""

import re

from pydicom.dataset import Dataset

from ecgcodecs.formats.dicom.context import PREFIX, restored
from ecgcodecs.formats.dicom.values import LONG_STRING, clipped, first_item, moment, short, text
from ecgcodecs.parsing.comments import comment_lines, with_comments
from ecgcodecs.record import PersonName, Record
from ecgcodecs.record.description import NAME_PARTS
from ecgcodecs.record.mappings import NAME_ROLES
from ecgcodecs.record.person_names import read_name, write_name

_TEXTS = {
    "id": "PatientID",
    "issuer": "IssuerOfPatientID",
    "address": "PatientAddress",
    "admission_id": "AdmissionID",
    "institution": "InstitutionName",
}
_OF_THE_STUDY = {
    "accession_number": "AccessionNumber",
    "study_uid": "StudyInstanceUID",
    "referring_physician": "ReferringPhysicianName",
}
_AGE_UNITS = {"Y": "", "M": " months", "W": " weeks", "D": " days"}
_COMMENT_BYTES = 10240


def read_patient(attributes: Dataset) -> tuple[dict[str, str], dict[str, str]]:
    """(patient, metadata)"""
    born = moment(text(attributes, "PatientBirthDate").replace(".", ""))
    age = re.fullmatch(r"(\d{1,3})([YMWD])", text(attributes, "PatientAge"))
    height, weight = text(attributes, "PatientSize"), text(attributes, "PatientWeight")
    comments = text(attributes, "PatientComments").splitlines()
    listed = with_comments(Record(()), comments)
    name = text(attributes, "PatientName")
    spelling, roles = write_name(read_name(name), ", ".join(filter(None, name.split("^"))))
    fields = {
        "name": spelling,
        "birth_date": born.date().isoformat() if born else "",
        "sex": text(attributes, "PatientSex"),
        "age": f"{int(age[1])}{_AGE_UNITS[age[2]]}" if age else "",
        "height": height and f"{height} m",
        "weight": weight and f"{weight} kg",
        **{key: text(attributes, keyword) for key, keyword in (_TEXTS | _OF_THE_STUDY).items()},
        "comments": " ".join(listed.comments),
    }
    qualifiers = first_item(attributes, "IssuerOfPatientIDQualifiersSequence")
    fields["issuer"] = fields["issuer"] or text(qualifiers, "UniversalEntityID")
    patient = {key: value for key, value in (fields | dict(listed.patient)).items() if value}
    metadata = {NAME_ROLES: roles} if roles and "name" not in listed.patient else {}
    return patient, metadata | _irregular_names(attributes)


def _irregular_names(attributes: Dataset) -> dict[str, str]:
    """The metadata that keeps a name in several scripts, or one without carets, as it was."""
    names = {key: text(attributes, key) for key in ("PatientName", "ReferringPhysicianName")}
    return {PREFIX + key: name for key, name in names.items() if name != _spelled(read_name(name))}


def write_patient(attributes: Dataset, record: Record, notes: list[str]) -> None:
    """What has no attribute, or does not fit its attribute, is listed in Patient Comments."""
    person, patient = record.description.patient, record.patient
    _set_name(attributes, "PatientName", person.name, record, notes)
    referring = read_name(patient.get("referring_physician", ""))
    _set_name(attributes, "ReferringPhysicianName", referring, record, notes)
    attributes.PatientID = ""
    for key, keyword in _TEXTS.items():
        if value := patient.get(key, ""):
            setattr(attributes, keyword, short(value))
            if len(value) > LONG_STRING:
                notes.append(f"Other readers see only 64 characters of the {keyword}.")
    born = person.birth_date
    attributes.PatientBirthDate = born.isoformat().replace("-", "") if born else ""
    attributes.PatientSex = person.sex
    if age := re.fullmatch(r"([0-9]{1,3})(?: ([ymwd])[a-z]+)?", person.age):
        attributes.PatientAge = f"{int(age[1]):03}{(age[2] or 'y').upper()}"
    if weight := re.fullmatch(r"([0-9]{1,3}(\.[0-9]{1,6})?) kg", patient.get("weight", "")):
        attributes.PatientWeight = weight[1]
    if height := re.fullmatch(r"([0-9]{1,3}(?:\.[0-9]{1,6})?) (c?)m", patient.get("height", "")):
        attributes.PatientSize = f"{float(height[1]) / (100 if height[2] else 1):g}"
    _list_the_rest(attributes, record)


def _list_the_rest(attributes: Dataset, record: Record) -> None:
    kept, _ = read_patient(attributes)
    others = {
        key: value for key, value in record.patient.items() if value and kept.get(key) != value
    }
    remarks = [others.pop("comments")] if "comments" in others else []
    lines = comment_lines(Record((), patient=others, comments=tuple(remarks)))
    if listing := "\r\n".join(lines):
        attributes.PatientComments = clipped(listing, _COMMENT_BYTES)


def _set_name(
    attributes: Dataset, keyword: str, name: PersonName, record: Record, notes: list[str]
) -> None:
    spelling = _spelled(name)
    setattr(attributes, keyword, spelling[:LONG_STRING])
    as_it_was = record.metadata.get(PREFIX + keyword, "")
    if as_it_was and read_name(as_it_was) == name:
        attributes.update(restored(keyword, as_it_was, notes))
    elif len(spelling) > LONG_STRING:
        notes.append(f"Other readers see only 64 characters of the {keyword}.")
    elif name.assumed:
        notes.append(f"The {keyword} came as one text, so its family name is a guess.")


def _spelled(name: PersonName) -> str:
    """A name without any caret would be in a retired form."""
    parts = (re.sub("[=^]", " ", short(getattr(name, part))) for part in NAME_PARTS)
    spelling = "^".join(parts).rstrip("^")
    return spelling if "^" in spelling or not spelling else f"{spelling}^"

"""Patient fields as attributes, and back."""

import re
from collections.abc import Mapping

from pydicom.dataset import Dataset

from ecgcodecs.formats.dicom.values import clipped, moment, short, text
from ecgcodecs.parsing.comments import comment_lines, with_comments
from ecgcodecs.parsing.fields import sex
from ecgcodecs.record import Record

_TEXTS = {
    "id": "PatientID",
    "address": "PatientAddress",
    "admission_id": "AdmissionID",
    "accession_number": "AccessionNumber",
    "institution": "InstitutionName",
    "referring_physician": "ReferringPhysicianName",
}
_AGE_UNITS = {"Y": "", "M": " months", "W": " weeks", "D": " days"}
_SEXES = {"M": "M", "F": "F", "O": "O", "OTHER": "O"}
_COMMENT_BYTES = 10240


def read_patient(attributes: Dataset) -> dict[str, str]:
    born = moment(text(attributes, "PatientBirthDate").replace(".", ""))
    age = re.fullmatch(r"(\d{1,3})([YMWD])", text(attributes, "PatientAge"))
    height, weight = text(attributes, "PatientSize"), text(attributes, "PatientWeight")
    comments = text(attributes, "PatientComments").splitlines()
    listed = with_comments(Record(()), comments)
    fields = {
        "name": ", ".join(filter(None, text(attributes, "PatientName").split("^"))),
        "birth_date": born.date().isoformat() if born else "",
        "sex": text(attributes, "PatientSex"),
        "age": f"{int(age[1])}{_AGE_UNITS[age[2]]}" if age else "",
        "height": height and f"{height} m",
        "weight": weight and f"{weight} kg",
        **{key: text(attributes, keyword) for key, keyword in _TEXTS.items()},
        "comments": " ".join(listed.comments),
        **listed.patient,
    }
    return {key: value for key, value in fields.items() if value}


def write_patient(attributes: Dataset, patient: Mapping[str, str], notes: list[str]) -> None:
    """What has no attribute, or does not fit its attribute, is listed in Patient Comments."""
    name = short(patient.get("name", "")).replace("=", " ").replace("^", ", ")
    born = moment(patient.get("birth_date", "").replace("-", ""))
    attributes.PatientName = _person_name(name)
    attributes.PatientID = short(patient.get("id", ""))
    attributes.PatientBirthDate = born.date().isoformat().replace("-", "") if born else ""
    attributes.PatientSex = _SEXES.get(sex(patient.get("sex", "")).upper(), "")
    attributes.AccessionNumber = short(patient.get("accession_number", ""), 16)
    attributes.ReferringPhysicianName = ""
    if age := re.fullmatch(r"([0-9]{1,3})(?: ([ymwd])[a-z]+)?", patient.get("age", "")):
        attributes.PatientAge = f"{int(age[1]):03}{(age[2] or 'y').upper()}"
    if weight := re.fullmatch(r"([0-9]{1,3}(\.[0-9]{1,6})?) kg", patient.get("weight", "")):
        attributes.PatientWeight = weight[1]
    if height := re.fullmatch(r"([0-9]{1,3}(?:\.[0-9]{1,6})?) (c?)m", patient.get("height", "")):
        attributes.PatientSize = f"{float(height[1]) / (100 if height[2] else 1):g}"
    kept = read_patient(attributes)
    others = {key: value for key, value in patient.items() if value and kept.get(key) != value}
    if listing := "\r\n".join(comment_lines(Record((), patient=others))):
        attributes.PatientComments = clipped(listing, _COMMENT_BYTES)
        if len(listing.encode(errors="replace")) > _COMMENT_BYTES:
            notes.append("The patient fields were cut to the 10,240 bytes that DICOM allows.")


def _person_name(name: str) -> str:
    """A name without any caret would be in a retired form."""
    parts = clipped("^".join(name.split(", ", 4)), 63)
    return parts if "^" in parts or not parts else f"{parts}^"

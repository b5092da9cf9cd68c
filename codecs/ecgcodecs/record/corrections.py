"""A record whose patient, time or accession was mended, and the comment that says so."""

import re
from dataclasses import replace

from ecgcodecs.record.description import Description
from ecgcodecs.record.mappings import undescribed, with_statements
from ecgcodecs.record.model import Record

_MARK = "Not as in the original file: "
_OF_A_PERSON = re.compile(r"dicom\.\w*(Patient|Admi|Ethnic|Medical|Occupation|Pregnancy|Allerg)")
_OF_THE_NAME, _OF_THE_TIME = {"dicom.PatientName"}, {"dicom.StudyDate", "dicom.StudyTime"}


def corrected(record: Record, wanted: Description, note: str) -> Record:
    """Every export of the result says `note`. What would contradict `wanted` is left out."""
    stated, stale = record.description, set()
    if stated.patient.identifier not in ("", wanted.patient.identifier):
        # An address or a second number is that of whoever the file named.
        others, _, _ = undescribed(record)
        record = replace(
            record, patient={k: v for k, v in record.patient.items() if k not in others}
        )
        stale |= set(filter(_OF_A_PERSON.match, record.metadata))
    stale |= _OF_THE_NAME if stated.patient.name != wanted.patient.name else set()
    stale |= _OF_THE_TIME if stated.start != wanted.start else set()
    metadata = {key: value for key, value in record.metadata.items() if key not in stale}
    record = replace(record, metadata=metadata).with_description(wanted)
    marked = replace(record, comments=(*record.comments, mark_of(note)))
    return with_statements(marked, wanted.statements)


def mark_of(note: str) -> str:
    return _MARK + note


def marks_in(record: Record) -> list[str]:
    return [comment for comment in record.comments if comment.startswith(_MARK)]

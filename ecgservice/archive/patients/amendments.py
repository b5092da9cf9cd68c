"""Where a record's patient, time or accession is not what its file states, and the words for it."""

from dataclasses import dataclass, replace
from typing import Any

from django.db.models import QuerySet

import ecgcodecs
from ecgcodecs import Description
from ecgcodecs.hosting import corrected
from ecgservice.archive.models import Attachment, Patient, StoredRecord
from ecgservice.archive.patients import descriptions

NOUNS = {"patient": "patient", "acquired_at": "acquisition time", "accession": "accession"}
"""By the keys of a record's `corrections` and `supplied`."""
PATIENT_DETAILS = (
    *("identifier", "issuer", "family_name", "given_name", "middle_name", "birth_date", "sex"),
)


@dataclass(frozen=True)
class Amendment:
    wanted: Description
    words: str
    """Such as "the patient was corrected". They hold no patient data."""

    def applied_to(self, decoded: ecgcodecs.Record) -> ecgcodecs.Record:
        changes = {name: getattr(self.wanted, name) for name in ("patient", "start", "accession")}
        return corrected(decoded, replace(decoded.description, **changes), f"{self.words}.")

    @property
    def note_on_stored_file(self) -> str:
        return (
            f"This file has the details that were uploaded. In the archive, {self.words}. "
            "An export in a format such as dicom or wfdb carries that."
        )


def amendment_of(record: StoredRecord, in_file: Description | None = None) -> Amendment | None:
    """None where the file says it all. `in_file` is as for `description_of`."""
    mended = record.corrected
    if not (mended or record.supplied):
        return None
    stated = descriptions.as_read(record, in_file)
    wanted = descriptions.description_of(record, stated)
    before, after = _details(stated), _details(wanted)
    differing = [key for key in NOUNS if before[key] != after[key]]
    clauses = [
        _clause([key for key in differing if key in mended], "corrected"),
        _clause([key for key in differing if key not in mended], "supplied with the upload"),
    ]
    return Amendment(wanted, ", and ".join(filter(None, clauses))) if differing else None


def notes_on_all(records: QuerySet[StoredRecord]) -> list[str]:
    """For one download of their uploaded files."""
    count = records.exclude(corrections={}, merged_from=None).count()
    note = f"The files are as uploaded. In the archive, {count:,} of the records had a correction."
    return [note] if count else []


def beside_the_files(owner: StoredRecord | Attachment) -> dict[str, Any]:
    """What an export of the uploaded files would lose, as JSON. Empty if that is nothing."""
    if isinstance(owner, Attachment):
        return {"patient": _fields(owner.patient)} if owner.patient else {}
    mended = owner.corrected
    supplied = [key for key in NOUNS if key in owner.supplied and key not in mended]
    if not (mended or supplied):
        return {}
    return {
        "corrected": mended,
        "supplied": supplied,
        "patient": _fields(owner.patient) if owner.patient else owner.supplied.get("patient"),
        "acquired_at": owner.start or _unread(owner, "acquired_at"),
        "accession": owner.accession or _unread(owner, "accession"),
    }


def _unread(record: StoredRecord, key: str) -> str | None:
    """A record that no job has read has its details only as they were given."""
    return (record.supplied | record.corrections).get(key)


def _fields(patient: Patient) -> dict[str, str]:
    return {key: str(value) for key in PATIENT_DETAILS if (value := getattr(patient, key))}


def _details(described: Description) -> dict[str, Any]:
    # As text, since two times in different zones can be equal.
    start = described.start and described.start.isoformat()
    return {"patient": described.patient, "acquired_at": start, "accession": described.accession}


def _clause(keys: list[str], verb: str) -> str:
    if not keys:
        return ""
    *others, last = (f"the {NOUNS[key]}" for key in keys)
    return f"{', '.join(others)} and {last} were {verb}" if others else f"{last} was {verb}"

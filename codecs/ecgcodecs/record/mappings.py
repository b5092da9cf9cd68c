"""Where a description is kept: in a record's `patient`, `metadata` and `comments`.

It has no storage of its own. So no fact is stored twice, whatever carries the mappings carries
the description, and a file from before there were descriptions has one too.
"""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, TypeVar

from ecgcodecs.record.description import Description, Device, Measurements, Patient
from ecgcodecs.record.person_names import read_name, write_name
from ecgcodecs.record.vocabulary import measurement_named, read_filters, read_measurements

if TYPE_CHECKING:
    from ecgcodecs.record.model import Record

R = TypeVar("R", bound="Record")

NAME_ROLES = "name_parts"
"""In `metadata`, since it names nobody."""
_STATEMENT_COUNT = "statements"
"""How many of the first comments are statements, where `_statement_count` would not tell."""
_CLASSIFICATION = "classification"
"""A watch's one statement."""
_EDF_ACCESSION = "admission"
"""EDF+ calls it the hospital administration code of the investigation."""
_DEVICE_KEYS = {
    "manufacturer": "manufacturer",
    "model": "device",
    "serial_number": "serial_number",
    "software": "software_version",
}
_SEXES = {"m": "M", "male": "M", "f": "F", "female": "F", "o": "O", "other": "O"}
_IN_COMMENTS = {
    "age": re.compile(r"(?:^|\s)<?age>?: *(\d{1,3})\b|^(\d{1,3}) [MF] \d", re.IGNORECASE),
    "sex": re.compile(r"(?:^|\s)<?sex>?: *([a-z]+)|^[-?\d]{1,3} ([MF]) \d", re.IGNORECASE),
}
"""As the headers of PhysioNet's databases have them."""


def description_of(record: Record) -> Description:
    patient, metadata = (
        {key: str(value) for key, value in texts.items()}
        for texts in (record.patient, record.metadata)
    )
    device = {name: metadata.get(key, "") for name, key in _DEVICE_KEYS.items()}
    device["model"] = metadata.get("device", metadata.get("equipment", ""))
    keys = (f"prefiltering.{lead.name}" for lead in record.leads if lead.is_ecg)
    statements = record.comments[: _statement_count(metadata, record.comments)]
    return Description(
        patient=_patient(patient, metadata.get(NAME_ROLES, ""), record.comments),
        start=record.start,
        accession=patient.get("accession_number", patient.get(_EDF_ACCESSION, "")),
        study_uid=patient.get("study_uid", ""),
        device=Device(**device),
        filters=read_filters(metadata, [metadata[key] for key in keys if key in metadata]),
        measurements=read_measurements(metadata),
        statements=(metadata.get(_CLASSIFICATION, ""), *statements),
    )


def with_description(record: R, wanted: Description) -> R:
    """Touches only the keys whose facts change."""
    now = description_of(record)
    patient, metadata, comments = dict(record.patient), dict(record.metadata), record.comments
    count = _statement_count(metadata, comments)
    if wanted.statements != now.statements:
        metadata.pop(_CLASSIFICATION, None)
        first = comments[: len(wanted.statements)]
        if count or Description(statements=first).statements != wanted.statements:
            comments = (*wanted.statements, *comments[count:])
        count = len(wanted.statements)
    if wanted.patient.name != now.patient.name or (
        now.patient.name.assumed and not wanted.patient.name.assumed
    ):
        text, roles = write_name(wanted.patient.name, patient.pop("name", ""))
        metadata.pop(NAME_ROLES, None)
        patient |= {"name": text} if text else {}
        metadata |= {NAME_ROLES: roles} if roles else {}
    for mapping, before, after in zip(
        (patient, metadata), _texts(now), _texts(wanted), strict=True
    ):
        for key in (key for key in after if after[key] != before[key]):
            for other in [k for k in mapping if key in (k, measurement_named(k))]:
                del mapping[other]
            if after[key]:
                mapping[key] = after[key]
    changed = replace(
        record, start=wanted.start, patient=patient, metadata=metadata, comments=comments
    )
    # An entry, even an empty one, overrules what a comment or another key would still imply.
    implied = _texts(description_of(changed))
    for mapping, found, after in zip((patient, metadata), implied, _texts(wanted), strict=True):
        mapping |= {key: text for key, text in after.items() if found[key] != text}
    metadata.pop(_STATEMENT_COUNT, None)
    if _statement_count(metadata, comments) != count:
        metadata[_STATEMENT_COUNT] = str(count)
    return changed


def with_statements(record: R, statements: Sequence[str]) -> R:
    """For a reader that knows which lines are statements. Every other comment stays a comment."""
    wanted = Description(statements=tuple(statements)).statements
    if description_of(record).statements == wanted:
        return record
    known = set(wanted)
    others = [line for line in record.comments if " ".join(line.split()) not in known]
    metadata = {key: value for key, value in record.metadata.items() if key != _CLASSIFICATION}
    metadata[_STATEMENT_COUNT] = str(len(wanted))
    return replace(record, comments=(*wanted, *others), metadata=metadata)


def undescribed(record: Record) -> tuple[dict[str, str], dict[str, str], tuple[str, ...]]:
    """What `patient`, `metadata` and `comments` hold beside the description."""
    of_patient, of_metadata = _texts(description_of(record))
    taken = {"name", NAME_ROLES, _STATEMENT_COUNT, _CLASSIFICATION}
    taken |= set() if "device" in record.metadata else {"equipment"}
    taken |= set() if "accession_number" in record.patient else {_EDF_ACCESSION}
    patient = {
        key: str(value)
        for key, value in record.patient.items()
        if not (of_patient.get(key) or key in taken)
    }
    metadata = {
        key: str(value)
        for key, value in record.metadata.items()
        if not (of_metadata.get(key) or key in taken or measurement_named(key))
    }
    return patient, metadata, record.comments[_statement_count(record.metadata, record.comments) :]


def _texts(description: Description) -> tuple[dict[str, str], dict[str, str]]:
    """The entries of `patient` and of `metadata`, but for the name and the statements."""
    person = description.patient
    patient = {
        "id": person.identifier,
        "issuer": person.issuer,
        "birth_date": person.birth_date.isoformat() if person.birth_date else "",
        "sex": person.sex,
        "age": person.age,
        "accession_number": description.accession,
        "study_uid": description.study_uid,
    }
    numbers = asdict(description.filters) | asdict(description.measurements)
    metadata = {key: getattr(description.device, name) for name, key in _DEVICE_KEYS.items()}
    metadata |= {key: "" if value is None else f"{value:.15g}" for key, value in numbers.items()}
    return patient, metadata


def _patient(texts: Mapping[str, str], name_roles: str, comments: Sequence[str]) -> Patient:
    stated = {**_in_comments(comments), **texts}
    born = None
    with suppress(ValueError):
        born = dt.date.fromisoformat(stated.get("birth_date", "").strip())
    return Patient(
        identifier=stated.get("id", ""),
        issuer=stated.get("issuer", ""),
        name=read_name(stated.get("name", ""), name_roles),
        birth_date=born,
        sex=_SEXES.get(stated.get("sex", "").strip().lower(), ""),
        age=stated.get("age", ""),
    )


def _in_comments(comments: Sequence[str]) -> dict[str, str]:
    return {
        key: match[1] or match[2]
        for key, pattern in _IN_COMMENTS.items()
        if (match := next(filter(None, map(pattern.search, comments)), None))
    }


def _statement_count(metadata: Mapping[str, str], comments: Sequence[str]) -> int:
    """Beside a cart's name or measurements, the comments are its statements."""
    if re.fullmatch(r"[0-9]{1,9}", count := metadata.get(_STATEMENT_COUNT, "")):
        return min(int(count), len(comments))
    from_cart = metadata.get("device") or read_measurements(metadata) != Measurements()
    return len(comments) if from_cart else 0

"""Checks what a submission says about its one record, before anything is stored."""

from typing import Any

from ecgcodecs import Description, UsageError
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.patients import descriptions, identity


def require_sense(supplied: dict[str, Any]) -> None:
    if "patient" in supplied and identity.is_placeholder(supplied["patient"].get("identifier", "")):
        raise UsageError(
            "The patient needs an identifier, and not a placeholder such as 9999 or UNKNOWN. "
            "Leave the patient out if it is not known."
        )


def require_one_record(supplied: dict[str, Any], records: int) -> None:
    if supplied and records != 1:
        raise UsageError(
            "A patient, an acquisition time or an accession can be given only for one recording, "
            f"and this upload holds {records}."
        )


def require_agreement(supplied: dict[str, Any], in_file: Description) -> None:
    if differing := descriptions.conflicts(in_file, supplied):
        raise UsageError(
            f"The file states another {' and '.join(differing)} than the one that was given, so "
            "nothing was stored. Send the file alone, and correct the record if the file is wrong."
        )


def require_already_known(supplied: dict[str, Any], record: StoredRecord) -> None:
    """For a duplicate that is skipped, where what was supplied would be lost."""
    if not supplied or supplied == record.supplied:
        return
    shown = descriptions.description_of(record)
    if descriptions.conflicts(shown, supplied) or shown != descriptions.with_supplied(
        shown, supplied
    ):
        raise UsageError(
            f"These bytes are already stored as record {record.id}, with other patient details. "
            "Correct that record, or store the duplicate."
        )

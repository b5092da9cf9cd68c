"""What an export loses of a record's context: the one place where that is put into words."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import astuple

from ecgcodecs.record.corrections import marks_in
from ecgcodecs.record.mappings import undescribed
from ecgcodecs.record.model import Record

ONLY_IN_ORIGINAL = "only_in_original"
"""The metadata entry in which a reader names what it found in a file and did not take."""
_MOST_NAMED = 24


def context_of(record: Record) -> dict[str, object]:
    """Everything that a record states beside its signal, under the name that a note gives it."""
    description, start = record.description, record.start
    person = description.patient
    patient, metadata, comments = undescribed(record)
    metadata.pop(ONLY_IN_ORIGINAL, None)
    marks = marks_in(record)  # Every format says these.
    context: dict[str, object] = {
        "the patient's identifier": person.identifier,
        "the issuer": person.issuer,
        "the patient's name": person.name,
        "the birth date": person.birth_date,
        "the sex": person.sex,
        "the age": person.age,
        "the date": isinstance(start, dt.datetime) and start.date(),
        "the time of day": start and (start.hour, start.minute, start.second, start.microsecond),
        "the time zone": start and start.strftime("%z"),
        "the accession number": description.accession,
        "the study UID": description.study_uid,
        "the device": any(astuple(description.device)) and description.device,
        "the filter settings": str(description.filters),
        "the device's measurements": str(description.measurements),
        "the statements": description.statements,
        "the comments": " ".join(line for line in comments if line not in marks).split(),
        "the annotations": any(source.items for source in record.annotations),
    }
    for key, value in (*patient.items(), *metadata.items()):
        context[f"the field {key[:60]!r}"] = value.split()
    return {name: value for name, value in context.items() if value}


def losses(record: Record, kept: Record, title: str) -> Iterator[str]:
    """The notes on an export in the format `title`, which would be read back as `kept`."""
    before, after = context_of(record), context_of(kept)
    if missing := [name for name in before if name not in after]:
        yield f"Left out, for want of a place in {title}: {_listed(missing)}."
    if changed := [name for name in before if after.get(name, before[name]) != before[name]]:
        yield f"Shortened or respelled to fit {title}: {_listed(changed)}."
    if unread := record.metadata.get(ONLY_IN_ORIGINAL):
        yield f"Only the original file has its {unread}."


def _listed(names: Sequence[str]) -> str:
    """A description's own fields come first, and are always named."""
    fields = [name for name in names if name.startswith("the field ")]
    if len(fields) <= _MOST_NAMED:
        return ", ".join(names)
    more = len(fields) - _MOST_NAMED
    return f"{', '.join(names[:-more])}, and {more:,} more of the record's fields"

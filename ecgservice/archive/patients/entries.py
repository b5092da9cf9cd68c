"""Keeps the search's tables in step with the records.

An entry's position holds its time, so the search sorts and pages without reading a record. Records
with an acquisition time have negative positions, the latest first. The others follow, the latest
upload first. Random low bits keep records of the same moment apart.
"""

import datetime as dt
import random
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from uuid import UUID

from django.db import IntegrityError, transaction
from django.db.models import prefetch_related_objects
from django.db.models.signals import post_delete
from django.dispatch import receiver

from ecgservice.archive.models import IndexEntry, IndexTerm, StoredRecord
from ecgservice.archive.patients.words import Field, is_east_asian, joined, parts

MOST_WORDS = 100
_YEAR_ONE = dt.datetime(1, 1, 1, tzinfo=dt.UTC)
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_DATED_BITS, _UNDATED_BITS = 24, 10
_TRIES = 20
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})


def positions_at(acquired_at: dt.datetime) -> range:
    """The positions of the records that were acquired in this second."""
    first = -((acquired_at - _YEAR_ONE) // dt.timedelta(seconds=1) + 1) << _DATED_BITS
    return range(first, first + (1 << _DATED_BITS))


def _positions_for(record: StoredRecord) -> range:
    if record.acquired_at:
        return positions_at(record.acquired_at)
    microseconds = (record.created_at - _EPOCH) // dt.timedelta(microseconds=1)
    first = (1 << 62) - (microseconds << _UNDATED_BITS)
    return range(first, first + (1 << _UNDATED_BITS))


def term_of(team_id: UUID, word: str) -> bytes:
    return team_id.bytes[:4] + word.encode()


def _terms(team_id: UUID, words: str) -> set[bytes]:
    """The empty word lists all of a team's entries."""
    return {term_of(team_id, word[1:]) for word in ["", *words.split()]}


def _code_parts(text: str) -> list[str]:
    """PID-0042 is also found as 0042 and as 42."""
    found = [*parts(text), *(part.lstrip("0") for part in parts(text))]
    return [part for part in found if part != joined(text)]


def _name(text: str) -> list[str]:
    """O'Brien is also found as obrien, van der Berg as vanderberg, and Müller as mueller."""
    spelt_out = unicodedata.normalize("NFC", text).lower().translate(_SPELT_OUT)
    return [joined(text), *map(joined, text.split()), *parts(text), *parts(spelt_out)]


def _found_by(record: StoredRecord) -> Iterator[tuple[Field, list[str]]]:
    dates: list[dt.date | None] = [record.acquired]
    for patient in filter(None, (record.patient, record.merged_from)):
        yield Field.IDENTIFIER, [joined(patient.identifier)]
        yield Field.IDENTIFIER_PART, _code_parts(patient.identifier)
        for name in (patient.family_name, patient.given_name, patient.middle_name):
            yield Field.NAME, _name(name)
        if is_east_asian(patient.family_name):
            yield Field.NAME, [joined(patient.family_name + patient.given_name)]
        dates.append(patient.birth_date)
    for name in record.stated_name.split(","):
        yield Field.NAME, _name(name)
    yield Field.ACCESSION, [joined(record.accession)]
    yield Field.ACCESSION_PART, _code_parts(record.accession)
    yield Field.DATE, [f"{day.year:04}{day.month:02}{day.day:02}" for day in dates if day]
    yield Field.FILE, [*parts(record.name), *parts(record.external_id)]
    for file in record.files.all():
        yield Field.FILE, parts(file.readable_path)


def words_of(record: StoredRecord) -> str:
    found = (field + word for field, words in _found_by(record) for word in words if word)
    return f" {' '.join(list(dict.fromkeys(found))[:MOST_WORDS])} "


def add(records: Sequence[StoredRecord]) -> None:
    """For records that have no entry yet. Call it once their files are saved."""
    prefetch_related_objects(records, "files")
    entries = [IndexEntry(record=record, words=words_of(record)) for record in records]
    for record in records:
        # Their files' `staged` is about to change, so nobody may get them from here.
        record.refresh_from_db(fields=["files"])
    for tries_left in reversed(range(_TRIES)):
        for entry in entries:
            entry.position = random.choice(_positions_for(entry.record))
        try:
            with transaction.atomic():
                IndexEntry.objects.bulk_create(entries)
            break
        except IntegrityError:
            if not tries_left:
                raise
    IndexTerm.objects.bulk_create(
        IndexTerm(term=term, position=entry.position)
        for entry in entries
        for term in _terms(entry.record.team_id, entry.words)
    )


@transaction.atomic
def refresh(record_ids: Iterable[UUID]) -> None:
    """Call after changing these records' patient, time or accession, or their patient's details."""
    for record_id in sorted(record_ids):
        found = StoredRecord.objects.filter(id=record_id).select_related("patient", "merged_from")
        if not (record := found.select_for_update(no_key=True, of=["self"]).defer("leads").first()):
            continue
        if entry := IndexEntry.objects.filter(record=record).first():
            if entry.words == words_of(record) and entry.position in _positions_for(record):
                continue
            entry.delete()
        add([record])


@receiver(post_delete, sender=IndexEntry)
def _delete_terms(instance: IndexEntry, **_: Any) -> None:
    """A foreign key would need a second index on the terms, as large as the first."""
    team_id = StoredRecord.objects.values_list("team", flat=True).get(id=instance.record_id)
    terms = _terms(team_id, instance.words)
    IndexTerm.objects.filter(term__in=terms, position=instance.position).delete()

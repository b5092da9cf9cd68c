"""Narrows a search by the indexes. What it gives may match, and nothing else can."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Attachment, DicomInstance, Patient, key_of
from ecgservice.archive.patients import search
from ecgservice.archive.patients.queries import MOST_PARTS, AllOf, Condition, Word
from ecgservice.archive.patients.words import Field, joined, parts
from ecgservice.dicom.web import offers
from ecgservice.dicom.web.offers import Column, Offer
from ecgservice.dicom.web.queries import UID_KEYS, Query, fixed_start, has_wildcard

_COLUMNS: tuple[Column, ...] = ("uid", "series_uid", "study_uid")
_CODES = {"PatientID": Field.IDENTIFIER, "AccessionNumber": Field.ACCESSION}
_AT_ONCE = 250
_FURTHEST_ZONE = dt.timedelta(hours=15)
"""A date is the device's, and the index is in UTC."""


def candidates(team: Team, query: Query) -> Iterator[Offer]:
    """The ECGs, the latest first, and then the reports."""
    for key, column in zip(UID_KEYS, _COLUMNS, strict=True):
        if key in query.lists:
            yield from offers.around(team, column, query.lists[key])
            return
    words, patients = _words(query), set()
    for ids in search.in_pages(team, AllOf(words), *_span(query), size=_AT_ONCE):
        for offer in offers.of_records(team, ids):
            patients.update([offer.patient.id] if offer.patient else [])
            yield offer
    for reports in _reports(team, query, sorted(patients) if words else None):
        start = 0
        while ids := list(reports[start : start + _AT_ONCE]):
            yield from offers.of_reports(team, ids)
            start += _AT_ONCE


def _words(query: Query) -> list[Condition]:
    words: list[Condition] = []
    for key, field in _CODES.items():
        if start := joined(fixed_start(pattern := query.texts.get(key, ""))):
            words.append(Word(start, field, whole=not has_wildcard(pattern)))
    for chunk in re.split(r"[\s^]+", query.texts.get("PatientName", "")):
        words += [Word(part, Field.NAME) for part in parts(fixed_start(chunk))]
    born, latest = query.ranges.get("PatientBirthDate", ("", ""))
    if born and born == latest:
        words.append(Word(born, Field.DATE, whole=True))
    return words[:MOST_PARTS]


def _span(query: Query) -> tuple[dt.datetime | None, dt.datetime | None]:
    first, last = query.ranges.get("StudyDate", ("", ""))
    return (
        _midnight(first) - _FURTHEST_ZONE if first else None,
        _midnight(last) + dt.timedelta(days=1) + _FURTHEST_ZONE if last else None,
    )


def _midnight(day: str) -> dt.datetime:
    """Some days away from the calendar's ends, which clients send for an open range."""
    inside = min(max(day, "00010105"), "99991225")
    return dt.datetime.fromisoformat(inside).replace(tzinfo=dt.UTC)


def _reports(team: Team, query: Query, patients: Sequence[UUID] | None) -> Iterator[QuerySet[Any]]:
    """Ids of attachments. Words find only ECGs, so `patients` are those of the ECGs found."""
    identifier, accession = (query.texts.get(key, "*") for key in _CODES)
    reports = DicomInstance.objects.filter(team=team, attachment__isnull=False)
    if not has_wildcard(identifier):
        # Each kind of patient has an index of its own.
        kinds = Q(key=key_of(team.id, "", identifier)), ~Q(issuer="") & Q(identifier=identifier)
        found = (Patient.objects.filter(kind).values_list("id", "team") for kind in kinds)
        patients = [id for rows in found for id, team_id in rows if team_id == team.id]
    elif not has_wildcard(accession):
        yield (
            reports.filter(accession=accession).order_by("id").values_list("attachment", flat=True)
        )
        return
    if patients is None:
        first, last = query.ranges.get("StudyDate", ("", ""))
        reports = reports.filter(start__gte=first)
        reports = reports.filter(start__lte=f"{last}T235959") if last else reports
        yield reports.order_by("-start", "-id").values_list("attachment", flat=True)
        return
    for start in range(0, len(patients), _AT_ONCE):
        theirs = Attachment.objects.filter(patient__in=patients[start : start + _AT_ONCE])
        yield theirs.order_by("patient", "id").values_list("id", flat=True)

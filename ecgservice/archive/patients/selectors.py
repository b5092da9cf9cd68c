"""A team's patients, and what is filed under each."""

from uuid import UUID

from django.db.models import F, Q, QuerySet
from django.db.models.functions import Coalesce

from ecgservice.accounts.models import Team
from ecgservice.archive import selectors
from ecgservice.archive.models import Attachment, Patient, StoredRecord
from ecgservice.archive.patients import search

MOST_FOUND, _RECORDS_SEARCHED = 20, 200


def get_patient(team: Team, patient_id: UUID) -> Patient:
    """It may be a merged one. Raises NotFoundError for another team's."""
    return selectors.only(Patient.objects.filter(team=team), id=patient_id)


def records_of(patient: Patient) -> QuerySet[StoredRecord]:
    """The latest acquisition first, and then those whose time is not known."""
    found = StoredRecord.objects.filter(patient=patient).defer("leads")
    return found.order_by(F("acquired_at").desc(nulls_last=True), *selectors.NEWEST_FIRST)


def attachments_of(patient: Patient) -> QuerySet[Attachment]:
    """Its own and its records'. They go by their record's acquisition, or else by their arrival."""
    records = StoredRecord.objects.filter(patient=patient).values("id")
    found = Attachment.objects.filter(Q(patient=patient) | Q(record__in=records))
    at = Coalesce("record__acquired_at", "created_at")
    return found.order_by(at.desc(), *selectors.NEWEST_FIRST)


def patients_found_by(team: Team, text: str) -> list[Patient]:
    """Those of the first records that the search finds."""
    records = search.find(team, search.Search(text=text), limit=_RECORDS_SEARCHED).records
    ids = list(dict.fromkeys(record.patient_id for record in records))
    found = Patient.objects.in_bulk(list(filter(None, ids)))
    return [found[each] for each in ids if each in found][:MOST_FOUND]

"""What each record and each PDF report is in DICOM's terms: its study, series and instances."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Literal
from uuid import UUID

from django.db.models import Exists, OuterRef, QuerySet

from ecgcodecs import EcgError, PersonName
from ecgcodecs.hosting import count_instances, instance_classes
from ecgservice.accounts.models import Team
from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.models import Attachment, DicomInstance, Original, Patient, StoredRecord
from ecgservice.archive.patients import descriptions
from ecgservice.archive.patients.amendments import PATIENT_DETAILS, Amendment, amendment_of
from ecgservice.archive.viewing.signal import Signal, signal_of
from ecgservice.dicom.web import uids

Column = Literal["study_uid", "series_uid", "uid"]
_LONGEST_ACCESSION = 16


class Offer(ABC):
    """It lies in one series. Only what concerns its instances may read a stored file."""

    owner: StoredRecord | Attachment
    patient: Patient | None
    start: dt.datetime | None
    accession: str

    def __init__(self, row: DicomInstance | None, is_displaced: bool) -> None:
        self.row = None if is_displaced else row
        """What its file states, unless an earlier file with other content has that UID."""
        self.modality = row.modality if row else "ECG"

    @property
    @abstractmethod
    def is_as_stored(self) -> bool:
        """Whether the uploaded file is its instance."""

    @property
    @abstractmethod
    def is_moved(self) -> bool:
        """Whether it now belongs to another patient. One study cannot have two."""

    @property
    @abstractmethod
    def state(self) -> tuple[object, ...]:
        """All that can change in an instance that we write."""

    @property
    @abstractmethod
    def count(self) -> int: ...

    @property
    @abstractmethod
    def classes(self) -> list[str]:
        """The SOP class of each instance. It is empty where it is not known."""

    @cached_property
    def study_uid(self) -> str:
        if self.is_moved:
            whose = (self.patient.identifier, self.patient.issuer) if self.patient else None
            return uids.study_uid(self.owner.id, whose)
        return self.row.study_uid if self.row else uids.study_uid(self.owner.id)

    @cached_property
    def series_uid(self) -> str:
        if self.row and self.is_as_stored:
            return self.row.series_uid
        return uids.series_uid(self.owner.id, *self.state)

    @property
    def instance_uids(self) -> list[str]:
        if self.row and self.is_as_stored:
            return [self.row.uid]
        return [f"{self.series_uid}.{number + 1}" for number in range(self.count)]

    @property
    def name(self) -> PersonName:
        return self.patient.name if self.patient else PersonName()

    @cached_property
    def study_values(self) -> dict[str, str]:
        patient, start = self.patient or Patient(), self.start
        parts = self.name.family, self.name.given, self.name.middle
        fits = self.is_as_stored or len(self.accession) <= _LONGEST_ACCESSION
        return {
            "StudyDate": _date(start.date() if start else None),
            "StudyTime": f"{start:%H%M%S}" if start else "",
            "AccessionNumber": self.accession if fits else "",
            "PatientName": "^".join(parts).rstrip("^"),
            "PatientID": patient.identifier,
            "IssuerOfPatientID": patient.issuer,
            "PatientBirthDate": _date(patient.birth_date),
            "PatientSex": patient.sex,
            "StudyInstanceUID": self.study_uid,
        }

    def _patient_state(self) -> list[object] | None:
        return [getattr(self.patient, key) for key in PATIENT_DETAILS] if self.patient else None


class EcgOffer(Offer):
    owner: StoredRecord

    def __init__(self, record: StoredRecord) -> None:
        super().__init__(getattr(record, "instance", None), vars(record)["is_displaced"])
        self.owner, self.patient = record, record.patient
        self.start, self.accession = record.acquired, record.accession
        if not self.is_as_stored:
            self.modality = "ECG"

    @property
    def is_ready(self) -> bool:
        """We can convert only what today's readers have read."""
        return self.is_as_stored or (self.owner.surveyed and self.owner.original != Original.STAGED)

    @cached_property
    def amendment(self) -> Amendment | None:
        return amendment_of(self.owner)

    @cached_property
    def signal(self) -> Signal:
        return signal_of(self.owner)

    @property
    def is_as_stored(self) -> bool:
        return bool(self.row) and not self.owner.is_dropped and self.amendment is None

    @property
    def is_moved(self) -> bool:
        record = self.owner
        if not ("patient" in record.corrected or (self.row and "patient" in record.supplied)):
            return False
        stated = descriptions.as_read(record)
        was, now = stated.patient, descriptions.description_of(record, stated).patient
        return (was.identifier, was.issuer) != (now.identifier, now.issuer)

    @property
    def state(self) -> tuple[object, ...]:
        record = self.owner
        changes = {key: value for key, value in record.corrections.items() if key != "patient"}
        if "patient" in record.corrected:
            changes["patient"] = self._patient_state()
        if descriptions.WITHDRAWN in record.supplied:
            changes["supplied"] = None
        if record.is_dropped and (stand_in := self.signal.stand_in):
            changes["result"] = stand_in.id
        return (*self._reading, changes) if changes else self._reading

    @property
    def first_series_uid(self) -> str:
        """Of a converted record, before any correction or loss."""
        return uids.series_uid(self.owner.id, *self._reading)

    @property
    def _reading(self) -> tuple[object, ...]:
        return self.owner.signal_parameters, bool(self.owner.misread)

    @cached_property
    def count(self) -> int:
        if self.is_as_stored:
            return 1
        try:
            with self.signal.opened() as signal:
                return count_instances(signal)
        except (StoredDamageError, EcgError):
            return 1  # One record must not fail a list. Retrieving it names the fault.

    @cached_property
    def classes(self) -> list[str]:
        if self.row and self.is_as_stored:
            return [self.row.sop_class]
        try:
            with self.signal.opened() as signal:
                return instance_classes(signal)
        except (StoredDamageError, EcgError):
            return [""] * self.count

    @property
    def name(self) -> PersonName:
        if self.patient:
            return self.patient.name
        family, _, others = self.owner.stated_name.partition(",")
        return PersonName(family, others)


class ReportOffer(Offer):
    owner: Attachment

    def __init__(self, attachment: Attachment) -> None:
        self.stated = stated = attachment.instance
        super().__init__(stated, vars(attachment)["is_displaced"])
        self.owner, self.patient = attachment, (attachment.record or attachment).patient
        self.start = dt.datetime.fromisoformat(stated.start) if stated.start else None
        self.accession = stated.accession

    @property
    def is_as_stored(self) -> bool:
        return bool(self.row) and not self.is_moved

    @property
    def is_moved(self) -> bool:
        return self.stated.patient_key != (self.patient.key if self.patient else None)

    @property
    def state(self) -> tuple[object, ...]:
        return (self._patient_state(),) if self.is_moved else ()

    @property
    def count(self) -> int:
        return 1

    @property
    def classes(self) -> list[str]:
        return [self.stated.sop_class]


def of_records(team: Team, ids: Collection[UUID]) -> list[Offer]:
    """In the order of `ids`."""
    rows = StoredRecord.objects.select_related("patient", "instance").defer("leads", "warnings")
    found = rows.annotate(is_displaced=_is_displaced()).order_by().in_bulk(ids)
    offers = (EcgOffer(found[i]) for i in ids if i in found and found[i].team_id == team.id)
    return [offer for offer in offers if offer.is_ready]


def of_reports(team: Team, ids: Collection[UUID]) -> list[Offer]:
    """In the order of `ids`."""
    rows = Attachment.objects.filter(instance__isnull=False).order_by()
    rows = rows.select_related("patient", "instance", "record__patient")
    found = rows.annotate(is_displaced=_is_displaced()).in_bulk(ids)
    return [ReportOffer(found[i]) for i in ids if i in found and found[i].team_id == team.id]


def around(team: Team, column: Column, wanted: Collection[str]) -> list[Offer]:
    """The offers that have one of these UIDs, or had it once. The oldest comes first."""
    rows: QuerySet[DicomInstance] = DicomInstance.objects.filter(**{f"{column}__in": wanted})
    owners = list(rows.filter(team=team).values_list("record", "attachment"))
    derived = {owner for uid in wanted if (owner := uids.owner_in(uid))}
    offers = [
        *of_records(team, derived | {record for record, _ in owners if record}),
        *of_reports(team, derived | {attachment for _, attachment in owners if attachment}),
    ]
    return sorted(offers, key=lambda offer: (offer.owner.created_at, offer.owner.id))


def instances_of(offers: Iterable[Offer]) -> dict[str, tuple[Offer, int]]:
    """Each instance once, with its first offer and its place there. A file may be stored twice."""
    found: dict[str, tuple[Offer, int]] = {}
    for offer in offers:
        for place, uid in enumerate(offer.instance_uids):
            found.setdefault(uid, (offer, place))
    return found


def _is_displaced() -> Exists:
    same = {"uid": OuterRef("instance__uid"), "team": OuterRef("team")}
    earlier = DicomInstance.objects.filter(id__lt=OuterRef("instance__id"), **same)
    return Exists(earlier.exclude(digest=OuterRef("instance__digest")))


def _date(day: dt.date | None) -> str:
    return day.isoformat().replace("-", "") if day else ""

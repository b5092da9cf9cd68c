"""Decides which patient a file's details stand for. Names part records, and never join them."""

import re
from operator import attrgetter
from uuid import UUID

from django.db import IntegrityError, transaction

import ecgcodecs
from ecgservice.archive.models import LONGEST_TEXT, Patient, key_of
from ecgservice.archive.patients import entries
from ecgservice.archive.patients.words import joined, parts
from ecgservice.database import storable

_NO_ONE = (
    "unknown|unk|unidentified|unbekannt|inconnu|desconocido|onbekend|anonymous|anonymized"
    "|anonymised|anonym|anon|deidentified|removed|redacted|none|null|nil|na|nn|undefined"
    "|unspecified|notavailable|notspecified|noname|x+"
)
_NO_IDENTIFIER = re.compile(
    f"|0+|9{{3,}}|{_NO_ONE}|noid|nopid|nomrn|id|pid|mrn|patient|patientid|test|demo|temp|stat"
    "|emergency|default|dummy"
)
_IDENTITY = attrgetter("team_id", "issuer", "identifier")
_TRIES = 10


def is_placeholder(identifier: str) -> bool:
    """Whether it is what a cart or its user writes when the patient is not known."""
    return bool(_NO_IDENTIFIER.fullmatch(joined(identifier)))


def known_name(name: ecgcodecs.PersonName) -> ecgcodecs.PersonName:
    """The name, or an empty one in place of a placeholder."""
    words = [joined(name.family), joined(name.given)]
    is_unknown = all(re.fullmatch(f"|{_NO_ONE}", word) for word in words) and words != ["na", ""]
    return ecgcodecs.PersonName() if is_unknown else name


def _words(name: ecgcodecs.PersonName) -> set[str]:
    name = known_name(name)
    return set(parts(f"{name.family} {name.given} {name.middle}"))


def names_agree(one: ecgcodecs.PersonName, other: ecgcodecs.PersonName) -> bool:
    """Case, accents, order and separators aside, one has all the words of the other."""
    ours, theirs = _words(one), _words(other)
    unbroken = [{joined(name.family), joined(name.given)} for name in (one, other)]
    return ours <= theirs or theirs <= ours or unbroken[0] == unbroken[1]


def agrees(patient: Patient, stated: ecgcodecs.Patient) -> bool:
    """What either leaves out is no conflict."""
    births = {patient.birth_date, stated.birth_date} - {None}
    return len(births) < 2 and names_agree(patient.name, stated.name)


def clipped(text: str) -> str:
    return str(storable(text))[:LONGEST_TEXT]


def patient_for(
    team_id: UUID, stated: ecgcodecs.Patient, so_far: UUID | None = None
) -> Patient | None:
    """Finds or adds the patient, who may be a merged one. Call it in a transaction.

    The patient `so_far` is kept if it fits. A placeholder for an identifier gives None.
    """
    if is_placeholder(stated.identifier):
        return None
    for _ in range(_TRIES - 1):
        try:
            with transaction.atomic():
                return _find_or_add(team_id, stated, so_far)
        except IntegrityError:
            continue  # Another worker has just added a patient with this identifier.
    return _find_or_add(team_id, stated, so_far)


def _find_or_add(team_id: UUID, stated: ecgcodecs.Patient, so_far: UUID | None) -> Patient:
    issuer, identifier = clipped(stated.issuer), clipped(stated.identifier)
    new = Patient(team_id=team_id, issuer=issuer, identifier=identifier)
    new.key = key_of(team_id, issuer, identifier)
    _complete(new, stated)
    locked = Patient.objects.filter(key=new.key).select_for_update(no_key=True)
    keyed = list(locked.order_by("variant"))
    same = [each for each in keyed if _IDENTITY(each) == _IDENTITY(new)]
    fitting = [patient for patient in same if agrees(patient, stated)]
    for patient in fitting:
        if patient.id == so_far:
            return _completed(patient, stated)
    for patient in fitting:
        if (_words(patient.name), patient.birth_date) == (_words(new.name), new.birth_date):
            return _completed(patient, stated)
    # Details that fit two different people do not say which of them it is.
    if len({patient.current.id for patient in fitting}) == 1:
        return _completed(fitting[0], stated)
    new.variant, new.in_conflict = keyed[-1].variant + 1 if keyed else 0, bool(same)
    new.save(force_insert=True)
    if same:
        Patient.objects.filter(id__in=[each.current.id for each in same]).update(in_conflict=True)
    return new


def _complete(patient: Patient, stated: ecgcodecs.Patient) -> list[str]:
    """Fills in what the patient lacks, and names the fields that it changed."""
    wanted = {"birth_date": patient.birth_date or stated.birth_date}
    texts = {"sex": patient.sex or stated.sex}
    if _words(patient.name) < _words(stated.name):
        for part in ("family", "given", "middle"):
            texts[f"{part}_name"] = clipped(getattr(stated.name, part))
    changes = {k: v for k, v in (wanted | texts).items() if getattr(patient, k) != v}
    vars(patient).update(changes)
    return list(changes)


def _completed(patient: Patient, stated: ecgcodecs.Patient) -> Patient:
    if changed := _complete(patient, stated):
        patient.save(update_fields=changed)
        entries.refresh(patient.current.storedrecords.values_list("id", flat=True))
    return patient

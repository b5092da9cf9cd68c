"""Records are filed under their patient and time."""

import pytest

from ecgservice.archive.models import IndexEntry, IndexTerm, Patient, StoredRecord
from ecgservice.archive.patients.descriptions import description_of
from ecgservice.archive.patients.indexing import index_record
from tests.service.recordings import patient_files


def stored(api, *details, fields=None, **more):
    job = api.encode(patient_files(*details, **more), **fields or {})
    return StoredRecord.objects.get(id=job["record"])


def test_a_patient_is_an_identifier_with_its_issuer_in_a_team(api, caller):
    first = stored(api, "T-1", "Müller, Jörg")
    assert stored(api, "T-1", "MULLER, Jorg", "1961-04-12").patient == first.patient
    assert stored(api, "T-1").patient == first.patient
    stored(api, "T-2", "Müller, Jörg")
    stored(api, "T-1", "Müller, Jörg", issuer="Other clinic")
    stored(caller("bob", "other team"), "T-1", "Müller, Jörg")
    assert Patient.objects.filter(in_conflict=False).count() == 4
    assert str(Patient.objects.get(id=first.patient_id).birth_date) == "1961-04-12"


@pytest.mark.parametrize("other", [("Test, Berta", "1961-04-12"), ("Test, Anna", "1961-12-04")])
def test_a_conflict_stays_apart_and_flagged(api, other):
    first, second = stored(api, "T-1", "Test, Anna", "1961-04-12"), stored(api, "T-1", *other)
    assert first.patient != second.patient == stored(api, "T-1", *other).patient
    assert stored(api, "T-1").patient not in (first.patient, second.patient)
    assert not Patient.objects.filter(in_conflict=False).exists()


def test_corrections_outlive_indexing_and_deletion_leaves_no_word(api):
    record = stored(api, "T-1", "Test, Anna", start="2020-01-02T03:04:05", accession="A1")
    other = stored(api, "T-2", "Test, Berta")
    record.file_under(other.patient)
    record.corrections = {"patient": True, "acquired_at": "2021-01-01T00:00:00+01:00"}
    record.save()
    index_record(record.id)
    api.result(record=record.id, target="max=20")
    record.refresh_from_db()
    shown = description_of(record)
    assert (record.patient, shown.patient.name.given) == (other.patient, "Berta")
    assert (shown.start, shown.start.year, shown.accession) == (record.acquired, 2021, "A1")
    for each in record, other:
        api.client.delete(f"/api/v1/records/{each.id}")
    assert (IndexEntry.objects.count(), IndexTerm.objects.count()) == (0, 0)

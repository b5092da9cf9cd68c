"""Records are filed under their patient and time."""

import json
from unittest.mock import patch

import pytest

import ecgcodecs
from ecgcodecs import Description
from ecgservice.archive.jobs import survey
from ecgservice.archive.models import IndexEntry, IndexTerm, Patient, StoredRecord, Survey
from ecgservice.archive.patients import identity, supplied
from ecgservice.archive.patients.descriptions import description_of
from ecgservice.archive.patients.indexing import index_record
from tests.service.recordings import CSV, patient_files, uploads
from tests.service.working import run_job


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


@pytest.mark.parametrize("identifier", ["", "9999", "0000", "UNKNOWN", "n/a", "--", "X", "No ID"])
def test_a_placeholder_makes_no_patient(identifier):
    assert identity.is_placeholder(identifier)
    assert not identity.is_placeholder(f"{identifier}17")


def test_two_workers_that_meet_one_new_patient_share_it(api, monkeypatch):
    first = stored(api, "T-1", "Test, Anna")
    # The first look misses the patient, as it does before the other worker has committed.
    filters = iter([Patient.objects.none()])
    real = Patient.objects.filter
    monkeypatch.setattr(Patient.objects, "filter", lambda **k: next(filters, real(**k)))
    assert stored(api, "T-1", "Test, Anna").patient == first.patient == Patient.objects.get()


def test_the_survey_indexes_and_shows_what_an_earlier_copy_lacks(api, sent):
    files = patient_files("T-1", "Test, Anna", statements=["Sinus rhythm"])
    job, staged = api.encode(files), api.encode(patient_files(file="waiting"))
    read = ecgcodecs.read
    with patch.object(
        ecgcodecs, "read", lambda *a, **k: read(*a, **k).with_description(Description())
    ):
        run_job(job["id"])
    IndexEntry.objects.all().delete()
    StoredRecord.objects.update(surveyed=False)
    before = StoredRecord.objects.get(id=job["record"])
    assert (before.patient, description_of(before).statements) == (None, ())

    survey.queue_round()
    run_job(Survey.objects.get().id, kind=Survey)
    record = StoredRecord.objects.get(id=job["record"])
    assert (record.blob_id, record.patient.identifier) == (before.blob_id, "T-1")
    assert description_of(record).statements == ("Sinus rhythm",)
    assert "waiting" in IndexEntry.objects.get(record=staged["record"]).words


ANNA = {"identifier": "T-1", "family_name": "Test", "birth_date": "1961-04-12"}
GIVEN = {"patient": json.dumps(ANNA), "acquired_at": "2020-07-01T09:30:00", "accession": "A1"}


def test_a_submission_supplies_what_its_file_lacks(api, client):
    job = api.encode({"t.csv": CSV}, timezone="Europe/Berlin", **GIVEN)
    record = api.get(f"records/{job['record']}").json()
    assert record["patient"].items() >= ANNA.items()
    assert (record["acquired_at"], record["accession"]) == ("2020-07-01T09:30:00+02:00", "A1")
    assert description_of(StoredRecord.objects.get()).patient.name.family == "Test"

    client.force_login(api.member.user)
    form = {"quality": "identical", "acquired_at": "2021-01-02T03:04", **ANNA}
    client.post("/", {"files": uploads({"u.csv": CSV}), **form})
    second = StoredRecord.objects.get(name="u")
    assert (str(second.patient_id), second.start) == (
        record["patient"]["id"],
        "2021-01-02T03:04:00",
    )


def test_what_cannot_be_supplied_is_refused(api):
    other = patient_files("T-2", start="2020-07-02T09:30")
    job = api.encode({"t.csv": CSV})
    for call, files, fields, reason in [
        ("encode", other, GIVEN, "another patient identifier and acquisition time"),
        ("batches", {"a.csv": CSV, "b.csv": CSV}, GIVEN, "only for one recording"),
        ("encode", {}, GIVEN | {"record": job["record"]}, "only with files"),
        ("encode", {"t.csv": CSV}, GIVEN | {"duplicates": "skip"}, "already stored"),
        ("encode", {"t.csv": CSV}, {"patient": '{"identifier": "9999"}'}, "placeholder"),
        ("encode", {"t.csv": CSV}, {"patient": '{"identifier": "1", "sex": "?"}'}, "sex"),
    ]:
        response = api.post(call, files, **fields)
        assert (response.status_code, reason in response.text) == (400, True), response.text
    assert StoredRecord.objects.count() == 1


def test_a_conflict_that_only_the_job_finds_is_a_warning(api, monkeypatch):
    monkeypatch.setattr(supplied, "require_agreement", lambda *_: None)
    record = stored(api, "T-2", fields={"patient": GIVEN["patient"]})
    assert (record.patient.identifier, record.patient.family_name) == ("T-2", "")
    assert "another patient identifier" in record.warnings[-1]

"""Erasing a patient shows what will go, and then leaves nothing of them."""

import json
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from django.contrib.sessions.models import Session
from django.db import connection

from ecgservice.archive.models import Attachment, Blob, IdempotencyKey, Patient, StoredRecord
from ecgservice.archive.storage import recent
from ecgservice.server.checkpoints import Checkpointer
from ecgservice.streams import services as streams
from tests.service.clinic import Clinic, patient_path
from tests.service.recordings import LIVE, live_samples, patient_files, uploads, wfdb_files


@pytest.fixture
def clinic(api):
    recent.sweep()  # Earlier tests' downloads may hold the same names.
    return Clinic(api)


def erase(clinic, record, expect=204, preview=None, attachments=()):
    preview = preview or clinic.get(f"{patient_path(record)}/erasure")
    query = {"preview": preview["preview"], "attachments": attachments}
    return clinic.send("delete", patient_path(record), expect, query)


def dump():
    """Every value of every table in lower case, by table."""
    tables = {}
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            cursor.execute(f"SELECT * FROM {connection.ops.quote_name(table)}")
            values = (value for row in cursor.fetchall() for value in row)
            texts = (bytes(v) if isinstance(v, memoryview) else v for v in values)
            tables[table] = " ".join(map(str, texts)).lower()
    return tables


def test_nothing_of_an_erased_patient_is_left_in_any_table_or_download(api, clinic, settings):
    bystander = clinic.add("B-1", "Bystander", file="other")
    untouched = set(Blob.objects.values_list("id", flat=True))
    details = "QX7351", "Quixote,Zebulon", "1931-07-19", "2017-03-23T10:15:00"
    files = patient_files(*details, file="Quixote", accession="ACCQX9")
    beside = {"Quixote.pdf": b"%PDF Zebulon", "letter-zebulon.txt": b"Dear Zebulon"}
    sent = {"files": uploads(files | beside), "external_id": "Quixote-1", "target": "rms=20"}
    job = api.client.post("/api/v1/encode", sent, headers={"Idempotency-Key": "Quixote"}).json()
    record = clinic.get(f"records/{job['record']}")
    letter = next(a for a in clinic.get("attachments")["results"] if "letter" in a["path"])
    clinic.send("patch", f"attachments/{letter['id']}", patient=None)
    clinic.send("delete", api.result(record=record["id"], external_id="Quixote-2"), 204)
    # The batch of this duplicate outlives the patient, with a list that release 0.1.0 wrote.
    sent = patient_files("B-1", "Bystander", file="more", accession="B") | {
        "Quixote2.dcm": files["Quixote.dcm"]
    }
    sent = {"files": uploads(sent), "duplicates": "skip"}
    api.client.post("/api/v1/batches", sent, headers={"Idempotency-Key": "second"})
    untouched.add(StoredRecord.objects.get(name="more").blob_id)
    IdempotencyKey.objects.update(skipped=["Quixote.txt"])
    clinic.merge(clinic.add("ALIAS55", "Dulcinea", file="Dulcinea"), record)
    given = {"identifier": "QX7351", "family_name": "Quixote"}
    mistaken = api.encode(wfdb_files("mistaken", seconds=1), patient=json.dumps(given))
    untouched.add(StoredRecord.objects.get(name="mistaken").blob_id)
    api.download(f"results/{mistaken['result']}/decode", **{"as": "csv"})
    clinic.correct({"id": mistaken["record"]}, patient=bystander["patient"]["id"])
    stream = clinic.send("post", "streams", 201, **LIVE, name="Quixote live")["id"]
    clinic.send("post", f"streams/{stream}/blocks", 201, number=0, samples=live_samples(2).tolist())
    closed = api.client.post(f"/api/v1/streams/{stream}/close", {}, "application/json").json()
    clinic.correct({"id": closed["record"]}, patient=record["patient"]["id"])
    streams.start_replay(api.member, StoredRecord.objects.get(id=closed["record"]))
    clinic.correct(record, acquired_at="2017-03-23T11:15:00", accession="ACCQX10")
    clinic.send("patch", patient_path(record), middle_name="Sancho")
    clinic.found("Quixote")
    for path in f"results/{job['result']}/decode?as=csv", f"records/{record['id']}/original":
        api.client.get(f"/api/v1/{path}").getvalue()

    def traces():
        words = [
            "quixote",
            "zebulon",
            "sancho",
            "dulcinea",
            "alias55",
            "qx7351",
            "accqx",
            "1931-07-19",
            "19310719",
        ]
        words += ["2017-03-23", "20170323", record["files"][0]["sha256"]]
        cached = [
            path for path in Path(settings.DATA_DIR, "downloads").rglob("*") if path.is_file()
        ]
        places = dump() | {"downloads": str([path.read_bytes() for path in cached]).lower()}
        return {place for place, text in places.items() if any(word in text for word in words)}

    tables = "patient record recordfile attachment indexentry indexterm skippedduplicate deletion"
    tables += " job idempotencykey"
    assert traces() >= {"downloads", "streams_stream", *(f"archive_{t}" for t in tables.split())}
    preview = clinic.get(f"{patient_path(record)}/erasure")
    shown = "records", "results", "attachments", "unassigned_attachments", "merged"
    assert [len(preview[key]) for key in shown] == [3, 3, 1, 1, 1]
    erase(clinic, record, 204, preview, [preview["unassigned_attachments"][0]["id"]])
    assert traces() == set()
    assert set(Blob.objects.values_list("id", flat=True)) == untouched
    assert len(clinic.get(patient_path(bystander))["records"]) == 3


def test_erasure_refuses_a_conflict_a_change_and_a_choice_that_was_not_offered(caller, api, clinic):
    record = clinic.add("E-1", "Erasable", beside={"list.txt": b"of the ward"})
    rival = clinic.add("E-1", "Rival", beside={"theirs.txt": b"of another batch"})
    Attachment.objects.update(record=None)
    assert erase(clinic, record, 409)["code"] == "patient_conflict"
    clinic.send("post", f"{patient_path(rival)}/dismiss")
    preview = clinic.get(f"{patient_path(record)}/erasure")
    erase(Clinic(caller("nurse", api.member.team.name)), record, 403, preview)
    clinic.send("delete", patient_path(record), 400)
    erase(clinic, record, 400, preview, [clinic.get("attachments")["results"][0]["id"]])
    copy = clinic.add("E-1", "Erasable")
    assert erase(clinic, record, 409, preview)["code"] == "preview_outdated"
    assert StoredRecord.objects.count() == 3
    clinic.correct(copy, patient=None)
    assert clinic.get(f"{patient_path(record)}/erasure")["copies"][0]["id"] == copy["id"]
    erase(clinic, record)
    assert [patient.family_name for patient in Patient.objects.all()] == ["Rival"]
    assert len(clinic.get("attachments")["results"]) == 2


def test_an_import_does_not_bring_an_erased_patient_back(clinic, deliver):
    files = patient_files("E-1", "Erasable")
    (job,) = deliver(files).jobs
    erase(clinic, clinic.get(f"records/{job.record_id}"))
    deliver(files)
    assert not (Patient.objects.exists() or StoredRecord.objects.exists())


def test_an_erasure_empties_the_searches_that_sessions_keep(api, clinic, client):
    record = clinic.add("E-2", "Sought")
    client.force_login(api.member.user)
    found = client.post("/recordings", {"text": "sought"}).url
    assert "sought" in repr(Session.objects.get().get_decoded())
    erase(clinic, record)
    assert "sought" not in repr(Session.objects.get().get_decoded())
    assert "no longer kept" in client.get(found).text


@pytest.mark.django_db(transaction=True)
def test_nothing_of_an_erased_patient_can_be_found_in_the_data_folder(api, clinic, settings):
    def found():
        # By another process, since closing the file here would release SQLite's locks.
        listed = subprocess.check_output(["find", settings.DATA_DIR, "-type", "f"]).splitlines()
        held = subprocess.check_output(["cat", *listed])
        return [each in held for each in (b"Wyvernholt", b"wyvernholt", b"WY7351", own_bytes)]

    bystander = clinic.add("B-1", "Bystander", file="other")
    record = clinic.add("WY7351", "Wyvernholt", file="Wyvernholt")
    api.download(f"records/{record['id']}/original")
    other, stored = (
        StoredRecord.objects.get(id=each["id"]).blob.pieces.get().data
        for each in (bystander, record)
    )
    own_bytes = next(part for at in range(999) if (part := stored[at + 50 : at + 66]) not in other)
    assert all(found())
    erase(clinic, record)
    with closing(Checkpointer(connection.settings_dict["NAME"])) as checkpointer:
        assert any(checkpointer.shrink() for _ in range(100))
    assert not any(found())

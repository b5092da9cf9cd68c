"""Cancel, retry and delete."""

import logging

import pytest

import ecgcodecs
from ecgservice.archive import compression
from ecgservice.archive.errors import NotFoundError
from ecgservice.archive.jobs.requests import submit_record
from ecgservice.archive.models import Blob, BlobPiece, Encoding, Job, Result, StoredRecord
from ecgservice.archive.storage import blobs, originals
from ecgservice.archive.viewing import downloads
from tests.service.recordings import unzipped, wfdb_files
from tests.service.working import run_job

FILES = wfdb_files(seconds=4)


def delete(api, path):
    return api.client.delete(f"/api/v1/{path}").status_code


def once_before(monkeypatch, module, name, interruption):
    function = getattr(module, name)

    def interrupted(*arguments, **keywords):
        monkeypatch.setattr(module, name, function)
        interruption()
        return function(*arguments, **keywords)

    monkeypatch.setattr(module, name, interrupted)


def test_a_cancelled_job_does_not_run_and_its_retry_does(api, sent):
    job = api.encode(FILES, target="max=20", ecg="II", external_id="x")
    path = f"jobs/{job['id']}"
    assert api.post(f"{path}/retry").json()["code"] == "wrong_state"
    cancelled = api.post(f"{path}/cancel").json()
    run_job(job["id"])
    assert (cancelled["state"], cancelled["attempts"]) == ("cancelled", 0)
    assert api.post(f"{path}/cancel").json() == api.get(path).json() == cancelled

    first, again = api.post(f"{path}/retry"), api.post(f"{path}/retry")
    assert (first.status_code, first.json(), len(sent)) == (202, again.json(), 2)
    run_job(sent[1])
    retry = api.client.get(first["Location"]).json()
    assert (retry["state"], retry["retry_of"]) == ("succeeded", job["id"])
    assert all(retry[name] == job[name] for name in ("target", "record", "batch", "external_id"))
    assert Job.objects.get(id=retry["id"]).ecg_leads == ["II"]
    for action in "cancel", "retry":
        assert api.post(f"jobs/{retry['id']}/{action}").status_code == 409
    assert api.get(path).json() == cancelled


def test_a_job_cancelled_while_it_runs_leaves_no_result(api, sent, monkeypatch):
    job = api.encode(FILES, target="max=20")
    once_before(
        monkeypatch, compression, "_save_result", lambda: api.post(f"jobs/{sent[0]}/cancel")
    )
    run_job(job["id"])
    assert (Job.objects.get().state, Result.objects.count()) == ("cancelled", 0)
    assert Blob.objects.get() == StoredRecord.objects.get().blob


@pytest.mark.parametrize(
    "step",
    [
        (originals, "fetch"),
        (blobs, "copy_to"),
        (originals, "archive"),
        (blobs, "storing"),
        (ecgcodecs, "encode_and_report"),
        (compression, "_save_result"),
    ],
    ids=lambda step: step[1],
)
def test_a_record_deleted_under_its_job_leaves_nothing(api, sent, monkeypatch, caplog, step):
    job = api.encode(FILES, target="max=20")
    once_before(monkeypatch, *step, lambda: delete(api, f"records/{job['record']}"))
    run_job(job["id"])
    assert [
        model.objects.count() for model in (StoredRecord, Job, Result, Blob, BlobPiece)
    ] == 5 * [0]
    assert [line.message for line in caplog.records if line.levelno >= logging.ERROR] == []


def test_a_record_takes_its_own_jobs_results_and_blobs_with_it(api):
    kept = api.result(FILES)
    job = api.encode(FILES, external_id="x")
    lossy = api.encode(record=job["record"], target="max=20")
    record = StoredRecord.objects.get(id=job["record"])

    assert [delete(api, f"records/{record.id}") for _ in range(2)] == [204, 404]
    assert (Job.objects.count(), Result.objects.count(), Blob.objects.count()) == (1, 1, 1)
    assert unzipped(api.download(f"{kept}/decode")) == FILES
    gone = api.get("deletions", order="changed", external_id="x").json()["results"]
    assert {row["id"]: row["kind"] for row in gone} == {
        job["record"]: "record",
        **{each["id"]: "job" for each in (job, lossy)},
        **{each["result"]: "result" for each in (job, lossy)},
    }
    with pytest.raises(NotFoundError):
        submit_record(api.member, record, Encoding())


def test_deleting_every_result_keeps_the_upload(api):
    job = api.encode(FILES)
    lossy = api.result(record=job["record"], target="max=20")
    assert [delete(api, path) for path in (lossy, f"results/{job['result']}")] == [204, 204]
    assert (Job.objects.count(), api.get(f"{lossy}/blob").status_code) == (0, 404)
    assert Blob.objects.get() == StoredRecord.objects.get().blob
    assert unzipped(api.download(f"{api.result(record=job['record'])}/decode")) == FILES


def test_a_member_deletes_only_their_own_and_an_admin_anything(caller):
    admin, member = caller("ada", "ward"), caller("max", "ward")
    theirs, own, other = admin.encode(FILES), member.encode(FILES), member.encode(FILES)
    assert delete(member, f"records/{theirs['record']}") == 403
    assert delete(member, f"results/{theirs['result']}") == 403
    assert delete(member, f"records/{own['record']}") == 204
    assert delete(admin, f"records/{other['record']}") == 204


def test_a_result_deleted_while_it_is_decoded_is_not_found(api, monkeypatch):
    job = api.encode(FILES)
    path = f"records/{job['record']}"
    once_before(monkeypatch, downloads, "_decode", lambda: delete(api, path))
    assert api.get(f"results/{job['result']}/decode").status_code == 404

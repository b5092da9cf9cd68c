"""Checksums, idempotency keys and comparisons."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.db import OperationalError, connection
from django.test import Client

from ecgcodecs.methods import available_codecs
from ecgservice.archive.jobs import idempotency
from ecgservice.archive.jobs.requests import JobRequest
from ecgservice.archive.models import Blob, Job, StoredRecord
from tests.service.recordings import uploads, wfdb_files, zipped
from tests.service.working import run_job

FILES = wfdb_files(seconds=4)
SUMS = [hashlib.sha256(data).hexdigest() for data in FILES.values()]


def keyed(api, key="k", path="encode", files=FILES, **fields):
    client = Client(headers={"Authorization": f"Bearer {api.token}", "Idempotency-Key": key})
    return client.post(f"/api/v1/{path}", {"files": uploads(files), **fields})


def refusal(response):
    return response.status_code, response.json()["code"]


def test_what_arrived_is_returned_and_checked(api, sent):
    assert refusal(api.post("encode", FILES, sha256=SUMS[::-1])) == (422, "checksum_mismatch")
    for wrong in SUMS[:1], ["abc", "def"]:
        assert refusal(api.post("encode", FILES, sha256=wrong)) == (400, "invalid_request")
    (file,) = uploads({"a.ecgz": b"ecg"})
    assert refusal(api.post("decode", file=file, sha256=SUMS[0])) == (422, "checksum_mismatch")
    assert not Blob.objects.exists()

    job = api.encode(FILES, sha256=[each.upper() for each in SUMS])
    assert [file["sha256"] for file in job["received"]] == SUMS
    bundle = zipped(FILES)
    receipt = {"name": "a.zip", "bytes": len(bundle), "sha256": hashlib.sha256(bundle).hexdigest()}
    assert api.post("batches", {"a.zip": bundle}).json()["received"] == [receipt]


def test_a_value_is_not_guessed_at(api, sent):
    assert list(api.post("encode", FILES, target="").json()["errors"]) == ["target"]
    record = api.encode(FILES)["record"]
    for wrong in {"external_id": 7}, {"fs": True}, {"gain": "2"}, {"ecg": [1]}, {"record": 1}:
        body = {"record": record} | wrong
        response = api.client.post("/api/v1/encode", body, "application/json")
        assert list(response.json()["errors"]) == list(wrong)


@pytest.mark.parametrize("path", ["encode", "batches", "comparisons"])
@pytest.mark.parametrize("stored", [False, True])
def test_a_repeat_gets_the_first_answer_and_makes_nothing(api, sent, path, stored):
    asked = {"files": {"a.zip": zipped(FILES | {"README.md": b"# Notes"})}}
    if stored:
        asked = {"files": {}, "record": api.encode(FILES)["record"]}
    first = keyed(api, "k", path, target="rms=20", **asked)
    made = Job.objects.count(), Blob.objects.count(), len(sent)
    again = keyed(api, '"k"', path, target="rms=20.0", **asked)

    assert (again.status_code, again.json()) == (202, first.json())
    assert first.json().get("skipped", []) == ([] if stored else ["README.md"])
    assert again["Location"] == first["Location"]
    assert [each.get("Idempotent-Replayed") for each in (first, again)] == [None, "true"]
    assert (Job.objects.count(), Blob.objects.count(), len(sent)) == made


def test_a_key_stands_for_one_request_of_one_team(api, caller, sent):
    first = keyed(api).json()
    for other in [
        {"target": "max=10"},
        {"codec": "predictive"},
        {"external_id": "x"},
        {"fs": 100},
        {"ecg": "II"},
        {"path": "comparisons"},
        {"files": wfdb_files(seconds=5)},
        {"files": {}, "record": first["record"]},
    ]:
        assert refusal(keyed(api, **other)) == (422, "idempotency_key_reused"), other
    assert keyed(api, files=dict(reversed(FILES.items()))).json()["id"] == first["id"]
    assert keyed(caller("bob")).json()["id"] != first["id"]
    for key in "", '""', 256 * "k":
        assert refusal(keyed(api, key)) == (400, "invalid_request")
    assert Job.objects.count() == 2


def test_a_request_that_was_refused_or_died_leaves_its_key_free(api, sent, monkeypatch):
    def die(*arguments):
        raise OperationalError

    assert keyed(api, files={"a.bin": b"\1"}).status_code == 422
    with monkeypatch.context() as patch:
        patch.setattr(JobRequest, "create_jobs", die)
        assert keyed(api).status_code == 503
    response = keyed(api)
    assert (response.status_code, response.get("Idempotent-Replayed")) == (202, None)
    assert (StoredRecord.objects.count(), Blob.objects.count()) == (1, len(FILES))


def test_requests_that_all_find_the_key_free_make_one_job(api, sent, monkeypatch):
    together, look = Barrier(4, timeout=30), idempotency.Key.earlier_use

    def look_together(key):
        if not (used := look(key)):
            together.wait()
        return used

    def submit(_):
        try:
            return keyed(api).json()["id"]
        finally:
            connection.close()

    monkeypatch.setattr(idempotency.Key, "earlier_use", look_together)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(submit, range(4))) == 4 * [str(Job.objects.get().id)]
    assert (StoredRecord.objects.count(), Blob.objects.count(), len(sent)) == (1, len(FILES), 1)


def test_a_repeat_gives_the_first_job_after_a_retry_and_nothing_after_a_delete(api, sent):
    files = {"a.zip": zipped(FILES | {"README.md": b"# Notes"})}
    job = keyed(api, files=files).json()
    for action in "cancel", "retry":
        api.post(f"jobs/{job['id']}/{action}")
    assert keyed(api, files=files).json()["id"] == job["id"]
    api.client.delete(f"/api/v1/records/{job['record']}")
    assert refusal(keyed(api, files=files)) == (410, "deleted")
    assert idempotency.IdempotencyKey.objects.get().skipped == []


def test_a_key_is_forgotten_only_a_month_after_its_jobs_were_deleted(api, sent, monkeypatch):
    kept, deleted = (keyed(api, key).json() for key in ("kept", "deleted"))
    api.client.delete(f"/api/v1/records/{deleted['record']}")
    idempotency.forget_orphans()
    assert refusal(keyed(api, "deleted")) == (410, "deleted")
    monkeypatch.setattr(idempotency, "ORPHANS_KEPT", 0 * idempotency.ORPHANS_KEPT)
    idempotency.forget_orphans()
    assert keyed(api, "kept").json()["id"] == kept["id"]
    assert keyed(api, "deleted").json()["id"] != deleted["id"]


def test_a_comparison_is_a_job_for_each_codec_that_offers_the_target(api, sent):
    response = api.post("comparisons", FILES, target="prdn=9")
    started = response.json()
    able = {name for name, codec in available_codecs().items() if "prdn" in codec.targets}
    assert {entry["codec"] for entry in started["entries"]} == able
    assert {(e["job"]["state"], e["result"]) for e in started["entries"]} == {("queued", None)}
    assert "does not offer" in started["left_out"]["predictive"]
    assert (started["finished"], StoredRecord.objects.count()) == (False, 1)

    for action in "cancel", "retry":
        api.post(f"jobs/{sent[0]}/{action}")
    for job_id in sent:
        run_job(job_id)
    done = api.client.get(response["Location"]).json()
    results = [entry["result"] for entry in done["entries"]]
    assert (done["finished"], sorted(r["codec"] for r in results)) == (True, sorted(able))
    assert [r["bytes"] for r in results] == sorted(r["bytes"] for r in results)
    assert max(result["prdn"] for result in results) <= 9


def test_a_comparison_refuses_what_it_cannot_compare(api, sent):
    for fields in {"codec": "dct"}, {"target": "best"}:
        assert refusal(api.post("comparisons", FILES, **fields)) == (400, "invalid_request")
    assert "2 records" in api.post("comparisons", FILES | wfdb_files("b")).json()["detail"]
    assert api.get(f"comparisons/{api.encode(FILES)['batch']}").status_code == 404

"""Keeping only a lossy result: when the original goes, and when it stays."""

import hashlib
import io
from dataclasses import replace

import pytest
import scipy.io
from django.core.management import CommandError, call_command

import ecgcodecs
from ecgcodecs.synthetic import synthetic_ecg
from ecgservice.archive import compression, dropping
from ecgservice.archive.models import Blob, Job, Purpose, Result, StoredRecord
from ecgservice.archive.storage import blobs
from ecgservice.audit.models import Event
from tests.service.damaging import flip_piece
from tests.service.folders import counts, under, write
from tests.service.recordings import unzipped, uploads, wfdb_files
from tests.service.test_result_pages import logged_in
from tests.service.working import run_job

ECG = synthetic_ecg(seconds=8, rate=250, leads=2)
FILES = wfdb_files(record=ECG)
GOOD, ONLY = {"target": "max=10"}, {"target": "max=10", "keep": "result"}


def table(heading):
    return {"a.csv": "\n".join([heading, *(f"{x:.3f}" for x in ECG.leads[0].physical)]).encode()}


def state(api, job):
    return api.get(f"records/{job['record']}").json()["original"]


def reasons(job):
    return [reason["code"] for reason in job["kept_because"] or ()]


def drop(api, job, **fields):
    return api.post(f"records/{job['record']}/drop-original", result=job["result"], **fields)


def refusal(response):
    assert response.status_code == 409, response.content
    return response.json()["code"]


def as_json(api, method, path, **body):
    return getattr(api.client, method)(f"/api/v1/{path}", body, "application/json")


def test_only_the_result_is_kept_and_no_exact_copy_is_ever_written(api, caller, monkeypatch):
    purposes, storing = [], blobs.storing
    monkeypatch.setattr(blobs, "storing", lambda *a: purposes.append(a[1]) or storing(*a))
    member = caller("bob", api.member.team.name, "member")
    job = member.encode(FILES, **ONLY)
    assert (job["keep"], job["kept_because"], state(api, job)) == ("result", None, "dropped")
    assert Purpose.COPY not in purposes
    assert [blob.purpose for blob in Blob.objects.all()] == [Purpose.RESULT]
    record = api.get(f"records/{job['record']}").json()
    assert (record["duration_s"], len(record["leads"]), record["warnings"]) == (8, 2, [])
    assert {file["sha256"] for file in record["files"]} == {
        hashlib.sha256(data).hexdigest() for data in FILES.values()
    }
    event = Event.objects.get(action="drop_original")
    assert (event.username, event.detail["result"]) == ("bob", job["result"])


def _wrong_checksum():
    return FILES | {"rec.dat": FILES["rec.dat"][:-2] + b"\x07\x00"}


@pytest.mark.parametrize(
    ("files", "fields", "doubt"),
    [
        (_wrong_checksum(), {}, "reading_warning"),
        (table("II (mV)"), {"fs": 250}, "supplied_parameters"),
        (
            wfdb_files(record=ECG.map_leads(lambda x: replace(x, name=f"c{x.name}x"))),
            {},
            "ecg_assumed",
        ),
        (FILES, {"target": "rms=22"}, "review"),
    ],
)
def test_a_doubt_keeps_both_until_an_admin_accepts_it(api, files, fields, doubt):
    job = api.encode(files, **ONLY | fields)
    assert (job["state"], reasons(job), state(api, job)) == ("succeeded", [doubt], "exact")
    back = api.download(f"records/{job['record']}/original")
    assert (unzipped(back) if len(files) > 1 else {"a.csv": back}) == files
    assert "The original was kept" in logged_in(api.member).get(f"/records/{job['record']}").text
    for accept in [], ["misread"]:
        refused = drop(api, job, accept=accept)
        assert refusal(refused) == "doubts"
        assert [(x["code"], x["acceptable"]) for x in refused.json()["doubts"]] == [(doubt, True)]
    assert drop(api, job, accept=[doubt]).json()["original"] == "dropped"
    assert Event.objects.get(action="drop_original").detail["doubts"] == [doubt]


def test_a_zone_and_values_that_the_file_does_not_need_are_no_doubt(api):
    as_json(api, "patch", "team", timezone="Europe/Berlin")
    job = api.encode(FILES, fs=100, unit="uV", **ONLY)
    assert state(api, job) == "dropped"


def test_some_results_never_count(api):
    exact = api.encode(FILES)
    record = {"record": exact["record"]}
    bad, old = api.encode(**record, target="rms=300"), api.encode(**record, **GOOD)
    stored = Result.objects.get(id=old["result"])
    stored.report = {key: value for key, value in stored.report.items() if key != "ecg_assumed"}
    stored.save()
    for job, code in (exact, "lossless"), (bad, "outside_limits"), (old, "earlier_release"):
        (doubt,) = drop(api, job, accept=["review"]).json()["doubts"]
        assert (doubt["code"], doubt["acceptable"]) == (code, False)
        assert drop(api, job, accept=[code]).status_code == 400
    other = api.encode(wfdb_files(seconds=4), **GOOD)
    assert drop(api, exact | {"result": other["result"]}).status_code == 400
    assert state(api, exact) == "exact"


def test_a_result_that_does_not_read_back_drops_nothing(api):
    job = api.encode(FILES, **GOOD)
    flip_piece(Result.objects.get().blob)
    assert drop(api, job).json()["code"] == "stored_data_damaged"
    assert unzipped(api.download(f"records/{job['record']}/original")) == FILES


def test_a_job_that_fails_still_leaves_an_exact_copy(api):
    job = api.encode(FILES, target="ratio=5000", keep="result")
    assert (job["state"], state(api, job)) == ("failed", "exact")


def test_dropping_later_deletes_lossless_results_and_earlier_copies(api):
    exact = api.encode(table("II (mV)"), fs=250)
    outdated = api.encode(record=exact["record"], **GOOD)
    job = api.encode(record=exact["record"], fs=251, **GOOD)
    assert {x["code"] for x in drop(api, outdated).json()["doubts"]} > {"outdated"}
    assert drop(api, job, accept=["supplied_parameters"]).status_code == 200
    gone = {(x["kind"], x["id"]) for x in api.get("deletions").json()["results"]}
    assert gone == {("result", exact["result"]), ("job", exact["id"])}
    assert [blob.purpose for blob in Blob.objects.all()] == 2 * [Purpose.RESULT]
    assert api.get(f"results/{outdated['result']}").json()["outdated"]
    assert refusal(drop(api, job)) == "original_dropped"

    def delete(job):
        return api.client.delete(f"/api/v1/results/{job['result']}")

    assert refusal(delete(job)) == "last_result"
    assert delete(outdated).status_code == 204
    assert refusal(delete(job)) == "last_result"
    assert api.client.delete(f"/api/v1/records/{job['record']}").status_code == 204
    assert not Blob.objects.exists()


@pytest.mark.parametrize("at_once", [True, False])
def test_companions_that_were_not_parsed_become_attachments(api, at_once):
    beats = ecgcodecs.AnnotationSet("atr", 250, (ecgcodecs.Annotation(100, "N"),))
    files = wfdb_files(record=replace(ECG, annotations=(beats,))) | {"rec.xws": b"view=1\n"}
    headers = {"Idempotency-Key": "k"}

    def send():
        fields = {"files": uploads(files), **(ONLY if at_once else GOOD)}
        return api.client.post("/api/v1/encode", fields, headers=headers).json()

    job = send()
    assert len(api.get(f"records/{job['record']}").json()["files"]) == 4
    assert at_once or drop(api, job).status_code == 200
    (kept,) = api.get("attachments", record=job["record"]).json()["results"]
    assert api.download(f"attachments/{kept['id']}/original") == files[kept["path"]] == b"view=1\n"
    assert unzipped(api.download(f"results/{job['result']}/decode"))["rec.atr"] == files["rec.atr"]
    assert send() == job
    assert api.get(f"batches/{job['batch']}").json()["files"] == {
        "total": 4,
        "recording": 4,
        "attachment": 0,
        "duplicate": 0,
        "deleted": 0,
    }


def test_exact_samples_can_stand_in_for_a_file_that_is_stored_whole(api):
    file = io.BytesIO()
    scipy.io.savemat(file, {"II": ECG.leads[0].physical.round(3), "fs": 250}, do_compression=True)
    job = api.encode({"a.mat": file.getvalue()}, target="max=0", keep="result", unit="mV")
    assert reasons(job) == ["supplied_parameters"]
    assert drop(api, job, accept=reasons(job)).status_code == 200
    assert refusal(api.get(f"results/{job['result']}/decode", **{"as": "original"}))
    assert state(api, api.encode(FILES, target="max=0", keep="result")) == "dropped"


def test_who_may_drop(api, caller, sent):
    member = caller("bob", api.member.team.name, "member")
    run_job(member.encode(FILES, **GOOD)["id"])
    job = api.get(f"jobs/{sent[0]}").json()
    assert drop(member, job).status_code == 403
    assert member.post("encode", record=job["record"], **ONLY).status_code == 403
    again = member.encode(FILES, target="max=9", keep="result", duplicates="skip")
    cancelled = api.encode(record=job["record"], **ONLY)
    api.post(f"jobs/{cancelled['id']}/cancel")
    retry = member.post(f"jobs/{cancelled['id']}/retry").json()
    assert (again["record"], again["keep"], retry["keep"]) == (job["record"], *2 * ["original"])
    assert api.post("encode", FILES, keep="result").status_code == 400
    run_job(api.encode(record=job["record"], **ONLY)["id"])
    assert state(api, job) == "dropped"


@pytest.mark.parametrize("obstacle", ["dropping_forbidden", "legal_hold"])
def test_what_arrives_while_a_job_waits_still_keeps_the_original(api, sent, obstacle):
    job = api.encode(FILES, **ONLY)
    if obstacle == "legal_hold":
        as_json(api, "put", f"records/{job['record']}/hold")
    else:
        assert as_json(api, "patch", "team", keeps_originals=True).json()["keeps_originals"]
        assert refusal(api.post("encode", FILES, **ONLY)) == obstacle
        assert 'name="keep"' not in logged_in(api.member).get("/").text
        with pytest.raises(CommandError, match="keeps every original"):
            call_command("import", "docs", "--user=alice", "--target=max=9", "--keep=result")
    run_job(job["id"])
    job = api.get(f"jobs/{job['id']}").json()
    assert (reasons(job), state(api, job)) == ([obstacle], "exact")
    assert refusal(drop(api, job)) == obstacle


@pytest.mark.parametrize("target", ["lossless", "max=20"])
@pytest.mark.parametrize("before", ["_compress", "_overview", "_save_result"])
def test_jobs_that_a_drop_overtakes_fail_and_bring_nothing_back(
    api, sent, monkeypatch, target, before
):
    first = api.encode(FILES, **GOOD)
    run_job(first["id"])
    running, queued = (api.encode(record=first["record"], target=target) for _ in range(2))
    step = getattr(compression, before)

    def overtaken(*args, **kwargs):
        dropping.drop_original(api.member, Result.objects.get())
        return step(*args, **kwargs)

    monkeypatch.setattr(compression, before, overtaken)
    for job in running, queued:
        run_job(job["id"])
        assert Job.objects.get(id=job["id"]).error_code == "original_dropped"
        assert refusal(api.post(f"jobs/{job['id']}/retry")) == "original_dropped"
    assert (state(api, first), Result.objects.count(), Blob.objects.count()) == ("dropped", 1, 1)


def test_a_duplicate_of_a_dropped_original_is_skipped_only_if_it_asks_for_no_more(api):
    first = api.encode(FILES, **ONLY)
    assert api.encode(FILES, duplicates="skip", **ONLY)["id"] == first["id"]
    exact = api.encode(FILES, duplicates="skip")
    assert unzipped(api.download(f"records/{exact['record']}/original")) == FILES
    assert api.encode(FILES, duplicates="skip")["id"] == exact["id"]


def test_imported_duplicates_lose_their_shared_copy_one_at_a_time(api, tmp_path, capsys):
    folder = write(tmp_path, under("a", FILES) | under("b", FILES))
    call_command("import", folder, "--user=alice", "--target=max=10")
    one, other = api.get("jobs").json()["results"]
    assert drop(api, one).status_code == 200
    assert unzipped(api.download(f"records/{other['record']}/original")) == FILES
    capsys.readouterr()
    call_command("import", folder, "--user=alice")
    assert counts(capsys.readouterr().out) == {
        **{"already there": 2, "there only as a lossy result": 2, "files seen": 4}
    }
    assert drop(api, other).status_code == 200
    assert [blob.purpose for blob in Blob.objects.all()] == [Purpose.RESULT]


def test_an_import_says_which_originals_it_kept(api, tmp_path, capsys):
    folder = write(tmp_path, under("a", FILES) | under("b", _wrong_checksum()))
    for _ in range(2):
        call_command("import", folder, "--user=alice", "--target=max=10", "--keep=result", "--wait")
        assert "original kept: b/rec.hea: Reading the file gave" in capsys.readouterr().out
    assert sorted(StoredRecord.objects.values_list("original", flat=True)) == ["dropped", "exact"]


def test_the_pages_drop_only_on_request_and_after_each_doubt(api):
    browser = logged_in(api.member)
    assert "can never be downloaded again" in browser.get("/").text
    limit = {"quality": "limit", "limit_kind": "max", "limit": "10"}
    for fields in limit, {"quality": "identical", "keep": "result"}, limit | {"keep": "result"}:
        browser.post("/", {"files": uploads(FILES), **fields})
    kept = StoredRecord.objects.order_by("created_at").values_list("original", flat=True)
    assert list(kept) == ["exact", "exact", "dropped"]
    job = api.encode(_wrong_checksum(), **GOOD)
    url = f"/results/{job['result']}/drop"
    assert "The checksum of" in browser.get(url).text
    assert "Accept each doubt, or" in browser.post(url).text
    assert state(api, job) == "exact"
    browser.post(url, {"accept": "reading_warning"})
    assert state(api, job) == "dropped"

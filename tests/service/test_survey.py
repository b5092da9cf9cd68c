"""Records that an earlier release read differently: flagged, and read again."""

from dataclasses import replace
from unittest.mock import patch

import pytest

import ecgcodecs
from ecgservice.archive.jobs import survey
from ecgservice.archive.models import Blob, StoredRecord, Survey
from tests.service.recordings import unzipped, wfdb_files
from tests.service.working import run_job

FILES = wfdb_files(seconds=4)
TABLE = {"t.csv": ("II\n" + "".join(f"{n % 50 / 100}\n" for n in range(1800))).encode()}


def first_lead(**changes):
    return lambda record: replace(
        record, leads=(replace(record.leads[0], **changes), *record.leads[1:])
    )


def stored_earlier(api, misreading=lambda record: record, files=FILES, **fields):
    read = ecgcodecs.read
    with patch.object(ecgcodecs, "read", lambda *a, **k: misreading(read(*a, **k))):
        job = api.encode(files, **fields)
    assert job["state"] == "succeeded", job
    StoredRecord.objects.filter(id=job["record"]).update(surveyed=False)
    return job


def misread(api, job):
    return api.get(f"records/{job['record']}").json()["misread"]


@pytest.mark.parametrize(
    ("misreading", "finding"),
    [
        (first_lead(gain=7.0), "another scale"),
        (first_lead(rate=123.0), "another sampling rate"),
        (first_lead(name="hr"), "another name"),
        (lambda record: replace(record, start=None, patient={}), None),
    ],
)
def test_only_a_different_reading_is_flagged(api, misreading, finding):
    job, right = stored_earlier(api, misreading), stored_earlier(api)
    survey.queue_round()
    assert not StoredRecord.objects.filter(surveyed=False).exists()
    assert misread(api, right) is None
    assert finding in misread(api, job) if finding else misread(api, job) is None
    listed = api.get("records", misread="true").json()["results"]
    assert [each["id"] for each in listed] == [job["record"]] * bool(finding)
    assert len(api.get("records").json()["results"]) == 2


@pytest.mark.parametrize("surveyed", [True, False])
def test_a_new_job_reads_again_and_earlier_results_keep_working(api, surveyed):
    def doubled(record):
        extra = replace(record.leads[0], name="twin")
        return replace(record, leads=(*record.leads, extra))

    old = stored_earlier(api, doubled, target="max=20")
    path, before = f"results/{old['result']}", api.get(f"results/{old['result']}/waveform").json()
    if surveyed:
        survey.queue_round()
        assert "number of channels" in misread(api, old)

    new = api.result(record=old["record"], target="max=30")
    record = api.get(f"records/{old['record']}").json()
    assert (record["misread"], len(record["leads"])) == (None, len(before["leads"]) - 1)
    assert [api.get(each).json()["outdated"] for each in (path, new)] == [True, False]
    assert api.get(f"{path}/waveform").json() == before
    assert len(api.get(f"{new}/waveform").json()["leads"]) == len(record["leads"])
    assert unzipped(api.download(f"records/{old['record']}/original")) == FILES

    assert Blob.objects.count() == 4
    api.client.delete(f"/api/v1/{path}")
    assert Blob.objects.count() == 2


def test_a_corrected_rate_reaches_the_record_unless_its_job_fails(api):
    job = api.encode(TABLE, fs=500, unit="mV")
    path = f"records/{job['record']}"
    assert api.encode(record=job["record"], fs=100, target="ratio=99999")["state"] == "failed"
    assert api.get(path).json()["duration_s"] == 3.6
    api.result(record=job["record"], fs=360)
    assert api.get(path).json()["duration_s"] == 5
    assert api.get(f"results/{job['result']}").json()["outdated"]
    assert api.download(f"{path}/original") == TABLE["t.csv"]
    api.client.delete(f"/api/v1/{path}")
    assert not Blob.objects.exists()


def test_a_record_that_ends_the_attempt_holds_up_no_other(api, monkeypatch):
    first, second = sorted(stored_earlier(api)["record"] for _ in range(2))
    look_at = survey.look_at

    def crash_on_first(record, files):
        if str(record.id) == first:
            raise MemoryError
        look_at(record, files)

    monkeypatch.setattr(survey, "look_at", crash_on_first)
    survey.queue_round()
    run_job(Survey.objects.get().id, kind=Survey)
    assert [str(each.id) for each in StoredRecord.objects.filter(surveyed=True)] == [second]

    monkeypatch.undo()
    Survey.objects.update(resumes_at=Survey.objects.get().created_at)
    survey.queue_round()
    assert not StoredRecord.objects.filter(surveyed=False).exists()


def test_the_dashboard_reads_all_misread_records_again(api, client):
    job = stored_earlier(api, first_lead(gain=7.0))
    survey.queue_round()
    client.force_login(api.member.user)
    for page in "/dashboard", f"/records/{job['record']}", f"/results/{job['result']}":
        assert "another scale" in client.get(page).text
    assert "/batches/" in client.post("/records/misread").url
    assert 'id="misread"' not in client.get("/dashboard").text
    assert 'id="outdated"' in client.get(f"/results/{job['result']}").text

"""Signal parameters that files lack, mixed batches, and exports without identifiers."""

import json

import pytest

from ecgservice.archive.models import Job
from ecgservice.archive.viewing import effort
from tests.library.formats.test_batches import BARE, PAPERWORK, UNCALIBRATED
from tests.service.recordings import unzipped, uploads, wfdb_files, zipped
from tests.service.test_web import client_of

CSV = {"bare.csv": BARE["bare.csv"].encode()}
NO_GAIN = {"u.hea": UNCALIBRATED["u.hea"].encode(), "u.dat": bytes(range(200)) * 3}


def test_facts_are_asked_for_and_stay_with_the_record(api):
    problem = api.post("encode", CSV).json()
    assert (problem["code"], problem["needs"]) == ("missing_facts", ["fs", "unit"])
    assert "above 0" in api.post("encode", CSV, fs=0).json()["detail"]
    record = api.encode(CSV, fs=130, unit="uV")["record"]
    (lead,) = api.get(f"{api.result(record=record, target='max=3')}/waveform").json()["leads"]
    assert (lead["rate"], lead["original"][3]) == (130, 9)
    assert api.download(f"{api.result(record=record)}/decode") == CSV["bare.csv"]


def test_a_gain_can_be_given_after_the_upload(api):
    assert api.post("encode", NO_GAIN, target="max=10").json()["needs"] == ["unit", "gain"]
    record = api.encode(NO_GAIN)["record"]
    assert api.encode(record=record, target="max=10")["needs"] == ["unit", "gain"]
    result = api.result(record=record, target="max=10", gain=1000)
    lead = api.get(f"{result}/waveform").json()["leads"][0]
    assert (lead["unit"], lead["original"][0]) == ("mV", 0.256)


def test_a_batch_goes_on_past_bad_records_and_lists_what_it_skipped(api):
    good = zipped(wfdb_files() | {f"db/{name}": text for name, text in PAPERWORK.items()})
    batch = api.post("batches", {"good.zip": good, "cut.zip": good[:900], **CSV}).json()
    assert batch["skipped"] == [f"db/{name}" for name in PAPERWORK]
    jobs = {job["error_code"]: job for job in batch["jobs"]}
    assert (len(batch["jobs"]), jobs[None]["state"]) == (3, "succeeded")
    assert "cut.zip cannot be unpacked" in jobs["unreadable_recording"]["error"]
    api.result(record=jobs["missing_facts"]["record"], fs=130, unit="uV")
    assert api.encode({"good.zip": good})["skipped"] == batch["skipped"]


def test_a_download_without_identifiers(api):
    result = api.result(wfdb_files("Quillfeather"))
    blob = uploads({"Quillfeather.ecgz": api.download(f"{result}/blob")})[0]
    for response in (
        api.get(f"{result}/decode", identifiers="false"),
        api.post("decode?identifiers=false", file=blob),
    ):
        assert "record.zip" in response["Content-Disposition"]
        assert "left out" in json.loads(response["ECG-Notes"])[0]
        assert set(unzipped(response.getvalue())) == {"record.hea", "record.dat"}
    assert api.get(f"{result}/decode", identifiers="false", **{"as": "original"}).status_code == 400


def test_the_form_shows_only_the_facts_that_are_needed_or_entered(db):
    def shown(response):
        return [
            field.name for field, visible in response.context["form"].parameter_fields() if visible
        ]

    browser, asked = client_of("tester"), {"quality": "limit", "limit_kind": "max", "limit": 9}
    assert shown(browser.get("/")) == []
    assert shown(browser.post("/", {"files": uploads(NO_GAIN), **asked})) == ["unit", "gain"]
    browser.post("/", {"files": uploads(NO_GAIN), "gain": "80", "ecg": "II, V1", **asked})
    assert (Job.objects.get().signal_parameters, Job.objects.get().ecg_leads) == (
        {"gain": 80},
        ["II", "V1"],
    )


def test_a_dropped_folder_keeps_records_of_one_name_apart(db):
    browser, files = client_of("tester"), wfdb_files()

    def post(*folders):
        paths = "\r\n".join(f"{folder}/{name}" for folder in folders for name in files)
        sent = uploads(files) + uploads(files)
        return browser.post("/", {"quality": "identical", "files": sent, "paths": paths})

    assert "could lead outside" in post("a", "..").text
    page = post("a", "b").url
    assert [f"/batches/{job.batch}" for job in Job.objects.all()] == [page, page]


def test_a_zip_of_too_many_elements_is_refused(api):
    document = b"<RestingECG>" + b"<a/>" * (1 << 21) + b"</RestingECG>"
    refused = api.post("encode", {"a.zip": zipped({"a.xml": document})})
    assert (refused.status_code, "2,097,152 elements" in refused.text) == (422, True)


@pytest.mark.parametrize("bound", ["_LOOK_BYTES", "_LOOK_MEMORY"])
def test_a_file_that_takes_much_to_read_is_left_to_its_job(api, monkeypatch, bound):
    files = {"a.xml": b"<RestingECG>" + b"<a/>" * 1000 + b"</RestingECG>"}
    assert api.post("encode", files).status_code == 422
    monkeypatch.setattr(effort, bound, 1000)
    job = api.encode(files)
    assert (job["state"], "no signal" in job["error"]) == ("failed", True)

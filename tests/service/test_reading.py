"""What a submission says about its files, and what a result says about its upload."""

import datetime as dt
import io
import tempfile
from pathlib import Path

import numpy as np
import pytest
from django.core.management import call_command
from django.test import Client

import ecgcodecs
from ecgcodecs import Lead, Record
from ecgservice.archive.models import Result
from tests.service.recordings import uploads

WALK = np.random.default_rng(2).integers(-9, 10, 5000).cumsum()


def edf(name="II", **fields):
    start = dt.datetime.fromisoformat("2024-07-05T10:15")
    record = Record([Lead(name, 250, WALK, gain=200)], start=start, **fields)
    with tempfile.TemporaryDirectory() as folder:
        return {"rec.edf": ecgcodecs.export(record, Path(folder), "edf").files[0].read_bytes()}


def start_of(api, job):
    return ecgcodecs.info(api.download(f"results/{job['result']}/blob"))["start"]


def set_zone(api, zone):
    return api.client.patch("/api/v1/team", {"timezone": zone}, content_type="application/json")


@pytest.fixture
def pages(api):
    client = Client()
    client.force_login(api.member.user)
    return client


def test_a_record_keeps_the_default_zone_that_held_when_it_arrived(api):
    before = api.encode(edf())
    assert set_zone(api, "europe/berlin").json()["timezone"] == "Europe/Berlin"
    by_default, given = api.encode(edf()), api.encode(edf(), timezone="-05:00")
    assert (by_default["facts"], given["facts"]) == ({}, {"timezone": "-05:00"})
    assert api.download(f"records/{given['record']}/original") == edf()["rec.edf"]

    set_zone(api, "Asia/Tokyo")
    for job, offset in (before, ""), (by_default, "+02:00"), (given, "-05:00"):
        again = api.encode(record=job["record"], target="max=20")
        assert start_of(api, job) == start_of(api, again) == f"2024-07-05T10:15:00{offset}"


def test_a_key_replays_after_the_default_zone_has_changed(api):
    def send(**fields):
        fields["files"] = uploads(edf())
        return api.client.post("/api/v1/encode", fields, headers={"Idempotency-Key": "k"})

    first = send().json()
    set_zone(api, "Europe/Berlin")
    assert send().json()["id"] == first["id"]
    assert send(timezone="UTC").status_code == 422


def test_an_import_shares_no_copy_that_is_in_another_zone(api, deliver):
    deliver({"a/rec.edf": edf()["rec.edf"]})
    set_zone(api, "+03:00")
    (job,) = deliver({"b/rec.edf": edf()["rec.edf"]}).jobs
    assert start_of(api, api.get(f"jobs/{job.id}").json()).endswith("+03:00")


def test_the_import_command_takes_a_zone_and_names_what_it_assumed(api, tmp_path, capsys):
    (tmp_path / "rec.edf").write_bytes(edf("ch1")["rec.edf"])
    flags = "--user", "alice", "--timezone", "-03:00", "--target", "max=20", "--wait"
    call_command("import", str(tmp_path), *flags)
    assert "assumed to be ECG: rec.edf: ch1" in capsys.readouterr().out
    assert start_of(api, api.get("jobs").json()["results"][0]).endswith("-03:00")


def test_what_is_no_zone_is_refused_everywhere(api, pages):
    for answer in set_zone(api, "Mars/Base"), api.post("encode", edf(), timezone="Mars/Base"):
        assert answer.status_code == 400
        assert "such as Europe/Berlin" in answer.text
    assert "must be a name" in pages.post("/timezone", {"timezone": "Mars/Base"}).text
    assert api.get("team").json()["timezone"] is None


def test_the_pages_set_and_give_a_zone(api, pages):
    assert "is saved" in pages.post("/timezone", {"timezone": "+05:30"}, follow=True).text
    assert "time zone to UTC+05:30" in pages.get("/audit").text
    pages.post("/", {"files": uploads(edf()), "quality": "identical", "timezone": "Asia/Tokyo"})
    assert start_of(api, api.get("jobs").json()["results"][0]).endswith("+09:00")
    assert set_zone(api, None).json()["timezone"] is None


def test_an_assumed_lead_is_named_also_in_a_report_of_the_first_release(api, pages):
    path = api.result(edf("ch1"), target="max=20")
    assert api.get(path).json()["ecg_assumed"] == ["ch1"]
    assert "assumed to be ECG" in pages.get(f"/{path}").text
    assert api.get(api.result(edf("ch1"), target="max=20", ecg="ch1")).json()["ecg_assumed"] == []

    result = Result.objects.get(id=path.split("/")[1])
    result.report = {name: part for name, part in result.report.items() if name != "ecg_assumed"}
    result.save()
    assert api.get(path).json()["ecg_assumed"] == ["ch1"]


def test_the_offer_for_a_file_stored_whole_comes_true(api, pages):
    np.savez_compressed(packed := io.BytesIO(), ecg=WALK / 200)
    path = api.result({"a.npz": packed.getvalue()}, fs=250, unit="mV")
    whole = api.get(path).json()
    assert "Make a result with exact samples" in pages.get(f"/{path}").text

    made = pages.post(f"/records/{whole['record']}/compress", {"quality": "samples"}, follow=True)
    assert "<h2>Exact samples</h2>" in made.text
    assert "</svg>Identical" not in made.text.split("Other results")[0]
    alone = api.get("results").json()["results"][0]
    assert (alone["bytes"], alone["lossless"]) == (whole["samples_only_bytes"], False)


def test_a_lossy_upload_is_never_a_bare_identical(api, pages):
    mark = "lossy: transform at rms=20"
    job = api.encode(edf(lossy=mark))
    result = api.get(f"results/{job['result']}").json()
    assert api.get(f"records/{job['record']}").json()["lossy"] == result["lossy_input"] == mark
    assert any(mark in warning for warning in result["warnings"])
    paths = f"results/{result['id']}", f"records/{job['record']}", f"batches/{job['batch']}"
    for path in *paths, "dashboard":
        assert "Identical (lossy upload)" in pages.get(f"/{path}").text, path
    assert mark in pages.get("/dashboard/results.csv").getvalue().decode()

"""Measuring a record's curves. Few codecs and rungs keep it quick; the browser test runs all."""

import datetime as dt

import numpy as np
import pytest
from django.test import Client
from django.utils import timezone

import ecgcodecs
from ecgcodecs.comparison.curves import Excerpt
from ecgcodecs.methods import CODECS
from ecgcodecs.synthetic import synthetic_ecg
from ecgservice.archive.models import Blob, Job
from ecgservice.curves.models import Measurement
from ecgservice.work import sweeper
from tests.service.recordings import wfdb_files
from tests.service.working import run_job

RECORD = synthetic_ecg(seconds=6, rate=250, leads=2)
LADDERS = {"dct": ["rms=10", "rms=40"], "jpeg2000": ["rms=10"]}
PLANNED = 5
ABSENT = "It needs a library."


class Killed(BaseException):
    """Stands for a worker's death: nothing catches it."""


class Page:
    def __init__(self, api, files=None, **fields):
        self.client = Client()
        self.client.force_login(api.member.user)
        self.record = api.encode(files or wfdb_files(record=RECORD), **fields)["record"]

    def post(self, action="", **fields):
        return self.client.post(f"/records/{self.record}/curves{action}", fields)

    def curves(self):
        return self.client.get(f"/records/{self.record}/curves").json()

    def progress(self):
        found = self.curves()
        return found["state"], found["done"]


@pytest.fixture(autouse=True)
def few_steps(monkeypatch):
    monkeypatch.setattr(Excerpt, "ladders", lambda _: LADDERS)
    monkeypatch.setattr(type(CODECS["jpeg2000"]), "missing", lambda _: ABSENT)


@pytest.fixture
def page(api):
    return Page(api)


@pytest.fixture
def steps(monkeypatch):
    """Lists the steps that were begun. `steps.before[n]` runs ahead of the nth, from 0."""

    class Steps(list):
        pass

    begun, measure = Steps(), Excerpt.measure
    begun.before = {}

    def watched(excerpt, codec, target, threads):
        begun.append((codec, target))
        begun.before.get(len(begun) - 1, lambda: None)()
        return measure(excerpt, codec, target, threads)

    monkeypatch.setattr(Excerpt, "measure", watched)
    return begun


def raising(error):
    def act(*_, **__):
        raise error

    return act


def fall_silent():
    long_ago = timezone.now() - dt.timedelta(hours=1)
    Measurement.objects.update(not_before=None, lease_expires_at=long_ago)


def test_points_are_real_files_of_which_only_the_figures_are_kept(api, page):
    def stored():
        on_disk = dict.fromkeys(["database_bytes", "saved_on_disk_bytes"])
        return api.get("reports/summary").json() | on_disk, Blob.objects.count()

    before = stored()
    assert page.progress() == (None, 0)
    page.post()
    found = page.curves()
    assert (found["state"], found["done"], found["planned"]) == ("succeeded", PLANNED, PLANNED)
    assert [(step["codec"], step["refusal"]) for step in found["refusals"]] == [
        ("jpeg2000", ABSENT)
    ]
    assert stored() == before

    point = next(point for point in found["points"] if point["target"] == "rms=40")
    assert page.post("/keep", codec="dct", target="rms=40").json()["location"].startswith("/jobs/")
    kept = Job.objects.get(codec="dct").result
    decoded = ecgcodecs.decode(api.download(f"results/{kept.id}/blob"))
    error_uv = [1000 * (a.physical - b.physical) for a, b in zip(decoded.leads, RECORD.leads)]  # noqa: B905
    assert point["rms_uv"] == pytest.approx(np.sqrt(np.mean(np.square(error_uv))))
    assert point["max_uv"] == pytest.approx(np.abs(error_uv).max())
    assert point["bytes"] == pytest.approx(kept.bytes, abs=80)  # The result also has annotations.

    refused = page.post("/keep", codec="dct", target="max=5")
    assert (refused.status_code, "does not offer" in refused.json()["detail"]) == (400, True)
    assert api.client.delete(f"/api/v1/records/{page.record}").status_code == 204
    assert not Measurement.objects.exists()


def test_cancelling_stops_the_worker_and_continuing_repeats_no_saved_point(page, steps):
    steps.before[2] = lambda: page.post("/cancel")
    page.post()
    assert (page.progress(), len(steps)) == (("cancelled", 2), 3)
    page.post()
    assert (page.progress(), len(steps)) == (("succeeded", PLANNED), PLANNED + 1)
    page.post()
    assert len(steps) == 2 * PLANNED + 1


def test_a_dead_workers_measurement_goes_on_once_its_lease_has_run_out(api, page, steps):
    measurement = Measurement.objects.create(team=api.member.team, record_id=page.record)
    steps.before[2] = raising(Killed)
    with pytest.raises(Killed):
        run_job(measurement.id, kind=Measurement)
    run_job(measurement.id, kind=Measurement)
    sweeper.sweep()
    assert page.progress() == ("running", 2)
    fall_silent()
    sweeper.sweep()
    assert (page.progress(), len(steps)) == (("succeeded", PLANNED), PLANNED + 1)


def test_a_point_that_keeps_breaking_fails_with_a_reason(page, steps, settings):
    steps.before = dict.fromkeys(range(1, 1 + settings.JOB_ATTEMPTS), raising(ZeroDivisionError))
    page.post()
    for _ in range(settings.JOB_ATTEMPTS - 1):
        assert page.progress() == ("queued", 1)
        fall_silent()
        sweeper.sweep()
    assert page.progress() == ("failed", 1)
    assert f"log under {Measurement.objects.get()}" in page.curves()["error"]
    page.post()
    assert (page.progress(), page.curves()["error"]) == (("succeeded", PLANNED), "")


def test_deleting_the_record_stops_its_worker(api, page, steps):
    steps.before[1] = lambda: api.client.delete(f"/api/v1/records/{page.record}")
    page.post()
    assert (len(steps), Measurement.objects.count()) == (2, 0)


def test_a_later_choice_of_leads_counts_for_the_curves_and_for_what_is_kept(api, page):
    name = RECORD.leads[1].name
    api.encode(record=page.record, target="max=50", ecg=name)
    page.post()
    assert page.curves()["excerpt"]["leads"] == [name]
    page.post("/keep", codec="dct", target="rms=40")
    assert Job.objects.get(codec="dct").ecg_leads == [name]


def test_a_record_without_an_ecg_says_so(api):
    page = Page(api, {"a.csv": b"RESP\n" + b"1\n2\n" * 200}, fs=50, unit="mV")
    page.post()
    assert page.progress() == ("failed", 0)
    assert "no ECG lead" in page.curves()["error"]


def test_a_record_that_is_not_yet_stored_is_refused(api, sent):
    refused = Page(api).post()
    assert (refused.status_code, Measurement.objects.count()) == (409, 0)
    assert "not been compressed yet" in refused.json()["detail"]

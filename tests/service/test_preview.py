"""Trying a quality: previews against what a job then really makes."""

from dataclasses import replace

import numpy as np
import pytest
from django.test import Client

import ecgcodecs
from ecgcodecs import ArraySamples, Calibration, Target
from ecgcodecs.pipeline.plan import plan_encoding
from ecgcodecs.preview import excerpts, trials
from ecgcodecs.synthetic import synthetic_ecg
from ecgservice.accounts import services as accounts
from ecgservice.archive.models import Job
from ecgservice.archive.viewing import preview as subject
from ecgservice.web.quality_scale import kind_scale, plain_scale
from tests.service.recordings import wfdb_files


@pytest.fixture
def browser(api):
    client = Client()
    client.force_login(api.member.user)
    return client


@pytest.fixture
def coded(monkeypatch):
    """Shrinks what counts as a long record, and lists how many samples each encoding took."""
    for name, value in ("_USUAL_SAMPLES", 16_000), ("_READ_WHOLE_SAMPLES", 100_000):
        monkeypatch.setattr(excerpts, name, value)
    monkeypatch.setattr(excerpts, "_STRETCH_SAMPLES", 10_000)
    counts, encode = [], trials._encode

    def counting(record, *setting):
        counts.append(sum(map(len, record.leads)))
        return encode(record, *setting)

    monkeypatch.setattr(trials, "_encode", counting)
    return counts


def preview(browser, job, **query):
    response = browser.get(f"/records/{job['record']}/preview", query)
    assert response.status_code == 200, response.content
    return response.json()


def keep(browser, job, **setting):
    assert browser.post(f"/records/{job['record']}/try", setting).url.startswith("/jobs/")
    return Job.objects.latest("created_at").result


def uncalibrated():
    files = wfdb_files(seconds=4)
    lines = files["rec.hea"].decode().splitlines()
    signals = [
        " ".join(["rec.dat", line.split()[1], "0", *line.split()[3:]]) for line in lines[1:3]
    ]
    return files | {"rec.hea": "\n".join([lines[0], *signals, ""]).encode()}


def test_a_short_records_preview_is_what_keeping_makes(api, browser):
    job = api.encode(wfdb_files(seconds=12), ecg="II")
    setting, window = {"target": "rms=12.5", "codec": "dct"}, {"start": 2, "end": 5}
    shown = preview(browser, job, **setting, **window)
    result = keep(browser, job, **setting)

    assert (shown["size"], shown["kept"]) == ({"bytes": result.bytes, "basis": "exact"}, None)
    assert shown["errors"]["rms_uv"] == pytest.approx(result.rms_uv, rel=1e-3)
    assert shown["errors"]["max_uv"] == pytest.approx(result.max_uv)
    assert shown["leads"] == api.get(f"results/{result.id}/waveform", **window).json()["leads"]
    assert [any(lead["error"]) for lead in shown["leads"]] == [False, True]
    assert preview(browser, job, **setting)["kept"] == f"/results/{result.id}"
    assert preview(browser, job, target="lossless")["errors"]["exact"]


def test_a_long_record_is_estimated_from_a_bounded_part(api, browser, coded):
    record = synthetic_ecg(seconds=240, rate=250, leads=2)
    job = api.encode(wfdb_files(record=record))
    shown = preview(browser, job, target="max=20", start=100, end=110)

    assert sum(coded) < 0.3 * 120_000
    assert shown["size"]["basis"] == "estimate"
    assert shown["size"]["bytes"] == pytest.approx(len(ecgcodecs.encode(record, "max=20")), rel=0.2)
    for lead, original in zip(shown["leads"], record.between(100, 110).leads, strict=True):
        assert lead["original"] == pytest.approx(original.physical, abs=1e-4)
        assert 0.01 < np.abs(lead["error"]).max() <= 0.02

    coded.clear()
    cut = preview(browser, job, target="max=20", start=0, end=240)
    assert (cut["end"], len(coded)) == (cut["longest_window_s"], 1)
    limited = preview(browser, job, target="bps=400", codec="dct", start=235)
    assert limited["size"] == {"bytes": pytest.approx(2 * 240 * 400 / 8, abs=1), "basis": "limit"}


def test_a_burst_of_noise_between_even_places_counts_in_the_estimate(coded, monkeypatch):
    monkeypatch.setattr(excerpts, "_READ_WHOLE_SAMPLES", 10**6)
    clean = synthetic_ecg(seconds=256, rate=250, leads=2)
    noisy = np.abs(np.arange(64_000) // 2000 % 8 - 3.5) > 3  # The first and last 8 s of each 64.
    noise = noisy * np.random.default_rng(1).integers(-200, 200, 64_000)
    record = clean.with_samples(ArraySamples(lead.digital + noise) for lead in clean.leads)
    estimate = trials.Trials(record).size(record, Target("max", 20), "predictive")
    real = len(ecgcodecs.encode(record, "max=20", "predictive"))
    assert estimate.bytes == pytest.approx(real, rel=0.2)
    assert real > 1.4 * len(ecgcodecs.encode(clean, "max=20", "predictive"))


def test_spliced_pieces_keep_their_calibrations_and_missing_samples():
    changes = (Calibration(40, 400.0, 5.0),)
    lead = ecgcodecs.Lead(
        "II", 10, ArraySamples(range(80)), gain=200, invalid_code=12, recalibrations=changes
    )
    brief = ecgcodecs.Lead("Resp", 1, ArraySamples([7, 8]))
    pieces = [ecgcodecs.Record((lead, brief)).between(start, start + 2) for start in (1, 3, 6)]
    joined = excerpts.spliced(pieces)
    expected = np.concatenate([piece.leads[0].physical for piece in pieces])
    np.testing.assert_array_equal(joined.leads[0].physical, expected)
    assert joined.leads[1].digital.tolist() == [8]


def test_without_a_calibration_errors_are_shares_until_a_gain_is_given(api, browser):
    job = api.encode(uncalibrated())
    page = browser.get(f"/records/{job['record']}/try", {"target": "rms=10"})
    assert "no calibration" in page.context["errors"][0]
    assert page.context["trial"]["target"] == "prdn=2"
    assert not {"rms", "max", "diagnostic"} & set(page.context["trial"]["kinds"])
    errors = preview(browser, job, target="prdn=5")["errors"]
    assert (errors["rms_uv"], errors["prdn"]) == (None, pytest.approx(4.6, abs=0.4))

    api.encode(record=job["record"], target="max=5", unit="mV", gain=1000)
    shown = preview(browser, job, target="rms=10")
    assert shown["size"]["bytes"] == keep(browser, job, target="rms=10").bytes


def test_a_record_that_cannot_be_previewed_says_why(api, browser, request):
    record = synthetic_ecg(seconds=4, rate=250, leads=1)
    pressure = replace(record, leads=[replace(record.leads[0], name="ABP", unit="mmHg", ecg=None)])
    job = api.encode(wfdb_files(record=pressure))
    assert "No channel is taken as ECG" in browser.get(f"/records/{job['record']}/try").text

    request.getfixturevalue("sent")
    waiting = f"/records/{api.encode(wfdb_files(seconds=4))['record']}"
    assert "still being read" in browser.get(f"{waiting}/try").text
    assert browser.get(f"{waiting}/preview").status_code == 409
    Job.objects.filter(state="queued").update(state="cancelled")
    assert "hx-get" not in browser.get(f"{waiting}/try").text


def test_bad_input_names_its_cause_and_starts_no_job(api, browser, monkeypatch):
    url = f"/records/{api.encode(wfdb_files(seconds=4))['record']}"
    settings = {
        "needs a number": {"target": "rms=much"},
        "Unknown codec": {"codec": "gzip"},
        "does not offer": {"target": "lossless", "codec": "dct"},
    }
    windows = {"start < end": {"start": 4}, "start": {"start": "nan"}, "points": {"points": 10**6}}
    for cause, query in (settings | windows).items():
        refusal = browser.get(f"{url}/preview", query)
        assert (refusal.status_code, cause in refusal.json()["detail"]) == (400, True), query
    for cause, query in settings.items():
        assert cause in browser.get(f"{url}/try", query).text
        assert cause in browser.post(f"{url}/try", query).text
    assert "nearest target" in browser.get(f"{url}/preview", {"target": "ratio=9999"}).text
    assert Job.objects.count() == 1

    monkeypatch.setattr(subject, "_LONGEST_WAIT_S", 0)
    with subject._turn():
        assert browser.get(f"{url}/preview").status_code == 503
    browser.force_login(accounts.enrol("viewer", api.member.team.name, "viewer").user)
    assert browser.get(f"{url}/preview").status_code == 200
    assert "Keep this quality" not in browser.get(f"{url}/try").text


def test_every_stop_is_spelled_as_the_server_answers():
    """The page matches an answer to its slider by this spelling."""
    targets = [stop["target"] for stop in (*plain_scale(True), *plain_scale(False))]
    for kind in ecgcodecs.TARGET_KINDS.values():
        values = kind_scale(kind)["values"]
        assert bool(values) == bool(kind.unit)
        targets += [f"{kind.name}={value}" for value in values]
    assert [str(plan_encoding(target).target) for target in targets] == targets

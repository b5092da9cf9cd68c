"""A recording's page as a clinician reads it, and two ECGs beside each other."""

import re
from dataclasses import replace

import numpy as np
from django.utils.html import escape, strip_tags

from ecgcodecs import Device, Filters, Measurements
from ecgcodecs.synthetic import synthetic_ecg
from ecgservice.archive.models import BlobPiece, Original, StoredRecord
from ecgservice.archive.viewing import overview
from ecgservice.audit.models import Event
from tests.service.recordings import cart_files
from tests.service.test_result_pages import MARKUP, logged_in

ECG = synthetic_ecg(seconds=6, leads=2)


def words(response):
    assert response.status_code == 200
    return " ".join(strip_tags(response.text.replace("><", "> <")).split())


def stored(api, record=ECG, **described):
    return api.encode(cart_files(record, **described))["record"]


def test_an_upload_opens_on_its_ecg_which_outlasts_its_results(api):
    said = {
        "device": Device(manufacturer="Acme", model="Cart 3"),
        "filters": Filters(high_pass_hz=0.05, low_pass_hz=150),
        "measurements": Measurements(heart_rate_bpm=199),
        "statements": ("Acute MI", MARKUP),
    }
    job, browser = api.encode(cart_files(ECG, family=MARKUP, **said)), logged_in(api.member)
    url = f"/records/{job['record']}"
    assert browser.get(f"/jobs/{job['id']}").url == url
    again = api.encode(record=job["record"], target="rms=20")
    assert browser.get(f"/jobs/{again['id']}").url == f"/results/{again['result']}"
    assert re.search(r"Device’s Ours Rate bpm 199 \d\d ", words(browser.get(url)))  # noqa: RUF001

    for result in job["result"], again["result"]:
        api.client.delete(f"/api/v1/results/{result}")
    page = browser.get(url)
    assert MARKUP not in page.text
    for expected in (
        f"{escape(MARKUP)}, Test ID P-1",
        "5 Mar 2024, 10:15:00 time zone not known",
        "Acme Cart 3 Filters: high-pass 0.05 Hz, low-pass 150 Hz",
        f"statements Acute MI {escape(MARKUP)}",
    ):
        assert expected in words(page)
    assert "cautions" not in page.text
    (lead, _) = browser.get(f"{url}/traces", {"end": 1}).json()["leads"]
    scale = 1000 if lead["unit"] != "mV" else 1
    expected = ECG.leads[0].read_physical(0, len(lead["values"]))
    assert np.allclose(np.array(lead["values"]) / scale, expected, atol=1e-4)
    assert browser.get(f"{url}/traces", {"start": 99}).status_code == 400

    BlobPiece.objects.all().delete()
    assert "its stored copy is damaged" in words(browser.get(url))


def test_what_changes_the_reading_is_said(api):
    browser = logged_in(api.member)
    record = stored(api, replace(ECG, lossy="lossy: dct at rms=9"), taken="2024-03-05T23:30+05:30")
    stored(api, family="Someone-Else")
    StoredRecord.objects.filter(id=record).update(corrections={"accession": "A-2"})
    page = words(browser.get(f"/records/{record}"))
    for expected in ("23:30:00 UTC+05:30", "Conflict:", "accession was corrected", "dct at rms=9"):
        assert expected in page


def test_without_its_exact_copy_a_record_shows_its_closest_result(api):
    browser, record = logged_in(api.member), stored(api)
    api.client.delete(f"/api/v1/results/{api.get('results').json()['results'][0]['id']}")
    close, _ = (api.result(record=record, target=target) for target in ("rms=10", "rms=40"))
    StoredRecord.objects.update(original=Original.DROPPED, blob=None)
    assert "This is the result at RMS error ≤ 10 µV" in words(browser.get(f"/records/{record}"))
    values = browser.get(f"/records/{record}/traces").json()["leads"][0]["values"]
    assert len(values) == len(ECG.leads[0])
    assert close in browser.get(f"/records/{record}").text


def test_a_lossy_results_overview_gives_the_trace_of_the_exact_copy(api, monkeypatch):
    monkeypatch.setattr(overview, "longest_decoded_s", lambda record: 2.0)
    job = api.encode(cart_files(ECG), target="rms=100")
    shown = logged_in(api.member).get(f"/records/{job['record']}/traces").json()["leads"][0]
    both = api.get(f"results/{job['result']}/waveform").json()["leads"][0]
    assert shown["decimated"]
    assert shown["values"] == both["original"] != both["decoded"]


def test_the_previous_ecg_is_the_patients_last_before_it_and_a_stranger_is_flagged(api, caller):
    last, first, middle = (stored(api, taken=f"{year}-01-01T08:00") for year in (2024, 2021, 2022))
    stored(api, taken="2024-01-01T08:00", accession="a copy")
    stranger = stored(api, identifier="P-2", taken="2023-01-01T08:00")
    nobody = stored(api, identifier="9999")
    browser = logged_in(api.member)
    assert f"/records/{last}/beside/{middle}" in browser.get(f"/records/{last}").text
    assert "with previous" not in browser.get(f"/records/{first}").text

    assert 'id="whose"' not in browser.get(f"/records/{last}/beside/{middle}").text
    assert "A · The earlier ECG" in words(browser.get(f"/records/{first}/beside/{last}"))
    assert "are of different patients" in words(browser.get(f"/records/{last}/beside/{stranger}"))
    assert Event.objects.filter(action="view", object_id=stranger).exists()
    assert "may be of different patients" in words(browser.get(f"/records/{last}/beside/{nobody}"))
    elsewhere = stored(caller("bob", "another team"))
    assert browser.get(f"/records/{last}/beside/{elsewhere}").status_code == 404

    found = browser.post(f"/records/{last}/beside", {"words": "p-2"}).text
    offered = re.findall(r"/beside/([\w-]+)", found)
    assert offered[1:] == [middle, first, stranger]

"""Finding records, in the API and on the page."""

import datetime as dt
import logging
import re
from html import unescape

import pytest

import ecgcodecs
from ecgcodecs import Description, PersonName
from ecgservice.archive.models import RecordFile, StoredRecord
from ecgservice.archive.patients import search
from ecgservice.archive.patients.indexing import index_record
from ecgservice.audit.models import Event
from tests.service.recordings import patient_files


def filed(api, label, identifier="", name="", start=None, born=None, accession=""):
    """A record without bytes, which is quick to make."""
    record = StoredRecord.objects.create(team=api.member.team, name=label, uploaded_bytes=1)
    columns = RecordFile.columns(record.team_id, f"Station Süd/{label}.xml", 1, "0" * 64)
    RecordFile.objects.create(record=record, **columns)
    patient = ecgcodecs.Patient(
        identifier=identifier, name=PersonName(*name.split(",")), birth_date=born
    )
    start = start and dt.datetime.fromisoformat(start)
    index_record(record.id, Description(patient=patient, start=start, accession=accession))
    return record


def post(api, url="/api/v1/records/search", **body):
    return api.client.post(url, body, "application/json")


def found(api, **body):
    response = post(api, **body)
    assert response.status_code == 200, response.content
    return [record["name"] for record in response.json()["results"]]


def test_case_accents_order_and_separators_do_not_matter(api, caller):
    born = dt.date(1961, 4, 12)
    filed(api, "one", "PID-00123", "Müller-Weiß, Jörg", "2021-03-04T23:30-05:00", born, "A/77.5")
    filed(api, "two", "123456", "O'Brien, Søren Łukasz", "2019-12-31T08:00")
    filed(api, "greek", "9999", "Παπαδόπουλος, Νίκος")
    filed(api, "cyrillic", "C7", "Семёнов, Пётр")
    filed(api, "chinese", "Z7", "张, 伟")
    filed(api, "korean", "K7", "김, 철수")
    filed(api, "arabic", "R7", "مُحَمَّد, أحمد")
    filed(caller("bob", "other team"), "foreign", "PID-00123", "Müller-Weiß, Jörg")
    expected = {
        "one": [
            *("muller jorg", "JÖRG, MÜLLER", "jo mu", "weiss-muller", "mueller", "Mu\u0308ller"),
            *("pid00123", "PID 00123", "00123", "pid-123", "a775", "77.5", "muller_00123"),
            *("2021", "2021-03", "2021-03-04", "4.3.2021", "03/04/2021", "12.04.1961", "one.xml"),
        ],
        "two": ["obrien", "o brien", "soren lukasz", "123-456", "123 456", "sud/two", "2019 so"],
        "greek": ["ΠΑΠΑΔΟΠΟΥΛΟΣ νικος"],
        "cyrillic": ["петр семенов"],
        "chinese": ["张伟", "伟 张"],
        "korean": ["김철수", "철수"],
        "arabic": ["محمد احمد"],
        None: ["muller soren", "uller", "2021-03-05", "%", "_", "9999", "foreign", "m-1"],
    }
    for label, texts in expected.items():
        for text in texts:
            assert found(api, text=text) == ([label] if label else []), text
    assert found(api, name="jorg muller") == found(api, patient_identifier="pid 00123") == ["one"]
    assert found(api, accession="a/77.5", name="jo") == ["one"]
    for body in {"name": "one"}, {"patient_identifier": "123"}, {"accession": "a"}:
        assert found(api, **body) == []


def test_times_with_and_without_a_zone_sort_and_narrow(api):
    api.client.patch("/api/v1/team", {"timezone": "Asia/Tokyo"}, "application/json")
    filed(api, "undated")
    filed(api, "local", start="2020-06-01T12:00")
    filed(api, "utc", start="2020-06-01T04:00+00:00")
    filed(api, "ancient", start="0001-01-01T00:00+14:00")
    assert found(api) == ["utc", "local", "ancient", "undated"]
    assert found(api, acquired_after="2020-06-01T13:00") == ["utc"]
    assert found(api, acquired_after="2020-01-01", acquired_before="2020-06-01T04:00Z") == ["local"]
    assert found(api, acquired_before="2020-01-01") == ["ancient"]
    times = [record["acquired_at"] for record in post(api).json()["results"]]
    assert times[:2] == ["2020-06-01T04:00:00+00:00", "2020-06-01T12:00:00"]


@pytest.mark.parametrize("few", [2, 5, 1000])
def test_every_plan_pages_through_all_matches(api, monkeypatch, few):
    monkeypatch.setattr(search, "_FEW", few)
    for day in range(1, 19):
        name = f"{'Test' if day < 13 else 'Other'}{'ab'[day % 2]}, {'Eva' if day % 3 else 'Anna'}"
        filed(api, f"r{day}", f"T{day}", name, f"2020-01-{day:02}T00:00")
    for text, days in ("test anna", [12, 9, 6, 3]), ("2020 an", [18, 15, 12, 9, 6, 3]):
        url, names = "/api/v1/records/search?limit=2", []
        while url:
            page = post(api, url, text=text).json()
            url, names = page["next"], names + [record["name"] for record in page["results"]]
        assert names == [f"r{day}" for day in days]


def test_our_ids_checksums_and_failed_jobs(api, caller):
    job = api.encode(patient_files("T-1", "Test, Anna"))
    record = api.get(f"records/{job['record']}").json()
    sha256, other = record["files"][0]["sha256"], caller("bob", "other team")
    ids = [job[key] for key in ("id", "record", "result", "batch")] + [record["patient"]["id"]]
    for text in (*ids, record["id"][:8], f"https://ecg.example/records/{record['id']}", sha256):
        assert (found(api, text=text), found(other, text=text)) == (["ECG0001"], [])
    assert (found(api, sha256=sha256), found(other, sha256=sha256)) == (["ECG0001"], [])
    assert found(api, sha256=sha256, name="berta") == []

    cut = {name: data[:700] for name, data in patient_files(file="torn").items()}
    jobs = api.post("batches", cut | patient_files(file="whole")).json()["jobs"]
    (failed,) = (job for job in jobs if job["state"] == "failed")
    assert found(api, text="torn.dcm") == found(api, text=failed["record"]) == ["torn"]


@pytest.mark.parametrize(
    "body", [{"nam": "a"}, {"text": "a " * 41}, {"acquired_after": "May"}, {"text": "a\0"}]
)
def test_bad_searches_are_refused(api, body):
    assert post(api, **body).status_code == 400


def test_the_page_keeps_what_is_typed_out_of_addresses_and_logs(api, client, caplog, monkeypatch):
    monkeypatch.setattr("ecgservice.web.views.recordings.ROWS_SHOWN", 1)
    caplog.set_level(logging.INFO)
    for year in 2020, 2021:
        filed(api, "ecg", "T-1", "Quixote, <b>Zeb</b>", f"{year}-03-04T23:30-05:00")
    filed(api, "ecg", "T-2", "Other, Anna", "2019-01-01T00:00")
    client.force_login(api.member.user)
    address = client.post("/recordings", {"text": "quixote"}).url
    first = client.get(address).text
    older = unescape(re.search(r'rel="next" href="(.*?)"', first)[1])
    assert "4 Mar 2021" in first
    assert "23:30 UTC-05:00" in first
    assert "<b>" not in first
    assert "4 Mar 2020" in client.get(older).text
    assert 'rel="next"' not in client.get(older).text
    client.post("/recordings", {"text": "anna"})
    assert 'value="quixote"' in client.get(address).text
    found(api, text="quixote")
    assert Event.objects.filter(action="search").count() == 3
    assert "quixote" not in f"{address}{older}{caplog.text}{list(Event.objects.values())}".lower()
    client.logout()
    client.force_login(api.member.user)
    assert "no longer kept" in client.get(address).text

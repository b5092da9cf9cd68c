"""A correction reaches pages, the search and every export, and changes no stored file."""

import datetime as dt
import io
import json
import re

import pydicom
import pytest
from django.core.management import call_command

import ecgcodecs
from ecgcodecs.hosting import EXPORTERS
from ecgservice.archive.models import Patient
from ecgservice.audit.models import Event
from tests.needs import public_data
from tests.service.clinic import Clinic, patient_path
from tests.service.dashboard_rows import browser_of
from tests.service.folders import manifest_holds, write
from tests.service.recordings import patient_files, unzipped, wfdb_files

WRONG = ("W-100", "Wrongman,Walter", "1940-02-03", "2001-02-03T04:05:06")
RIGHT = {"identifier": "R-200", "family_name": "Rightly", "given_name": "Rita"}
RIGHT |= {"birth_date": "1970-08-09", "sex": "F"}
MENDED = {"patient": RIGHT, "acquired_at": "2021-11-12T13:14:15", "accession": "NEW7"}
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def clinic(api):
    return Clinic(api)


def exported(api, record, **query):
    """The files, and the notes in one text."""
    response = api.get(f"results/{record['result']}/decode", **query)
    assert response.status_code == 200, response.content
    name = re.search('filename="(.*)"', response["Content-Disposition"])[1]
    data = response.getvalue()
    files = unzipped(data) if name.endswith(".zip") else {name: data}
    return files, " ".join(json.loads(response["ECG-Notes"]))


def test_real_files_of_seven_formats_appear_on_one_page_in_order(api, clinic):
    latest_first = [
        "fhir/spezi_sample_ecg_data1.json",  # 2023
        "edf/sample_actiwave.edf",  # 2016
        "dicom/anonymous_ecg.dcm",  # 2013
        "sierra/129DYPRG.XML",  # 2011
        "muse/example1.xml",  # It states no time, and is corrected to 2005.
        "aecg/hl7_Example_aECG.xml",  # It states the next one's time, and is corrected to 2003.
        "scp/ecgtoolkit_Example.scp",  # 2002
    ]
    times = {"muse": "2005-06-07T08:09:10", "aecg": "2003-01-02T03:04:05"}
    records = {}
    for name in sorted(latest_first):
        path, kind = public_data(f"formats/{name}"), name.partition("/")[0]
        job = api.encode({path.name: path.read_bytes()})
        time = {"acquired_at": times[kind]} if kind in times else {}
        record = records[name] = clinic.correct({"id": job["record"]}, patient=RIGHT, **time)
        assert api.download(f"records/{record['id']}/original") == path.read_bytes()
        files, _ = exported(api, job, **{"as": "dicom"})
        for data in files.values():
            assert pydicom.dcmread(io.BytesIO(data)).PatientID == "R-200", name
    wanted = [records[name]["id"] for name in latest_first]
    assert [each["id"] for each in clinic.get(patient_path(record))["records"]] == wanted
    page = browser_of(api.member).get(f"/{patient_path(record)}").text
    assert re.findall(r'id="ecg-([-0-9a-f]+)"', page) == wanted
    assert "13 Mar 2023, 12:32" in page  # By the watch's clock, which was 7 hours behind UTC.
    assert Patient.objects.count() == 1


def test_every_export_carries_the_correction_and_says_so(api, clinic, tmp_path):
    record = clinic.add(*WRONG, accession="OLD3", statements=("Sinus rhythm",))
    clinic.correct(record, **MENDED)
    said = "the patient, the acquisition time and the accession were corrected."
    for as_format in EXPORTERS:
        files, notes = exported(api, record, **{"as": as_format})
        everything = b"".join(files.values())
        assert said in notes, as_format
        assert said.encode() in everything, as_format
        assert not re.search(b"W-100|Wrongman|Walter|OLD3|20010203|2001-02|1940", everything)
        folder = write(tmp_path / as_format, files)
        paths = sorted(folder.iterdir(), key=lambda path: path.suffix != ".hea")
        read = ecgcodecs.read(*paths).description
        assert (read.patient.identifier, str(read.patient.name)) == ("R-200", "Rightly, Rita")
        assert (read.patient.birth_date, read.accession) == (dt.date(1970, 8, 9), "NEW7")
        assert read.start.replace(tzinfo=None) == dt.datetime(2021, 11, 12, 13, 14, 15)
        assert read.statements in {("Sinus rhythm",), ()}, as_format

        files, notes = exported(api, record, identifiers="false", **{"as": as_format})
        everything = b"".join(files.values()) + notes.encode() + "".join(files).encode()
        assert not re.search(b"R-200|Rightly|Rita|NEW7|W-100|Wrongman|20211112|2021-", everything)
    files, _ = exported(api, record, start=0.5, **{"as": "csv"})
    assert b"2021-11-12T13:14:15.5" in b"".join(files.values())


def test_stored_files_stay_and_cached_exports_do_not(api, clinic):
    (uploaded,) = patient_files(*WRONG).values()
    record = clinic.add(*WRONG)
    decode = f"results/{record['result']}/decode"
    stored = [f"records/{record['id']}/original", decode, f"results/{record['result']}/blob"]

    def ask(path, method="get", **headers):
        return getattr(api.client, method)(f"/api/v1/{path}", headers=headers)

    before = {path: ask(path) for path in [*stored, f"{decode}?as=csv"]}
    assert "corrected" not in before[decode]["ECG-Notes"]
    assert "ECG-Notes" not in ask(f"batches/{record['batch']}/original", "head")
    clinic.correct(record, patient=RIGHT)
    for path in stored:
        after = ask(path)
        assert after["ETag"] == before[path]["ETag"]
        assert "the patient was corrected" in after["ECG-Notes"]
    assert ask(stored[0]).getvalue() == uploaded
    assert "had a correction" in ask(f"batches/{record['batch']}/original", "head")["ECG-Notes"]
    seen = [before[f"{decode}?as=csv"]["ETag"]]
    for name in "Rightly", "Renamed":
        clinic.send("patch", f"patients/{clinic.whose(record)[0]}", family_name=name)
        assert ask(f"{decode}?as=csv", "head")["ETag"] not in seen
        after = ask(f"{decode}?as=csv", if_none_match=", ".join(seen))
        assert name.encode() in after.getvalue()
        seen.append(after["ETag"])
    assert clinic.correct(record, revert=["patient"])["patient"]["identifier"] == "W-100"
    assert ask(f"{decode}?as=csv", if_none_match=seen[0]).status_code == 304


def test_supplied_details_reach_exports_and_the_manifest(api, clinic, tmp_path):
    job = api.encode(wfdb_files(seconds=1), patient=json.dumps(RIGHT), accession="GIVEN1")
    files, notes = exported(api, job, **{"as": "wfdb"})
    assert "the patient and the accession were supplied with the upload" in notes
    assert b"R-200" in files["rec.hea"]
    clinic.correct(clinic.add(*WRONG, beside={"letter.pdf": b"%PDF"}), **MENDED)
    (letter,) = clinic.get("attachments")["results"]
    clinic.send("patch", f"attachments/{letter['id']}", patient={"identifier": "Ö\n3"})
    clinic.add("U-1", file="untouched")
    call_command("export", tmp_path / "out", f"--team={api.member.team}")
    assert manifest_holds(tmp_path / "out")
    lines = re.findall("^# details: (.*)", (tmp_path / "out.sha256").read_text(), re.MULTILINE)
    details = {each.pop("path"): each for each in map(json.loads, lines)}
    assert details.keys() == {"rec.hea", "ECG0001.dcm", "letter.pdf"}
    assert details["ECG0001.dcm"] == MENDED | {"corrected": sorted(MENDED), "supplied": []}
    assert details["rec.hea"]["supplied"] == ["patient", "accession"]
    assert details["letter.pdf"] == {"patient": {"identifier": "Ö 3"}}


def test_a_move_lasts_is_found_is_audited_and_leaves_no_empty_patient(api, clinic):
    record, other = (
        clinic.add(*WRONG, beside={"ECG0001.pdf": b"%PDF"}),
        clinic.add("R-200", "Rightly"),
    )
    moved = clinic.correct(record, patient={"id": other["patient"]["id"]}, accession=None)
    assert (moved["patient"], moved["corrected"]) == (other["patient"], ["patient"])
    assert api.get(patient_path(record)).status_code == 404
    assert len(clinic.get(patient_path(other))["attachments"]) == 1
    assert (clinic.found("wrongman"), len(clinic.found("rightly"))) == (set(), 2)
    api.encode(record=record["id"], target="rms=20")
    assert clinic.whose(record) == clinic.whose(other)
    (event,) = Event.objects.filter(action="correct")
    assert event.detail == {
        **{"fields": ["patient"], "reverted": False},
        **{"from_patient": record["patient"]["id"], "to_patient": other["patient"]["id"]},
    }
    assert clinic.correct(record, patient=None)["patient"] is None
    clinic.send("delete", f"records/{other['id']}", 204)
    assert not Patient.objects.exists()


def test_bad_corrections_change_nothing(caller, clinic):
    record, taken = clinic.add(*WRONG), clinic.add("T-1")
    foreign = Clinic(caller("stranger", "other")).add("S-1")
    for changes, status in [
        ({"patient": {"identifier": "UNKNOWN"}}, 400),
        ({"patient": {"family_name": "Nameonly"}}, 400),
        ({"patient": {"id": taken["patient"]["id"], "identifier": "T-1"}}, 400),
        ({"patient": {"identifier": "a\0b"}}, 400),
        ({"patient": {"identifier": "x" * 256}}, 400),
        ({"patient": 5}, 400),
        ({"patient": foreign["patient"]["id"]}, 404),
        ({"acquired_at": "yesterday"}, 400),
        ({"acquired": "2020-01-01T00:00"}, 400),
        ({"revert": ["accession"]}, 400),
    ]:
        clinic.correct(record, status, accession="A", **changes)
    clinic.send("patch", patient_path(record), 409, identifier="T-1")
    clinic.send("patch", patient_path(record), 400, identifier="")
    clinic.merge(record, foreign, expect=404)
    clinic.merge(record, record, expect=400)
    clinic.merge(record, taken, "confirm", expect=409)
    assert clinic.get(f"records/{record['id']}") | {"result": record["result"]} == record
    for edge in "0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-12:00":
        assert clinic.correct(record, acquired_at=edge)["acquired_at"] == edge


def test_the_pages_mend_compare_and_keep_names_as_text(api, clinic):
    first, second = clinic.add(*WRONG), clinic.add("B-2", start="2010-01-01T10:00")
    browser, correct = browser_of(api.member), f"/records/{first['id']}/correct"
    page = browser.post(correct, {"step": "details", "acquired_at": "soon"})
    assert "Send a time such as" in page.text
    browser.post(
        correct, {"step": "details", "acquired_at": "2001-02-03 04:05:06", "accession": "A"}
    )
    assert clinic.get(f"records/{first['id']}")["corrected"] == ["accession"]
    browser.post(f"/{patient_path(second)}/details", {"identifier": "B-2", "family_name": MARKUP})
    found = browser.post("/patients/find", {"words": "b2"})
    assert second["patient"]["id"] in found.text
    own = browser.post(correct, {"step": "known", "patient": second["patient"]["id"]}, follow=True)
    ends = "details", "merge", "erase"
    pages = [browser.get(f"/{patient_path(second)}/{end}") for end in ends]
    for page in found, own, browser.get(correct), *pages:
        assert ("<img src=x" in page.text, "&lt;img src=x" in page.text) == (False, True)
        assert "img src" not in re.search("<title>.*</title>", page.text + "<title></title>")[0]

    def compare(*records):
        picked = {"compare": 1, "pick": [record["id"] for record in records]}
        return browser.get(f"/{patient_path(second)}", picked)

    assert compare(first, second)["Location"] == f"/records/{second['id']}/beside/{first['id']}"
    assert "Pick exactly two" in compare(first).text

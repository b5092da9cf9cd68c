import hashlib
import io
import json

import jsonschema
import pytest
from django.db.models import Sum
from django.db.models.functions import Length
from pypdf import PdfReader

import ecgcodecs
from ecgcodecs.reporting.schema import report_schema
from ecgservice.archive.models import Blob, BlobPiece
from tests.service.recordings import unzipped, uploads, wfdb_files, zipped


def test_lossless_replaces_the_upload_and_returns_it_byte_for_byte(api):
    files = wfdb_files()
    job = api.encode(files)
    result = f"results/{job['result']}"

    assert unzipped(api.download(f"{result}/decode")) == files
    assert api.get(f"{result}/report").json()["verdict"]["level"] == "identical"
    blob = api.download(f"{result}/blob")
    assert api.get(result).json()["sha256"] == hashlib.sha256(blob).hexdigest()
    assert list(Blob.objects.values_list("size", flat=True)) == [len(blob)]
    record = api.get(f"records/{job['record']}").json()
    assert (record["name"], record["duration_s"], len(record["leads"])) == ("rec", 20, 2)
    assert {file["name"]: file["sha256"] for file in record["files"]} == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }


def test_the_report_comes_as_json_csv_and_pdf(api, caller):
    path = f"{api.result(wfdb_files(), target='max=15')}/report"
    report = api.get(path).json()
    jsonschema.validate(report, report_schema())
    table, pdf = (api.get(path, **{"as": name}) for name in ("csv", "pdf"))
    assert table["Content-Type"] == "text/csv; charset=utf-8"
    assert f"overall,rms_uv,,,,{report['overall']['rms_uv']}," in table.getvalue().decode()
    assert pdf["Content-Type"] == "application/pdf"
    assert "rec-report.pdf" in pdf["Content-Disposition"]
    assert "Worst strip" in PdfReader(io.BytesIO(pdf.getvalue())).pages[0].extract_text()
    assert "json, csv, pdf" in api.get(path, **{"as": "xml"}).json()["detail"]
    assert caller("bob").get(path, **{"as": "pdf"}).status_code == 404


def test_a_stored_record_gives_further_results(api):
    files = wfdb_files()
    first = api.encode(files, target="rms=20", codec="jpeg2000")
    exact = api.result(record=first["record"])
    assert unzipped(api.download(f"{exact}/decode")) == files

    as_json = {"record": first["record"], "target": "max=15", "options": {}}
    job = api.client.post("/api/v1/encode", as_json, content_type="application/json").json()
    assert 0 < api.get(f"results/{job['result']}/report").json()["overall"]["max_uv"] <= 15


def test_options_and_ecg_leads_reach_the_codec(api):
    codec = next(each for each in api.get("codecs").json() if each["name"] == "jpeg2000")
    option = next(each for each in codec["options"] if each["choices"])
    chosen = {option["name"]: next(c for c in option["choices"] if c != option["default"])}
    fields = {"target": "rms=20", "codec": "jpeg2000", "options": json.dumps(chosen), "ecg": "II"}
    report = api.get(f"{api.result(wfdb_files(), **fields)}/report").json()
    assert chosen.items() <= report["options"].items()
    assert {lead["name"] for lead in report["leads"] if lead["max_uv"]} == {"II"}


def test_a_part_is_exported_and_a_lossy_export_says_so(api, tmp_path):
    result = api.result(wfdb_files(), target="max=15")
    response = api.get(f"{result}/decode", start=2, end=6, **{"as": "wfdb"})
    for name, data in unzipped(response.getvalue()).items():
        (tmp_path / name).write_bytes(data)
    assert ecgcodecs.read(tmp_path / "rec.hea").duration == 4
    assert "lossy" in json.loads(response["ECG-Notes"])[0]


def test_an_uploaded_ecgz_is_decoded(api, caller):
    files = wfdb_files()
    (file,) = uploads({"x.ecgz": api.download(f"{api.result(files)}/blob")})
    response = caller("vera", role="viewer").post("decode", file=file)
    assert unzipped(response.getvalue()) == files
    assert response["Content-Disposition"] == 'attachment; filename="x.zip"'


def test_encode_takes_a_zip_with_folders(api):
    files = wfdb_files()
    bundle = zipped({f"ward/3/{name}": data for name, data in files.items()})
    assert unzipped(api.download(f"{api.result({'upload.zip': bundle})}/decode")) == files


def test_a_batch_has_a_job_for_each_record_and_a_bad_one_fails_alone(api):
    same_names = {f"{d}/{name}": data for d in "ab" for name, data in wfdb_files().items()}
    files = {"many.zip": zipped(same_names), "lone.hea": wfdb_files("lone")["lone.hea"]}
    response = api.post("batches", files | wfdb_files("loose"))

    jobs = response.json()["jobs"]
    assert response.status_code == 202
    assert sorted(job["state"] for job in jobs) == ["failed", *3 * ["succeeded"]]
    assert "lone.dat" in next(job["error"] for job in jobs if job["error"])
    assert api.client.get(response["Location"]).json()["results"] == jobs[::-1]
    good = [job["record"] for job in jobs if job["result"]]
    again = api.post("batches", record=good, target="max=10").json()["jobs"]
    assert [(job["record"], job["state"]) for job in again] == [(r, "succeeded") for r in good]


def test_the_summary_is_true_to_what_the_database_holds(api):
    files, unreadable = wfdb_files(), {"a.bin": b"\1" * 70, "b.bin": b"\2" * 30}
    api.result(record=api.encode(files)["record"], target="max=10")
    api.post("batches", unreadable)

    summary = api.get("reports/summary").json()
    held = BlobPiece.objects.aggregate(size=Sum(Length("data")))["size"]
    held += sum(Blob.objects.filter(purpose="staged").values_list("size", flat=True))
    uploaded = sum(map(len, (files | unreadable).values()))
    assert (summary["stored_bytes"], summary["saved_bytes"]) == (held, uploaded - held)
    assert (summary["records"], summary["results"], summary["jobs"]["failed"]) == (3, 2, 2)


@pytest.mark.usefixtures("sent")
def test_waiting_ends_when_the_time_is_up(api, settings):
    settings.MAX_WAIT_SECONDS = 0.1
    body, prefer = {"files": uploads(wfdb_files())}, {"Prefer": "respond-async, wait=600"}
    response = api.client.post("/api/v1/encode", body, headers=prefer)
    assert (response.status_code, response.json()["state"]) == (202, "queued")
    assert api.client.get(response["Location"]).json().items() < response.json().items()

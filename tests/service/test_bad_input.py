"""Bad input gets a message that names its cause, and a refusal stores nothing."""

import pytest
from django.conf import settings

from ecgservice.archive.models import Blob, StoredRecord
from tests.service.recordings import unzipped, uploads, wfdb_files

FILES = wfdb_files()
HEADER, SIGNAL = FILES["rec.hea"], FILES["rec.dat"]


def detail_of(response, status):
    problem = response.json()
    assert (response.status_code, problem["status"]) == (status, status), problem
    assert response["Content-Type"] == "application/problem+json"
    assert str(settings.DATA_DIR) not in problem["detail"]
    return problem["detail"]


@pytest.mark.parametrize(
    ("files", "fields", "status", "cause"),
    [
        ({"rec.hea": HEADER}, {}, 422, "rec.dat"),
        ({"rec.dat": SIGNAL}, {}, 422, "rec.dat"),
        (FILES | {"rec.dat": SIGNAL[:1000]}, {}, 422, "rec.dat"),
        ({}, {}, 400, "empty"),
        ({"rec.hea": b""}, {}, 422, "empty"),
        ({"all.zip": b"PK\3\4 and no more"}, {}, 422, "all.zip"),
        (FILES | wfdb_files("other"), {}, 400, "2 records"),
        (FILES, {"codec": "mp3"}, 400, "Unknown codec 'mp3'"),
        (FILES, {"target": "ratio=lots"}, 400, "needs a number"),
        (FILES, {"taget": "rms=10"}, 400, "taget: There is no such field"),
        (FILES, {"options": "[1]"}, 400, "JSON object"),
        (FILES, {"options": '{"colour": 1}'}, 400, "colour"),
        (FILES, {"ecg": "V9"}, 400, "no lead 'V9'"),
        ({}, {"record": "7"}, 400, "UUID"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refused_at_once(api, files, fields, status, cause):
    assert cause in detail_of(api.post("encode", files, **fields), status)
    assert not StoredRecord.objects.exists()
    assert not Blob.objects.exists()
    assert not list(settings.SCRATCH_DIR.iterdir())


def test_two_files_of_one_name_do_not_overwrite_each_other(api):
    response = api.client.post("/api/v1/batches", {"files": uploads(FILES) + uploads(FILES)})
    assert "Two files are named" in detail_of(response, 400)


def test_an_impossible_target_names_one_that_works_and_the_upload_is_kept(api):
    job = api.encode(FILES, target="ratio=100000", codec="jpeg2000")
    assert (job["state"], job["error_code"], job["result"]) == (
        "failed",
        "unreachable_target",
        None,
    )
    assert job["nearest_target"] in job["error"]
    api.result(record=job["record"], target=job["nearest_target"], codec="jpeg2000")
    assert unzipped(api.download(f"{api.result(record=job['record'])}/decode")) == FILES


def test_a_wrong_checksum_is_a_warning(api):
    files = FILES | {"rec.dat": SIGNAL[:600] + bytes([SIGNAL[600] ^ 1]) + SIGNAL[601:]}
    result = api.result(files)
    assert "checksum" in api.get(result).json()["warnings"][0]
    assert unzipped(api.download(f"{result}/decode")) == files


def test_a_damaged_ecgz(api):
    blob = api.download(f"{api.result(FILES)}/blob")
    middle = len(blob) // 2
    flipped = blob[:middle] + bytes([blob[middle] ^ 1]) + blob[middle + 1 :]
    for data in (flipped, blob[:middle], HEADER):
        response = api.post("decode", file=uploads({"x.ecgz": data})[0])
        assert detail_of(response, 422)
        assert response.json()["code"] == "damaged_file"


def test_bad_queries(api):
    result = api.result(FILES, target="max=10")
    for path, query, cause in [
        (f"{result}/decode", {"as": "mp3"}, "wfdb"),
        (f"{result}/decode", {"as": "original"}, "is lossy"),
        (f"{result}/decode", {"start": "nan"}, "start"),
        (f"{result}/decode", {"start": 900}, "lasts 20 s"),
        (f"{result}/waveform", {"start": 900}, "lasts 20 s"),
        (f"{result}/waveform", {"start": 5, "end": 4}, "start < end"),
        (f"{result}/waveform", {"points": 0}, "points"),
        ("jobs", {"state": "done"}, "state"),
    ]:
        assert cause in detail_of(api.get(path, **query), 400)


def test_failures_outside_the_views_are_problem_documents_too(api, settings):
    assert "no such call" in detail_of(api.post("encode/"), 404)
    assert "DELETE" in detail_of(api.client.delete("/api/v1/codecs"), 405)
    broken = api.client.post("/api/v1/encode", "{", content_type="application/json")
    assert "JSON" in detail_of(broken, 400)
    settings.DATA_UPLOAD_MAX_NUMBER_FILES = 1
    assert "zip" in detail_of(api.post("encode", FILES), 413)
    settings.MAX_UPLOAD_BYTES = 1000
    assert "1,000" in detail_of(api.post("encode", FILES), 413)

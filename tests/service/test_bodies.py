"""A request's body arrives whole or not at all, however many files it has."""

import hashlib
import io
import os

import pytest
from django.db import connection
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart
from django.test.utils import CaptureQueriesContext

from ecgservice.archive.intake import sorting
from ecgservice.archive.models import StoredRecord
from tests.service.recordings import unzipped, uploads, wfdb_files

FILES = wfdb_files("a", seconds=2) | wfdb_files("b", seconds=2)
BODY = encode_multipart(BOUNDARY, {"files": uploads(FILES), "target": "max=10"})


def send(api, body, arrived=None):
    """As a WSGI server passes a body on when its sender goes away after `arrived` bytes."""
    cut = {"wsgi.input": io.BytesIO(body[:arrived]), "HTTP_IDEMPOTENCY_KEY": "k"}
    return api.client.generic("POST", "/api/v1/batches", body, MULTIPART_CONTENT, **cut)


def parked(settings):
    return list(settings.SCRATCH_DIR.glob("*.upload"))


def test_a_batch_that_is_cut_off_stores_nothing_and_can_be_sent_again(api, sent):
    second_record, last_field = BODY.index(b'filename="b.'), BODY.index(b"max=10")
    for arrived in second_record + 100, last_field - 60, last_field + len("max=1"):
        answer = send(api, BODY, arrived)
        assert (answer.status_code, answer.json()["code"]) == (400, "parse_error")
    assert not StoredRecord.objects.exists()
    assert [job["target"] for job in send(api, BODY).json()["jobs"]] == ["max=10"] * 2


def test_a_last_file_without_its_boundary_is_not_dropped(api):
    answer = send(api, BODY[: BODY.index(b'filename="b.') + 100])
    assert (answer.status_code, answer.json()["code"]) == (400, "parse_error")
    assert not StoredRecord.objects.exists()


def test_files_on_disk_are_not_held_open_and_go_with_the_request(api, settings, monkeypatch):
    receive, seen = sorting.lay_out, []

    def look(*arguments):
        paths = receive(*arguments)
        links = (os.path.realpath(entry) for entry in os.scandir("/proc/self/fd"))
        seen.extend([len(parked(settings)), sum(link.endswith(".upload") for link in links)])
        return paths

    monkeypatch.setattr(sorting, "lay_out", look)
    files = wfdb_files(seconds=2)
    result = api.result(files | {f"notes.{'x' * 245}": b"-"})
    assert (seen, parked(settings)) == ([3, 0], [])
    (blob,) = uploads({"a.ecgz": api.download(f"{result}/blob")})
    sha256 = api.get(result).json()["sha256"]
    assert unzipped(api.post("decode", file=blob, sha256=sha256).getvalue()) == files


def test_the_most_files_may_each_have_a_checksum(api, settings):
    most, wrong = settings.DATA_UPLOAD_MAX_NUMBER_FILES, hashlib.sha256().hexdigest()
    answer = api.post("batches", FILES, sha256=[wrong] * most, target="max=10", external_id="x")
    assert f"there are {most} for 4 files" in answer.json()["detail"]


def test_a_batch_holds_the_write_lock_for_as_many_statements_whatever_its_size(api, sent):
    def statements(names):
        files = {n: data for name in names for n, data in wfdb_files(name, seconds=1).items()}
        with CaptureQueriesContext(connection) as queries:
            assert len(api.post("batches", files).json()["jobs"]) == len(names)
        run = [query["sql"] for query in queries]
        first = next(i for i, sql in enumerate(run) if 'INTO "archive_record"' in sql)
        return run[first:].index("COMMIT")

    assert statements("abcdef") == statements("ab")


@pytest.mark.parametrize(
    ("body", "status"), [("[" * 100_000, 400), (" " * 3_000_000, 413)], ids=["deep", "long"]
)
def test_json_is_bounded(api, body, status):
    assert api.client.post("/api/v1/encode", body, "application/json").status_code == status

"""ETags and ranges, after RFC 9110, and the rhythm summary."""

import base64
import hashlib
import time

from django.db import connection
from django.test.utils import CaptureQueriesContext

import ecgcodecs
from ecgservice.archive.storage import blobs
from tests.service.recordings import wfdb_files

FILES = wfdb_files(seconds=4)


def get(api, path, **headers):
    response = api.client.get(f"/api/v1/{path}", headers=headers)
    if response.streaming:  # Reading it closes its file.
        response.streaming_content = [response.getvalue()]
    return response


def test_a_range_gives_its_bytes_and_a_malformed_one_the_whole_file(api):
    path = f"{api.result(FILES)}/blob"
    whole = api.download(path)
    size = len(whole)
    for asked, first, last in [
        ("0-0", 0, 0),
        ("10-19", 10, 19),
        ("10-", 10, size - 1),
        ("-7", size - 7, size - 1),
        (f"-{10**25}", 0, size - 1),
        (f"{size - 1}-{10**25}", size - 1, size - 1),
    ]:
        part = get(api, path, Range=f"bytes={asked}")
        assert (part.status_code, part["Content-Range"]) == (206, f"bytes {first}-{last}/{size}")
        assert part.getvalue() == whole[first : last + 1]
        assert part["Content-Length"] == str(last + 1 - first)
    for asked in f"{size}-", "-0", f"{10**25}-":
        beyond = get(api, path, Range=f"bytes={asked}")
        assert (beyond.status_code, beyond["Content-Range"]) == (416, f"bytes */{size}")
    for asked in "bytes=9-3", "bytes=-", "bytes=0-1,5-6", "lines=1-2":
        ignored = get(api, path, Range=asked)
        assert (ignored.status_code, ignored.getvalue()) == (200, whole)
    head = api.client.head(f"/api/v1/{path}", headers={"Range": "bytes=0-0"})
    assert (head.status_code, head["Content-Length"]) == (200, str(size))


def test_conditions_are_held_against_the_etag(api):
    result = api.result(FILES)
    for path in f"{result}/blob", f"{result}/decode", f"{result}/report":
        etag = get(api, path)["ETag"]
        for headers, status in [
            ({"If-None-Match": f'"other", {etag}'}, 304),
            ({"If-None-Match": f"W/{etag}", "Range": "bytes=1-"}, 304),
            ({"If-None-Match": '"other"'}, 200),
            ({"If-Match": etag}, 200),
            ({"If-Match": '"other"'}, 412),
            ({"If-Range": etag, "Range": "bytes=1-"}, 200 if "report" in path else 206),
            ({"If-Range": f"W/{etag}", "Range": "bytes=1-"}, 200),
            ({"If-Range": '"other"', "Range": "bytes=1-"}, 200),
        ]:
            response = get(api, path, **headers)
            assert response.status_code == status, (path, headers)
            assert response.get("ETag") == (None if status == 412 else etag)


def test_a_download_can_be_resumed_later(api):
    result = api.result(FILES)
    paths = [f"{result}/decode?as={name}" for name in ecgcodecs.EXPORT_FORMATS]
    paths += [f"{result}/report?as=csv", f"{result}/report?as=pdf"]
    starts = {path: get(api, path, Range="bytes=0-99") for path in paths}
    time.sleep(2)  # A zip's times have steps of 2 s.
    for path, start in starts.items():
        rest = get(api, path, **{"Range": "bytes=100-", "If-Range": start["ETag"]})
        digest = hashlib.sha256(start.getvalue() + rest.getvalue())
        assert (rest.status_code, rest["ETag"]) == (206, f'"{digest.hexdigest()}"'), path
        assert rest["Repr-Digest"] == f"sha-256=:{base64.b64encode(digest.digest()).decode()}:"


def test_a_blob_is_read_before_it_is_sent_and_only_where_it_is_asked_for(api, monkeypatch):
    monkeypatch.setattr(blobs, "PIECE_BYTES", 100)
    path = f"{api.result(FILES)}/blob"
    with CaptureQueriesContext(connection) as queries:
        response = get(api, path, Range="bytes=250-349")
        before = sum("blobpiece" in query["sql"] for query in queries)
        assert len(response.getvalue()) == 100
        assert (before, sum("blobpiece" in query["sql"] for query in queries)) == (2, 2)


def test_the_rhythm_summary_is_the_librarys(api):
    job = api.encode(wfdb_files(), target="rms=20", codec="codebook")
    result = f"results/{job['result']}"
    summary = api.get(f"{result}/rhythm", lead="II").json()
    assert summary == ecgcodecs.rhythm_summary(api.download(f"{result}/blob"), "II")
    assert summary["leads"][0]["beats"] > 15
    assert api.get(f"{result}/rhythm", lead="V9").status_code == 400
    other = api.get(f"{api.result(record=job['record'])}/rhythm")
    assert (other.status_code, "codebook" in other.json()["detail"]) == (400, True)

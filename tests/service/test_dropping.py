"""Keeping only a lossy result: when the original goes, and when it stays."""

from ecgservice.archive import dropping
from ecgservice.archive.models import Blob, Result
from tests.service.recordings import wfdb_files


def test_a(api):
    job = api.encode(wfdb_files(), target="max=5", keep="result")
    assert job["state"] == "succeeded" and not job["kept_because"], job
    assert api.get(f"records/{job['record']}").json()["original"] == "dropped"
    assert Blob.objects.count() == 1


def test_b(api):
    job = api.encode(wfdb_files())
    job = api.encode(record=job["record"], target="max=5")
    dropping.drop_original(api.member, Result.objects.get(id=job["result"]))
    assert Blob.objects.count() == 1

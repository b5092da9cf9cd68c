from types import SimpleNamespace

import pytest
from django.test import Client

from ecgservice import disk
from ecgservice.accounts import services as accounts
from ecgservice.archive.intake import Delivery, IncomingFile, accept
from ecgservice.archive.jobs.requests import JobRequest
from ecgservice.archive.models import Encoding, Source
from ecgservice.work import queue
from tests.service.recordings import uploads


class Caller:
    """The API as one user with a token. Jobs run before their submission returns."""

    def __init__(self, username, team=None, role=None):
        self.member = accounts.enrol(username, team, role)
        self.token = accounts.issue_api_token(self.member)
        self.client = Client(headers={"Authorization": f"Bearer {self.token}"})

    def get(self, path, **query):
        return self.client.get(f"/api/v1/{path}", query)

    def post(self, path, files=None, **fields):
        return self.client.post(f"/api/v1/{path}", {"files": uploads(files or {}), **fields})

    def encode(self, files=None, **fields):
        """The job, as the answer gives it."""
        response = self.post("encode", files, **fields)
        assert response.status_code == 202, response.content
        return response.json()

    def result(self, files=None, **fields):
        """The path of a new result."""
        job = self.encode(files, **fields)
        assert job["state"] == "succeeded", job
        return f"results/{job['result']}"

    def download(self, path, **query):
        response = self.get(path, **query)
        assert response.status_code == 200, response.content
        return response.getvalue()


@pytest.fixture
def caller(transactional_db):
    return Caller


@pytest.fixture
def api(caller):
    return caller("alice")


@pytest.fixture
def sent(monkeypatch):
    """Holds jobs back from the worker, and lists the ids of those that were queued."""
    ids = []

    def note(work):
        ids.extend(each.id for each in work if not each.is_finished)

    monkeypatch.setattr(queue, "wake_on_commit", note)
    monkeypatch.setattr(queue, "wake", lambda _: None)
    return ids


@pytest.fixture
def deliver(api, tmp_path):
    """Hands files straight to the intake, by default as an import does."""

    def run(files, source=Source.IMPORT, member=api.member, skip=False, **fields):
        for path, data in files.items():
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_bytes(data)
        incoming = [IncomingFile(path, tmp_path / path) for path in files]
        request = JobRequest(member, Encoding(), skip_duplicates=skip)
        return accept(Delivery(incoming, source, **fields), request)

    return run


@pytest.fixture
def set_free(monkeypatch, settings):
    """Makes the disk seem to have this many MB free, with a reserve of 10 and as much ballast."""
    settings.DISK_RESERVE_BYTES = 10_000_000

    def set_free(megabytes):
        usage = 10**9, 0, int((megabytes + 10) * 1e6)  # No ballast file takes its part here.
        monkeypatch.setattr(disk, "shutil", SimpleNamespace(disk_usage=lambda _: usage))
        monkeypatch.setattr(disk, "_reusable", lambda: 0)

    return set_free

"""`ecgservice serve` on SQLite, with its real worker: the main path with curl, and a kill."""

import json
import os
import re
import shutil
import signal as signals
import socket
import sqlite3
import subprocess
import uuid
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import wfdb
from django.core.management import CommandError, call_command

from tests.needs import public_data, require
from tests.service.hospital import Hospital
from tests.service.recordings import unzipped
from tests.service.running import Service, descendants, has_ended, wait_until

pytestmark = pytest.mark.slow


class Curl:
    def __init__(self, hospital):
        require(shutil.which("curl"), "needs curl")
        self.service, self.token = hospital.service, hospital.token

    def bytes(self, path, *arguments):
        command = ["curl", "-sS", "--fail-with-body", "--noproxy", "*", "--max-time", "200"]
        command += ["-H", f"Authorization: Bearer {self.token}", *arguments]
        done = subprocess.run([*command, self.service.url + path], capture_output=True)
        assert done.returncode == 0, (done.stdout, done.stderr, self.service.log)
        return done.stdout

    def json(self, path, *arguments):
        return json.loads(self.bytes(f"/api/v1/{path}", *arguments))

    def encode(self, *fields):
        form = [part for field in fields for part in ("-F", field)]
        return self.json("encode", "-H", "Prefer: wait=180", *form)

    def decode(self, job):
        assert job["state"] == "succeeded", (job, self.service.log)
        return unzipped(self.bytes(f"/api/v1/results/{job['result']}/decode"))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("serve"), ECG_JOB_LEASE_SECONDS="3"
    ).with_tables() as service:
        yield service


@pytest.fixture(scope="module")
def hospital(service):
    return Hospital(service)


@pytest.fixture
def curl(hospital):
    return Curl(hospital)


def write(files, folder):
    for name, data in files.items():
        (folder / name).write_bytes(data)


def test_mitdb_100_at_ratio_24_and_lossless(curl, tmp_path):
    header, signal = public_data("mitdb/100.hea"), public_data("mitdb/100.dat")
    lossy = curl.encode(f"files=@{header}", f"files=@{signal}", "codec=jpeg2000", "target=ratio=24")
    write(curl.decode(lossy), tmp_path)

    before, after = wfdb.rdrecord(header.with_suffix("")), wfdb.rdrecord(tmp_path / "100")
    report = curl.json(f"results/{lossy['result']}/report")
    size = len(curl.bytes(f"/api/v1/results/{lossy['result']}/blob"))
    assert 24 <= before.p_signal.size * 11 / (8 * size) <= 24 / 0.97
    rms_uv = 1000 * np.sqrt(np.mean((after.p_signal - before.p_signal) ** 2))
    assert report["overall"]["rms_uv"] == pytest.approx(rms_uv, rel=1e-3)
    traces = curl.json(f"results/{lossy['result']}/waveform?start=60&end=62")["leads"][1]
    assert traces["original"] == pytest.approx(before.p_signal[21600:22320, 1])
    assert traces["decoded"] == pytest.approx(after.p_signal[21600:22320, 1])

    exact = curl.encode(f"record={lossy['record']}")
    assert curl.decode(exact) == {path.name: path.read_bytes() for path in (header, signal)}


def test_pages_and_their_files_are_served_under_a_strict_policy(curl):
    link = urlsplit(curl.service.setup_link)
    page = curl.bytes(link.path, "--include").decode()
    policy = re.search("(?i)content-security-policy: (.*)", page)[1]
    assert link.hostname == "127.0.0.1"
    assert "default-src 'self'" in policy
    assert "unsafe" not in policy
    assert b"{" in curl.bytes(re.search(r'"(/static/[^"]+\.css)"', page)[1])
    assert json.loads(curl.bytes("/healthz")) == {"status": "ok"}


def test_commits_move_from_the_log_into_the_database(service, hospital):
    job = hospital.submit(hospital.recording(seconds=4))
    database = service.folder / "state" / "ecgservice.sqlite3"
    wait_until(lambda: uuid.UUID(job).hex.encode() in database.read_bytes(), seconds=20)


def test_a_port_in_use_is_named(service):
    with pytest.raises(CommandError, match="already in use"):
        call_command("serve", port=urlsplit(service.url).port)


def rows(service, query):
    path = service.folder / "state" / "ecgservice.sqlite3"
    with closing(sqlite3.connect(path, timeout=1)) as database:
        return database.execute(query).fetchall()


def freeze_in_mid_job(service, hospital):
    """Stops the worker's process while it has a job and holds no lock. Returns the job."""
    (process,) = wait_until(lambda: service.forked("--queues=short"))
    status, running = Path(f"/proc/{process}/status"), "SELECT id FROM archive_job WHERE lease > ''"

    def caught():
        if not rows(service, "SELECT 1 FROM archive_job WHERE state = 'queued'"):
            hospital.submit(hospital.recording(seconds=120))
        os.kill(process, signals.SIGSTOP)
        wait_until(lambda: "stopped" in status.read_text())
        with suppress(sqlite3.OperationalError):
            rows(service, "BEGIN IMMEDIATE")
            if found := rows(service, running):
                return found[0][0]
        os.kill(process, signals.SIGCONT)
        return None

    return wait_until(caught)


def test_a_kill_leaves_no_process_and_loses_no_job(service, hospital):
    victim = freeze_in_mid_job(service, hospital)
    for _ in range(10):
        hospital.submit()
    half_sent, port = hospital.upload().send(500), urlsplit(service.url).port
    assert len(descendants(service.process.pid)) >= 6  # Gunicorn and two queues, each with a child.
    service.kill()
    half_sent.connection.close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))

    service.start()
    wait_until(lambda: not rows(service, "SELECT 1 FROM archive_job WHERE finished_at IS NULL"))
    hospital.verify(*hospital.accepted)
    assert rows(service, "SELECT id, attempts FROM archive_job WHERE attempts != 1") == [
        (victim, 2)
    ]
    assert not rows(
        service, "SELECT id FROM archive_record EXCEPT SELECT record_id FROM archive_result"
    )

    started = descendants(service.process.pid)
    assert service.stop() == 0
    wait_until(lambda: all(map(has_ended, started)), seconds=10)

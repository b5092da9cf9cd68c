"""The main path, with curl, against `ecgservice serve` and its real worker."""

import json
import re
import shutil
import socket
import subprocess
from contextlib import nullcontext
from urllib.parse import urlsplit

import numpy as np
import pytest
import wfdb

from tests.needs import public_data, require
from tests.service.recordings import unzipped, wfdb_files
from tests.service.running import Service, postgres_and_redis, wait_until


class Curl:
    def __init__(self, service):
        require(shutil.which("curl"), "needs curl")
        self.service = service
        self.token = service.token("alice")

    def bytes(self, path, *arguments):
        command = ["curl", "-sS", "--fail-with-body", "--noproxy", "*", "--max-time", "200"]
        command += ["-H", f"Authorization: Bearer {self.token}", *arguments]
        done = subprocess.run([*command, self.service.url + path], capture_output=True)
        assert done.returncode == 0, (done.stdout, done.stderr, self.service.log)
        return done.stdout

    def json(self, path, *arguments):
        return json.loads(self.bytes(f"/api/v1/{path}", *arguments))

    def encode(self, *fields, wait=180):
        form = [part for field in fields for part in ("-F", field)]
        return self.json("encode", "-H", f"Prefer: wait={wait}", *form)

    def decode(self, job):
        assert job["state"] == "succeeded", (job, self.service.log)
        return unzipped(self.bytes(f"/api/v1/results/{job['result']}/decode"))


@pytest.fixture(scope="module", params=["SQLite", "PostgreSQL and Redis"])
def curl(request, tmp_path_factory):
    stores = nullcontext({}) if request.param == "SQLite" else postgres_and_redis()
    with stores as settings, Service(tmp_path_factory.mktemp("serve"), **settings) as service:
        yield Curl(service)


def write(files, folder):
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return [f"files=@{folder / name}" for name in files]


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


def test_a_job_survives_a_restart_and_the_loss_of_its_message(tmp_path):
    files = wfdb_files()
    service = Service(tmp_path, ECG_JOB_LEASE_SECONDS="2")
    service.start("--no-worker")
    try:
        curl = Curl(service)
        job = curl.encode(*write(files, tmp_path), wait=0)
        port = urlsplit(service.url).port
        clash = service.command("serve", "--port", str(port))
    finally:
        status = service.stop()
    assert (status, job["state"], clash.returncode) == (0, "queued", 1)
    assert "already in use" in clash.stderr
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))

    (message,) = (tmp_path / "state" / "queue").iterdir()
    message.unlink()
    with service:
        wait_until(lambda: curl.json(f"jobs/{job['id']}")["finished_at"])
        assert curl.decode(curl.json(f"jobs/{job['id']}")) == files

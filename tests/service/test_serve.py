"""The main path, with curl, against `ecgservice serve` and its real worker."""

import json
import re
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np
import pytest
import wfdb
import yaml

from tests.needs import public_data, require
from tests.service.recordings import unzipped, wfdb_files
from tests.service.running import (
    MANAGE,
    Service,
    descendants,
    has_ended,
    postgres_and_redis,
    wait_until,
)

COMPOSE = yaml.safe_load(MANAGE.with_name("docker-compose.yml").read_text())["services"]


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


@pytest.fixture(scope="module")
def on_sqlite(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("serve")) as service:
        yield Curl(service)


@pytest.fixture(scope="module")
def on_postgres_and_redis(tmp_path_factory):
    """The commands of docker-compose.yml, on loopback. Web server and worker share no folder."""
    with postgres_and_redis() as settings, ExitStack() as stops:
        web, worker = (Service(tmp_path_factory.mktemp(n), **settings) for n in ("web", "worker"))
        web.start(*COMPOSE["web"]["command"][2:], "--host", "127.0.0.1")
        stops.callback(web.stop)
        worker.launch(COMPOSE["worker"]["command"][1:], ready="Working until")
        stops.callback(worker.stop)
        yield Curl(web)


@pytest.fixture(params=["on_sqlite", "on_postgres_and_redis"])
def curl(request):
    return request.getfixturevalue(request.param)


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


def test_the_health_checks_of_docker_compose_pass(on_postgres_and_redis):
    service = on_postgres_and_redis.service
    script = COMPOSE["web"]["healthcheck"]["test"][-1]
    assert "http://127.0.0.1:8000" in script
    script = script.replace("http://127.0.0.1:8000", service.url)
    subprocess.run([sys.executable, "-c", script], env={"no_proxy": "*"}, check=True)
    worker = service.command(*COMPOSE["worker"]["healthcheck"]["test"][2:])
    assert worker.returncode == 0, worker.stderr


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
        started = descendants(service.process.pid)
    assert len(started) >= 4  # Gunicorn and Celery, each with a child.
    wait_until(lambda: all(map(has_ended, started)), seconds=5)

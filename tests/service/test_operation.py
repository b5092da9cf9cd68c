"""Streams, metrics, logs, backup and restore, on real processes and on both databases."""

import io
import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
import requests

import ecgcodecs
from tests.needs import require
from tests.service.recordings import LIVE, live_samples, unzipped, wfdb_files
from tests.service.running import Service, postgres_and_redis, wait_until

pytestmark = pytest.mark.slow

SAMPLES = live_samples(seconds=16)
FILES = wfdb_files(seconds=5)
WAIT = {"Prefer": "wait=200"}


class Client:
    """Each call has a connection of its own, so any web process may get it."""

    def __init__(self, service, token):
        self.service, self.token = service, token

    def call(self, method, path, headers=None, **content):
        with requests.Session() as session:
            session.trust_env = False
            headers = {"Authorization": f"Bearer {self.token}", **(headers or {})}
            url = self.service.url + (path if path.startswith("/") else f"/api/v1/{path}")
            return session.request(method, url, headers=headers, timeout=240, **content)

    def open(self):
        asked = LIVE | {"target": "rms=20", "codec": "realtime"}
        return f"streams/{self.call('POST', 'streams', json=asked).json()['id']}"

    def post(self, stream, number, offset=0):
        rows = (SAMPLES[:, 250 * number : 250 * (number + 1)] + offset).tolist()
        return self.call("POST", f"{stream}/blocks", json={"number": number, "samples": rows})

    def recorded(self, closed):
        result = self.call("GET", f"jobs/{closed['job']}").json()["result"]
        assert result, self.service.log
        blob = self.call("GET", f"results/{result}/blob").content
        return np.stack([lead.digital for lead in ecgcodecs.decode(io.BytesIO(blob)).leads])


def at_once(calls, work):
    with ThreadPoolExecutor(calls) as pool:
        return list(pool.map(work, range(calls)))


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def new_service(request, tmp_path_factory):
    """Makes a service with an empty database."""
    with ExitStack() as stops:

        def make(**settings):
            if request.param == "postgresql":
                require(shutil.which("pg_dump"), "needs pg_dump")
                settings |= stops.enter_context(postgres_and_redis())
            service = Service(tmp_path_factory.mktemp("operation"), **settings)
            stops.callback(lambda: service.is_running and service.stop())
            return service

        yield make


@pytest.fixture(scope="module")
def client(new_service):
    service = new_service(ECG_WEB_PROCESSES="2", ECG_METRICS_TOKEN="operator").with_tables()
    service.start()
    return Client(service, service.token("alice"))


def test_rival_posts_and_closes_leave_one_of_each_block_and_one_record(client):
    stream, winners = client.open(), []
    for number in range(12):
        answers = at_once(4, lambda n, number=number: client.post(stream, number, offset=n % 2))
        statuses = [answer.status_code for answer in answers]
        assert sorted(statuses) == [200, 201, 409, 409], client.service.log
        winners.append(statuses.index(201) % 2)

    def close_or_post(n):
        return client.call("POST", f"{stream}/close", WAIT) if n else client.post(stream, 12)

    last, *closes = at_once(4, close_or_post)
    assert last.status_code in (201, 409)
    winners += [0] * (last.status_code == 201)
    assert [close.status_code for close in closes] == [202] * 3
    assert len({close.json()["job"] for close in closes}) == 1
    assert len(client.call("GET", "records").json()["results"]) == 1
    posted = SAMPLES[:, : 250 * len(winners)] + np.repeat(winners, 250)
    assert np.array_equal(client.recorded(closes[0].json()), posted)
    decoded = np.array(client.call("GET", f"{stream}/samples").json()["samples"])
    assert 0 < 5 * np.sqrt(np.mean((decoded - posted) ** 2)) <= 20


def test_processes_agree_on_the_metrics_and_the_worker_logs_the_requests_id(client):
    files = [("files", file) for file in FILES.items()]
    job = client.call("POST", "encode", WAIT | {"X-Request-ID": "his-1"}, files=files).json()
    done = len(client.call("GET", "jobs").json()["results"])
    operator = Client(client.service, "operator")
    at_once(4, lambda _: operator.call("GET", "/metrics"))  # These race to count the job.
    scrapes = at_once(4, lambda _: operator.call("GET", "/metrics").text)
    assert all(f'ecg_jobs_finished_total{{state="succeeded"}} {done}.0' in s for s in scrapes)

    def worker_lines():
        lines = [json.loads(line) for line in client.service.log.splitlines() if line[:1] == "{"]
        return [line for line in lines if line.get("job") == job["id"]]

    assert {line["request_id"] for line in wait_until(worker_lines)} == {"his-1"}


def test_a_backup_made_while_serving_gives_back_the_same_bytes(client, new_service, tmp_path):
    files = [("files", file) for file in FILES.items()]
    result = f"results/{client.call('POST', 'encode', WAIT, files=files).json()['result']}"
    stream, backup = client.open(), tmp_path / "backup"
    for number in range(5):
        client.post(stream, number)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(client.service.command, "backup", backup)
        for number in range(5, 15):
            assert client.post(stream, number).status_code == 201
            time.sleep(0 if running.done() else 0.2)
    assert running.result().returncode == 0, running.result().stderr
    assert (backup.stat().st_mode & 0o777, list(tmp_path.iterdir())) == (0o600, [backup])

    restored = Client(new_service(), client.token)
    cut = tmp_path / "cut"
    cut.write_bytes(backup.read_bytes()[:-3000])
    assert restored.service.command("restore", cut).returncode == 1
    assert "all intact" in restored.service.command("restore", backup).stdout
    restored.service.start("--no-worker")
    blobs = [each.call("GET", f"{result}/blob").content for each in (client, restored)]
    assert blobs[0] == blobs[1]
    assert unzipped(restored.call("GET", f"{result}/decode").content) == FILES

    reached = restored.call("GET", stream).json()["next_block"]
    assert reached >= 5
    for number in range(reached, 15):
        assert restored.post(stream, number).status_code == 201
    packets = [each.call("GET", f"{stream}/packets").json() for each in (client, restored)]
    assert packets[0] == packets[1]
    assert packets[0]["next"] > 10

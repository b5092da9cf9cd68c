"""What other clients cost one client. It needs a quiet machine."""

import http.client
import json
import statistics
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.data import sample
from benchmarks.measuring import BrokenPromiseError
from benchmarks.service.client import Client, files_of, succeeded
from benchmarks.service.running import SET_UP, Service, running, wait_until
from benchmarks.speed import timed
from benchmarks.tables import Figure, print_table

CROWD = 200
PROBES = 20
BATCH = 5000
SINGLES = 30
_FILE_BEGINS = b'--B\r\nContent-Disposition: form-data; name="files"; filename="a.dat"\r\n\r\n'


def _connect(service: Service) -> http.client.HTTPConnection:
    return http.client.HTTPConnection(urlsplit(service.url).netloc, timeout=300)


def _probe(service: Service, path: str) -> float:
    """On a new connection."""
    started = time.perf_counter()
    with closing(_connect(service)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        if not response.read() or response.status != 200:
            raise BrokenPromiseError(f"{path} answered {response.status}.")
    return time.perf_counter() - started


def run(records: int | None) -> list[Figure]:
    """No worker runs at first, so each waiting client's job stays in the queue."""
    with running("--no-worker") as service, ExitStack() as stack:

        def post(body: bytes, headers: dict[str, str]) -> http.client.HTTPConnection:
            connection = stack.enter_context(closing(_connect(service)))
            bearer = {"Authorization": f"Bearer {service.token}"}
            connection.request("POST", "/api/v1/encode", body, bearer | headers)
            return connection

        client = service.client()
        record = client.submit(files_of(sample("ptbxl", records)[0]))["record"]
        asked = json.dumps({"record": record}).encode()
        waits = {"Content-Type": "application/json", "Prefer": "wait=300"}
        waiting = [post(asked, waits) for _ in range(CROWD)]
        wait_until(lambda: client.get("reports/summary").json()["jobs"]["queued"] > CROWD, 60)
        stalls = {"Content-Type": "multipart/form-data; boundary=B", "Content-Length": "9000000"}
        stalled = [post(_FILE_BEGINS + bytes(400_000), stalls) for _ in range(CROWD)]
        slowest = {
            path: max(_probe(service, path) for _ in range(PROBES))
            for path in ("/healthz", "/login")
        }
        time.sleep(10)
        busy = timed(partial(time.sleep, 5), service.cpu_seconds) / 5
        service.add_worker()
        for connection in waiting:
            succeeded(json.load(connection.getresponse()))
        if {connection.getresponse().status for connection in stalled} != {408}:
            raise BrokenPromiseError("Not every stalled upload was timed out.")
    beside = f"beside {CROWD} waiting clients and {CROWD} stalled uploads"
    return [
        *(
            Figure(f"`{path}` {beside}, slowest, s", s, 1, decimals=3)
            for path, s in slowest.items()
        ),
        Figure(f"cores that the service uses {beside}", busy, decimals=3),
    ]


def _pack(sources: list[Path], count: int, path: Path) -> None:
    """Each copy has a first sample of its own, so that no bytes are shared."""
    with zipfile.ZipFile(path, "w") as bundle:
        for number, source in enumerate(islice(cycle(sources), count)):
            header, signal = files_of(source)
            bundle.writestr(f"{number}/{header.name}", f"{header.read_text()}# copy {number}\n")
            samples = number.to_bytes(2, "little") + signal.read_bytes()[2:]
            bundle.writestr(f"{number}/{signal.name}", samples)


def _singles(client: Client, sources: list[Path], goes_on: Callable[[], bool]) -> Iterator[float]:
    """Seconds from the request until the answer with the result, with pauses of uneven length."""
    for number, header in enumerate(cycle(sources)):
        time.sleep(0.1 + number % 7 / 50)
        if not goes_on():
            return
        yield timed(partial(client.encode, files_of(header)), time.perf_counter)


def run_batch(records: int | None) -> list[Figure]:
    """The idle time is taken before and after, since a virtual machine's speed drifts."""
    sources = sample("ptbxl", records)
    with running() as service, ThreadPoolExecutor(1) as pool:
        bulk, other = service.client(), service.client("other")
        _pack(sources, BATCH, packed := service.folder / "batch.zip")

        def some() -> list[float]:
            return list(islice(_singles(other, sources, lambda: True), SINGLES))

        some()  # Every process does its first job.
        idle = some()
        sending = pool.submit(bulk.submit, [packed], "batches")
        arriving = list(_singles(other, sources, lambda: not sending.done()))
        compressed = some()
        if not bulk.get("reports/summary").json()["jobs"]["queued"]:
            raise BrokenPromiseError("The batch ended before the measurement did.")
        bulk.submit(call=f"batches/{sending.result()['id']}/cancel")
        idle += some()
    phases = {"idle": idle, "the batch arrives": arriving, "the batch is compressed": compressed}
    print_table(
        [f"another team's single ECG, {SET_UP}", "ECGs", "median, s", "slowest, s"],
        (
            [name, str(len(times)), f"{statistics.median(times):.3f}", f"{max(times):.3f}"]
            for name, times in phases.items()
        ),
    )
    usual = statistics.median(phases.pop("idle"))
    return [
        Figure(f"a single ECG while {name}, over its idle time", statistics.median(s) / usual, 3)
        for name, s in phases.items()
    ]

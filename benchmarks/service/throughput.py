"""Resting ECGs: many at once, one alone, and with a second worker. It needs a quiet machine."""

import datetime as dt
import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import ecgcodecs
from benchmarks.data import sample
from benchmarks.measuring import BrokenPromiseError
from benchmarks.service.client import Client, files_of, succeeded
from benchmarks.service.running import SET_UP, Service, running, wait_until
from benchmarks.speed import timed
from benchmarks.tables import Figure, print_table
from ecgcodecs.pipeline.threads import thread_count

CLIENTS = 4
SUBMISSIONS_OF_EACH = 10
LONE_ECGS = 10
ROUNDS = 5


def _library_job(header: Path) -> float:
    """What a worker asks of the library. Returns its CPU time."""
    started = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        made = Path(folder, "result.ecgz")
        ecgcodecs.encode_and_report(ecgcodecs.read(header), made, threads=1).to_dict()
    return time.process_time() - started


def _library(sources: list[Path]) -> tuple[float, float]:
    """ECGs a second with a warm process on each core, and CPU seconds for each."""
    cores, spawn = thread_count(None), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(cores, spawn, _library_job, (sources[0],)) as pool:
        list(pool.map(_library_job, sources[: 5 * cores]))
        started = time.perf_counter()
        cpu_s = list(pool.map(_library_job, sources))
        return len(sources) / (time.perf_counter() - started), statistics.mean(cpu_s)


def _post_each(client: Client, sources: list[Path]) -> None:
    for header in sources:
        client.submit(files_of(header))


def flood(service: Service, sources: list[Path]) -> float:
    """Seconds from the first request until the last job has ended."""
    clients = [service.client() for _ in range(CLIENTS)]

    def counts() -> dict[str, int]:
        return dict(clients[0].get("reports/summary").json()["jobs"])

    before, started = counts()["succeeded"], time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(_post_each, clients, (sources[n::CLIENTS] for n in range(CLIENTS))))
    wait_until(lambda: not (now := counts())["queued"] + now["running"], 60 + len(sources))
    seconds = time.perf_counter() - started
    if counts()["succeeded"] - before != len(sources):
        raise BrokenPromiseError(f"Not all {len(sources)} jobs succeeded: {counts()}.")
    return seconds


def run(records: int | None) -> list[Figure]:
    sources = sample("ptbxl", records)
    many = sources * SUBMISSIONS_OF_EACH
    library_rate, library_cpu_s = _library(sources)
    with running() as service:
        client = service.client()
        client.encode(files_of(sources[0]))
        lone_s = [
            timed(partial(client.encode, files_of(header)), time.perf_counter)
            for header in islice(cycle(sources), LONE_ECGS)
        ]
        cpu_s, size = service.cpu_seconds(), service.database_bytes()
        rate = len(many) / flood(service, many)
        cpu_s, size = service.cpu_seconds() - cpu_s, service.database_bytes() - size
        totals = client.get("reports/summary").json()
    rows = {
        "library alone, ECGs a second": library_rate,
        "service, ECGs a second": rate,
        "library alone, CPU ms an ECG": 1000 * library_cpu_s,
        "service, CPU ms an ECG": 1000 * cpu_s / len(many),
        "uploaded, kB an ECG": totals["uploaded_bytes"] / totals["records"] / 1000,
        "`.ecgz`, kB an ECG": totals["stored_bytes"] / totals["records"] / 1000,
        "growth of the database, kB an ECG": size / len(many) / 1000,
        "one ECG with `Prefer: wait`, median ms": 1000 * statistics.median(lone_s),
    }
    print_table(
        [f"{len(many)} resting ECGs, {SET_UP}", "measured"],
        ([name, f"{value:.1f}"] for name, value in rows.items()),
    )
    return [
        Figure("resting ECGs, throughput over the library's", rate / library_rate, 0.5, None, True),
        Figure(f"one ECG with `Prefer: wait`, slowest of {LONE_ECGS}, s", max(lone_s), 1),
    ]


def _batch_rate(client: Client, sources: list[Path]) -> float:
    """Jobs a second from the first start to the last end, while the web server only waits."""
    files = [path for header in sources for path in files_of(header)]
    jobs = [succeeded(job) for job in client.submit(files, "batches", wait=True)["jobs"]]
    first = min(dt.datetime.fromisoformat(job["started_at"]) for job in jobs)
    last = max(dt.datetime.fromisoformat(job["finished_at"]) for job in jobs)
    return len(jobs) / (last - first).total_seconds()


@contextmanager
def _with_workers(count: int, sources: list[Path]) -> Iterator[Client]:
    with running("--no-worker", ECG_WORKER_PROCESSES="1", ECG_JOB_THREADS="1") as service:
        client = service.client()
        for _ in range(count):
            service.add_worker()
            _batch_rate(client, sources[:30])  # The new worker starts and warms up meanwhile.
        yield client


def run_workers(records: int | None) -> list[Figure]:
    """The two take turns, since a virtual machine's speed drifts by a fifth within a minute."""
    sources = sample("ptbxl", records)
    with _with_workers(1, sources) as one, _with_workers(2, sources) as two:
        rounds = [(_batch_rate(one, sources), _batch_rate(two, sources)) for _ in range(ROUNDS)]
    print_table(
        [f"ECGs a second, {SET_UP}: one worker", "two workers", "ratio"],
        ([f"{alone:.1f}", f"{both:.1f}", f"{both / alone:.2f}"] for alone, both in rounds),
    )
    ratio = statistics.median(both / alone for alone, both in rounds)
    return [Figure("two workers' throughput over one's", ratio, 1.6, None, True)]

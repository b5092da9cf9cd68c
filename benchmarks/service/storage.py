"""What resting ECGs take on disk, measured from outside while the service still runs."""

import subprocess
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np

import ecgcodecs
from benchmarks.data import sample
from benchmarks.measuring import BrokenPromiseError
from benchmarks.service.client import Client, files_of
from benchmarks.service.running import POSTGRES_URL, Service, running, wait_until
from benchmarks.tables import Figure, print_table

CUTS_OF_EACH = 10
BATCH = 200
FIXED_BYTES = 2_000_000
SETTLE_S, SHORT_SETTLE_S = 120, 20
_LARGEST_TABLES = 25
_JOBS_S = 3600


def different_ecgs(sources: Sequence[Path], folder: Path, turn: int = 0) -> list[Path]:
    """Each source is cut at ten places and its two parts swapped, so no two ECGs share bytes."""
    headers = []
    records = [ecgcodecs.read(source) for source in sources]
    count = CUTS_OF_EACH * len(records)
    for number, record in enumerate(islice(cycle(records), count), turn * count):
        shift = 1 + 211 * (number // len(records))
        leads = [_shifted(lead, shift) for lead in record.leads]
        cut = replace(record, name=f"ecg{number:05}", leads=tuple(leads), original=None)
        written = ecgcodecs.export(cut, folder, "wfdb").files
        headers += [path for path in written if path.suffix == ".hea"]
    return headers


def _shifted(lead: ecgcodecs.Lead, samples: int) -> ecgcodecs.Lead:
    values = np.roll(lead.samples.read(0, len(lead.samples)), samples)
    return replace(lead, samples=ecgcodecs.ArraySamples(values))


def _store(client: Client, headers: Sequence[Path], **fields: str) -> int:
    """Sends every batch without waiting for the last. Returns the bytes of the new results."""

    def summary() -> dict[str, int]:
        return dict(client.get("reports/summary").json()["jobs"])

    before, known = summary()["succeeded"], _result_bytes(client)
    for first in range(0, len(headers), BATCH):
        files = [path for header in headers[first : first + BATCH] for path in files_of(header)]
        client.submit(files, "batches", wait=False, **fields)
    wait_until(lambda: not any(map(summary().get, ("queued", "running"))), _JOBS_S)
    if summary()["succeeded"] - before != len(headers):
        raise BrokenPromiseError(f"Not all {len(headers)} ECGs were compressed.")
    return _result_bytes(client) - known


def _result_bytes(client: Client) -> int:
    total, page = 0, "results"
    while page:
        found = client.get(page).json()
        total += sum(result["bytes"] for result in found["results"])
        page = found["next"]
    return total


def _du(folder: Path) -> int:
    return 1024 * int(subprocess.check_output(["du", "-sk", folder]).split()[0])


def _print_tables(service: Service, count: int) -> None:
    sizes = sorted(service.table_bytes().items(), key=lambda item: -item[1])
    rest = ("all others", sum(size for _, size in sizes[_LARGEST_TABLES:]))
    print_table(
        ["table or index", "bytes for each ECG"],
        ([name, f"{size / count:,.0f}"] for name, size in [*sizes[:_LARGEST_TABLES], rest]),
    )


def _folder_after(sources: list[Path], settle_s: float, **fields: str) -> tuple[int, int]:
    """The bytes of a new data folder beyond the fixed part, and those of the results in it."""
    with running() as service:
        headers = different_ecgs(sources, service.folder / "uploads")
        results = _store(service.client(), headers, **fields)
        time.sleep(settle_s)
        taken = _du(service.folder / "state")
        print(f"{len(headers)} ECGs, {fields}: {results:,} bytes of .ecgz, {taken:,} on disk.\n")
        _print_tables(service, len(headers))
    return taken - FIXED_BYTES, results


def _postgresql_growth(sources: list[Path]) -> float:
    sizes = []
    with running() as service:
        for turn in range(2):
            headers = different_ecgs(sources, service.folder / f"uploads-{turn}", turn)
            results = _store(service.client(), headers)
            service.vacuum()
            sizes.append(service.database_bytes())
        print(f"The database took {sizes[0]:,} bytes, then {sizes[1]:,} with {results:,} more.\n")
        _print_tables(service, 2 * len(headers))
    return (sizes[1] - sizes[0]) / results


def run(records: int | None) -> list[Figure]:
    sources = sample("ptbxl", records)
    if POSTGRES_URL:
        growth = _postgresql_growth(sources)
        return [Figure("PostgreSQL's growth for the second thousand ÷ .ecgz", growth, 1.6, 1.2)]
    settle_s = SHORT_SETTLE_S if records else SETTLE_S
    taken, results = _folder_after(sources, settle_s, target="lossless")
    return [Figure("SQLite's data folder ÷ .ecgz, lossless", taken / results, 1.4, 1.15)]


def run_lossy(records: int | None) -> list[Figure]:
    """Only on SQLite."""
    if POSTGRES_URL:
        return []
    sources, settle_s = sample("ptbxl", records), SHORT_SETTLE_S if records else SETTLE_S
    taken, _ = _folder_after(sources, settle_s, target="diagnostic", keep="result")
    each_kb = taken / (CUTS_OF_EACH * len(sources)) / 1000
    return [Figure("SQLite's data folder for each ECG, `keep=result`, kB", each_kb, 9, 5)]

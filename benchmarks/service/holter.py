"""A day-long Holter file from upload to download, beside a tenth of it."""

import io
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import resample_poly

import ecgcodecs
from benchmarks.data import headers, sample
from benchmarks.measuring import BrokenPromiseError, meets, samples_of
from benchmarks.service.client import Client, files_of, succeeded
from benchmarks.service.running import SET_UP, running, wait_until
from benchmarks.speed import timed
from benchmarks.tables import Figure, print_table
from ecgcodecs.pipeline.reader import EcgzReader

RATE, LEADS, STEP_UV = 250, 3, 5
PIECE_S = 1800
"""Of each of the 48 records, which makes 24 hours."""
WINDOW_S = 10
_SPREAD_WINDOWS = 8
_LONGEST_JOB_S = 3600


@dataclass
class _Trip:
    seconds: dict[str, float] = field(default_factory=dict)
    stored_mb: dict[str, float] = field(default_factory=dict)
    peaks_mb: dict[str, float] = field(default_factory=dict)
    windows_s: list[float] = field(default_factory=list)
    windows_cpu_s: list[float] = field(default_factory=list)
    short_job_s: float = 0.0
    cpu_s: float = 0.0

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[name] = time.perf_counter() - started


def piece_together(sources: list[Path], piece_s: int, folder: Path) -> Path:
    """Each record in turn, resampled. The third lead is the second lead of the record before."""
    header, length = folder / "holter.hea", piece_s * RATE
    before = _resampled(sources[-1], length)
    with header.with_suffix(".dat").open("wb") as signal:
        for source in sources:
            rows = _resampled(source, length)
            signal.write(np.vstack([rows, before[1]]).T.astype("<i2").tobytes())
            before = rows
    leads = (f"holter.dat 16 {1000 / STEP_UV:g}/mV 12 0 0 0 0 ECG{n + 1}\n" for n in range(LEADS))
    header.write_text(f"holter {LEADS} {RATE} {length * len(sources)}\n{''.join(leads)}")
    return header


def _resampled(header: Path, length: int) -> Any:
    leads = ecgcodecs.read(header).leads
    rows = resample_poly([lead.physical for lead in leads], RATE, round(leads[0].rate), axis=1)
    return np.rint(rows[:, :length] * 1000 / STEP_UV)


def _travel(header: Path) -> _Trip:
    trip, resting = _Trip(), files_of(headers("ptbxl")[0])
    with running() as service:
        client = service.client()
        client.encode(resting)
        idle_cpu_s = service.cpu_seconds()
        with trip.step("upload"):
            job = client.submit(files_of(header))
        with trip.step("lossless job"):
            wait_until(lambda: client.get(f"jobs/{job['id']}").json()["started_at"], 60)
            trip.short_job_s = timed(partial(client.encode, resting), time.perf_counter)
            lossless = _result_of(client, job)
        with trip.step("`diagnostic` job"):
            lossy = _result_of(client, client.submit(record=job["record"], target="diagnostic"))
        with trip.step("report as JSON and PDF"):
            client.get(f"{lossy}/report").json()
            client.get(f"{lossy}/report", **{"as": "pdf"})
        with trip.step("download of both `.ecgz`"):
            blobs = [client.get(f"{result}/blob").content for result in (lossless, lossy)]
        with trip.step("download of the original"):
            original = client.get(f"{lossless}/decode").content
        with trip.step("download of `diagnostic` as WFDB"):
            decoded = client.get(f"{lossy}/decode").content
        trip.cpu_s = service.cpu_seconds() - idle_cpu_s
        for window in _windows(client, (lossless, lossy), _hard_starts(blobs)):
            before_s = service.cpu_seconds()
            trip.windows_s.append(timed(window, time.perf_counter))
            trip.windows_cpu_s.append(service.cpu_seconds() - before_s)
        trip.peaks_mb = service.peaks_mb()
    trip.stored_mb = {"lossless": len(blobs[0]) / 1e6, "`diagnostic`": len(blobs[1]) / 1e6}
    _check(header, zipfile.ZipFile(io.BytesIO(original)), zipfile.ZipFile(io.BytesIO(decoded)))
    return trip


def _result_of(client: Client, job: Any) -> str:
    path = f"jobs/{job['id']}"
    wait_until(lambda: client.get(path).json()["finished_at"], _LONGEST_JOB_S)
    return f"results/{succeeded(client.get(path).json())['result']}"


def _hard_starts(blobs: list[bytes]) -> list[float]:
    """Windows all along the record, and ones that need two chunks of either file, or of both."""
    tracks = [EcgzReader(blob).header.tracks[0] for blob in blobs]
    one, other = (np.arange(0, track.length, track.chunk_length)[1:] for track in tracks)
    middles = [*np.linspace(0, tracks[0].length, _SPREAD_WINDOWS + 2)[1:-1], *one[-2:], *other[-2:]]
    if len(one) and len(other):
        apart = np.abs(one[:, None] - other)
        row, column = np.unravel_index(apart.argmin(), apart.shape)
        middles.append((one[row] + other[column]) / 2)
    return [float(middle / RATE - WINDOW_S / 2) for middle in middles]


def _windows(client: Client, results: tuple[str, str], starts: list[float]) -> list[partial[Any]]:
    calls = [f"{result}/{call}" for result in results for call in ("waveform", "decode")]
    return [
        partial(client.get, call, start=start, end=start + WINDOW_S)
        for call in calls
        for start in starts
    ]


def _check(header: Path, original: zipfile.ZipFile, decoded: zipfile.ZipFile) -> None:
    if any(original.read(path.name) != path.read_bytes() for path in files_of(header)):
        raise BrokenPromiseError("The Holter file did not come back byte for byte.")
    with tempfile.TemporaryDirectory() as folder:
        decoded.extractall(folder)
        before, after = ecgcodecs.read(header), ecgcodecs.read(*Path(folder).glob("*.hea"))
        for start in range(0, round(before.duration), PIECE_S):
            rows = samples_of(before.between(start, start + PIECE_S))
            errors = samples_of(after.between(start, start + PIECE_S)) - rows
            if not meets("diagnostic", errors, errors * float(STEP_UV), rows.astype(float)):
                raise BrokenPromiseError("The Holter file's download does not meet diagnostic.")


def _rows(trip: _Trip) -> dict[str, float]:
    return {
        **{f"{name}, s": seconds for name, seconds in trip.seconds.items()},
        "CPU time of all these, s": trip.cpu_s,
        **{f"{name} `.ecgz`, MB": size for name, size in trip.stored_mb.items()},
        **{f"largest {kind} process, MB": peak for kind, peak in trip.peaks_mb.items()},
        "median 10 s window, s": float(np.median(trip.windows_s)),
        "most CPU time for a 10 s window, s": max(trip.windows_cpu_s),
    }


def run(records: int | None) -> list[Figure]:
    trips, sources = [], sample("mitdb", records)
    for piece_s in (PIECE_S // 10, PIECE_S):
        with tempfile.TemporaryDirectory() as folder:
            trips.append(_travel(piece_together(sources, piece_s, Path(folder))))
    tenth, whole = trips
    print_table(
        [f"Holter file, {SET_UP}", "a tenth", f"{len(sources) * PIECE_S / 3600:g} hours"],
        ([name, f"{_rows(tenth)[name]:.2f}", f"{v:.2f}"] for name, v in _rows(whole).items()),
    )
    growth = max(peak / tenth.peaks_mb[kind] for kind, peak in whole.peaks_mb.items())
    return [
        Figure("Holter, largest process, MB", max(whole.peaks_mb.values()), 600, decimals=0),
        Figure("Holter, memory over a tenth's, in the process that grows most", growth, 1.25),
        Figure("Holter, CPU time over a tenth's", whole.cpu_s / tenth.cpu_s, 12.5, decimals=1),
        Figure("Holter, slowest 10 s window, s", max(whole.windows_s), 0.5),
        Figure("resting ECG during the Holter job, s", whole.short_job_s, 2),
    ]

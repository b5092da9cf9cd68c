"""Time on the clock: the whole command, a second core, a short range. It needs a quiet machine."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ecgcodecs
from benchmarks.data import sample
from benchmarks.speed import REPEATS, timed
from benchmarks.tables import Figure, print_table
from ecgcodecs import Record
from ecgcodecs.pipeline.threads import thread_count

_TARGETS = ("lossless", "rms=10", "diagnostic")
_RANGE_S = 10


def _least_seconds(work: Callable[[], object]) -> float:
    return min(timed(work, time.perf_counter) for _ in range(REPEATS))


def _run_ecgz(header: Path, target: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        ecgz, out = Path(sys.executable).with_name("ecgz"), Path(folder, "out.ecgz")
        command = [str(ecgz), "encode", str(header), "-o", str(out), "--target", target]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def _speed_up(work: Callable[..., object]) -> str:
    if thread_count(None) < 2:
        return "needs two cores"
    one, two = (_least_seconds(partial(work, threads=threads)) for threads in (1, 2))
    return f"{one / two:.2f}"


def _row(record: Record, target: str) -> list[str]:
    encode = partial(ecgcodecs.encode, record, target, verify=False)
    decode = partial(ecgcodecs.decode, encode())
    start = 0.4 * record.duration
    part = _least_seconds(partial(decode, start, start + _RANGE_S, threads=1))
    whole = _least_seconds(partial(decode, threads=1))
    milliseconds = (f"{1000 * seconds:.0f}" for seconds in (part, whole))
    return [f"`{target}`", _speed_up(encode), _speed_up(decode), *milliseconds]


def run(records: int | None) -> list[Figure]:
    record = ecgcodecs.read(sample("mitdb", 1)[0])
    print_table(
        [
            f"`mitdb` {record.name}",
            "encode speed-up on two cores",
            "decode speed-up",
            f"ms to decode {_RANGE_S} s",
            "ms to decode all",
        ],
        (_row(record, target) for target in _TARGETS),
    )
    short = sample("ptbxl", 1)[0]
    return [
        Figure(
            f"`ecgz encode` of a 10 s 12-lead record, `{target}`, whole process, s",
            _least_seconds(partial(_run_ecgz, short, target)),
            3,
        )
        for target in _TARGETS
    ]

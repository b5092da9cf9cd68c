"""CPU time on one core, beside the peers. It needs a quiet machine."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ecgcodecs
from benchmarks.data import sample
from benchmarks.measuring import FAST, samples_of
from benchmarks.peers import FLAC, PEERS, WAVPACK
from benchmarks.tables import Figure, print_table
from ecgcodecs.methods.base import Options

RECORDS = 4
REPEATS = 3
_SETTINGS: dict[str, tuple[str, Options]] = {
    "lossless": ("lossless", {}),
    "`effort=fast`": ("lossless", FAST),
    "`rms=10`": ("rms=10", {}),
    "`diagnostic`": ("diagnostic", {}),
}


def timed(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    started = clock()
    work()
    return clock() - started


def _encode(header: Path, target: str, options: Options) -> bytes:
    return ecgcodecs.encode(
        ecgcodecs.read(header), target, options=options, verify=False, threads=1
    )


def _seconds(header: Path) -> tuple[int, dict[str, float]]:
    """The record's number of samples, and the least time of each contender, taking turns."""
    record = ecgcodecs.read(header)
    samples, rate = samples_of(record), record.leads[0].rate
    timers = {f"{peer.name} encode": partial(peer.seconds, samples, rate) for peer in PEERS}
    for name, setting in _SETTINGS.items():
        blob = _encode(header, *setting)  # Also loads the kernels.
        timers[f"{name} encode"] = partial(timed, partial(_encode, header, *setting))
        timers[f"{name} decode"] = partial(timed, partial(ecgcodecs.decode, blob, threads=1))
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(REPEATS)]
    return samples.size, {name: min(times[name] for times in rounds) for name in timers}


def run(records: int | None) -> list[Figure]:
    results = [_seconds(header) for header in sample("mitdb", min(records or RECORDS, RECORDS))]
    samples = sum(count for count, _ in results)
    total = {name: sum(times[name] for _, times in results) for name in results[0][1]}
    print_table(
        ["`mitdb`, one core", "ns a sample"],
        ([name, f"{1e9 * seconds / samples:.0f}"] for name, seconds in total.items()),
    )
    return [
        Figure(
            f"{name} time over {peer.name} encode",
            total[name] / total[f"{peer.name} encode"],
            *marks,
        )
        for name, peer, marks in (
            ("lossless encode", WAVPACK, (1, 0.33)),
            ("lossless decode", WAVPACK, (1, 0.33)),
            ("`effort=fast` encode", FLAC, (2, 1)),
            ("`rms=10` encode", WAVPACK, (4, 1)),
            ("`rms=10` decode", WAVPACK, (0.5, 0.1)),
        )
    ]

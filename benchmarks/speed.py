"""CPU time on one core, beside the peers. It needs a quiet machine."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ecgcodecs
from benchmarks.data import sample
from benchmarks.measuring import FAST, samples_of
from benchmarks.peers import FLAC, WAVPACK, WAVPACK_DEFAULT, XZ
from benchmarks.tables import Figure, print_table
from ecgcodecs.methods.base import Options

RECORDS = 4
REPEATS = 3
_SAMPLES_A_DAY = 2 * 360 * 24 * 3600
_SETTINGS: dict[str, tuple[str, Options]] = {
    "lossless": ("lossless", {}),
    "`effort=fast`": ("lossless", FAST),
    "`rms=10`": ("rms=10", {}),
    "`diagnostic`": ("diagnostic", {}),
}
_PEERS = {
    XZ: XZ.name,
    WAVPACK: f"{WAVPACK.name} (its slowest mode)",
    WAVPACK_DEFAULT: WAVPACK_DEFAULT.name,
    FLAC: f"{FLAC.name} (its slowest preset)",
}
_CHECKS = {True: "encode and check", False: "encode, check off"}
"""By `verify`. Users get the check by decoding unless they turn it off; the peers run none."""


def timed(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    started = clock()
    work()
    return clock() - started


def _encode(header: Path, target: str, options: Options, verify: bool) -> bytes:
    record = ecgcodecs.read(header)
    return ecgcodecs.encode(record, target, options=options, verify=verify, threads=1)


def _seconds(header: Path) -> tuple[int, dict[str, float]]:
    """The record's number of samples, and the least time of each contender, taking turns."""
    record = ecgcodecs.read(header)
    samples, rate = samples_of(record), record.leads[0].rate
    timers = {
        f"{name} encode": partial(peer.seconds, samples, rate) for peer, name in _PEERS.items()
    }
    for name, setting in _SETTINGS.items():
        blob = _encode(header, *setting, verify=True)  # Also loads the kernels.
        for verify, work in _CHECKS.items():
            timers[f"{name} {work}"] = partial(timed, partial(_encode, header, *setting, verify))
        timers[f"{name} decode"] = partial(timed, partial(ecgcodecs.decode, blob, threads=1))
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(REPEATS)]
    return samples.size, {name: min(times[name] for times in rounds) for name in timers}


def run(records: int | None) -> list[Figure]:
    results = [_seconds(header) for header in sample("mitdb", min(records or RECORDS, RECORDS))]
    samples = sum(count for count, _ in results)
    total = {name: sum(times[name] for _, times in results) for name in results[0][1]}
    peer_s = {peer: total[f"{name} encode"] for peer, name in _PEERS.items()}
    print_table(
        ["`mitdb`, one core", "ns a sample", "s for a day of 2 leads", f"over {FLAC.name} encode"],
        (
            [
                name,
                f"{1e9 * seconds / samples:.0f}",
                f"{_SAMPLES_A_DAY * seconds / samples:.1f}",
                f"{seconds / peer_s[FLAC]:.1f}",
            ]
            for name, seconds in total.items()
        ),
    )
    return [
        Figure(f"time of {name}, over {_PEERS[peer]} encode", total[name] / peer_s[peer], *marks)
        for name, peer, marks in (
            ("lossless encode and check", FLAC, ()),
            ("lossless encode and check", WAVPACK, ()),
            ("lossless encode, check off", WAVPACK, (1, 0.33)),
            ("lossless decode", WAVPACK, (1, 0.33)),
            ("`effort=fast` encode, check off", FLAC, (2, 1)),
            ("`rms=10` encode, check off", WAVPACK, (4, 1)),
            ("`rms=10` decode", WAVPACK, (0.5, 0.1)),
        )
    ]

"""Compiles the kernels ahead of the first real record.

The work is cut into parts: all that a lossless job needs, and then each codec.
tests/library/test_warm.py finds any kernel that no part runs.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from numba.core import event

from ecgcodecs.errors import UsageError
from ecgcodecs.jit import kernel
from ecgcodecs.live.encoder import LiveEncoder
from ecgcodecs.methods import CODECS, PREDICTIVE, available_codecs
from ecgcodecs.pipeline.encoding import encode, encode_and_report
from ecgcodecs.pipeline.threads import thread_count
from ecgcodecs.reading.records import read
from ecgcodecs.record import ArraySamples, Record
from ecgcodecs.synthetic import synthetic_ecg
from ecgcodecs.targets import TARGET_KINDS

LOSSLESS = "lossless"
"""The first part. Each of the others has the name of its codec."""

_KINDS_WITH_OWN_KERNELS = {"lossless", "max", "rms", "diagnostic", "noise"}
_MOST_PROCESSES = 4  # Each takes a few hundred MB, and compiles the shared kernels again.
_RUN_PART = "import sys; from ecgcodecs import warm; warm._run_as_child(sys.argv[1])"


def warm_up(codecs: Iterable[str] = CODECS) -> None:
    """Runs codecs once, so that this process has their kernels before its first real record.

    Args:
        codecs: The names of the codecs; the default is all of them. One whose library is not
            installed is passed over.

    Raises:
        KeyError: A name is not that of a codec.
    """
    for name in codecs:
        if name == PREDICTIVE.name:  # Every lossless result is its work.
            _warm_lossless()
        _warm_codec(name)


def fill_kernel_cache(progress: Callable[[str], object] = print) -> None:
    """Compiles every codec into the cache on disk, on several cores. That takes a few minutes.

    It returns at once if that has been done for this code and this machine.

    Args:
        progress: A function that is given a line of text at the start, and as each part ends.
    """
    if not (parts := uncompiled_parts()):
        return
    progress("Compiling the codecs for this machine. This happens once, and takes a few minutes.")
    for number, (part, succeeded) in enumerate(compile_parts(parts), 1):
        if not succeeded:
            _run(part)  # Here its error shows.
            _leave_stamp(part, _fingerprint())
        progress(f"Part {number} of {len(parts)}: {part}")


def uncompiled_parts() -> list[str]:
    """Those that the cache lacks for this code and this machine, the most used first."""
    if not hasattr(_locates_the_cache, "stats"):  # NUMBA_DISABLE_JIT is set.
        return []
    # The two that `auto` takes for `lossless` and for `diagnostic` lead.
    others = sorted(available_codecs(), key=lambda name: name != "transform")
    fingerprint = _fingerprint()
    return [
        part
        for part in (LOSSLESS, *others)
        if not (_stamp(part).exists() and _stamp(part).read_text() == fingerprint)
    ]


def compile_parts(parts: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """Yields each as it ends, and whether it succeeded.

    Each has a process, which ends with this one. In threads, Numba would compile under one lock.
    """
    waiting, fingerprint = list(parts), _fingerprint()
    running: dict[str, subprocess.Popen[bytes]] = {}
    try:
        while waiting or running:
            for part in list(waiting):
                repeats_work = part == PREDICTIVE.name and LOSSLESS in running
                if repeats_work or len(running) >= min(thread_count(None), _MOST_PROCESSES):
                    continue
                waiting.remove(part)
                running[part] = subprocess.Popen(
                    [sys.executable, "-P", "-c", _RUN_PART, part],
                    stdin=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,  # Ctrl-C is for this process, and no failure of theirs.
                )
            time.sleep(0.05)
            for part in [part for part, child in running.items() if child.poll() is not None]:
                with running.pop(part) as child:
                    if not child.returncode:
                        _leave_stamp(part, fingerprint)
                yield part, not child.returncode
    finally:
        for child in running.values():
            with child:
                child.kill()


def before_each_compile(check: Callable[[], object]) -> None:
    """From now on, calls `check` before a kernel that is not cached is compiled. It may raise."""

    class Listener(event.Listener):
        def on_start(self, compiling: event.Event) -> None:
            if compiling.data["dispatcher"].py_func.__module__.startswith(f"{__package__}."):
                check()

        def on_end(self, compiling: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())


def _run_as_child(part: str) -> None:
    def end_with_parent() -> None:
        os.read(0, 1)  # Nothing is ever written, so this returns when the pipe closes.
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    _run(part)


def _run(part: str) -> None:
    if part == LOSSLESS:
        _warm_lossless()
    else:
        _warm_codec(part)


def _warm_lossless() -> None:
    """A table with clock times, labels and spaces needs every kernel that the formats have."""
    rows = (f"10:00:{n / 250:06.3f}, {n % 7 / 200:.3f},{'NV'[n % 2]}\n" for n in range(100))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "warm.csv")
        path.write_text("time,II (mV),beat\n" + "".join(rows))
        for record in read(path), _record():
            encode_and_report(record, Path(folder, f"{record.name}.ecgz"), threads=1)


def _warm_codec(name: str) -> None:
    codec, record = CODECS[name], _record()
    if codec.missing():
        return
    kinds = sorted(codec.targets & _KINDS_WITH_OWN_KERNELS)
    if "rms" in codec.beat_targets:
        kinds.append("bps")  # No other kind here makes such a codec work at a given step.
    choices = [{o.name: choice} for o in codec.options for choice in o.compiled]
    for kind, options in product(kinds, [{}, *choices]):
        with suppress(UsageError):  # A choice need not suit every target.
            encode(record, TARGET_KINDS[kind].example, name, options, threads=1)
    with suppress(UsageError):
        stream = LiveEncoder(record.leads, TARGET_KINDS["rms"].example, name)
        stream.push(np.stack([lead.digital for lead in record.leads]))
        stream.flush()


def _record() -> Record:
    """Has enough beats for a model of them, mains hum, and a lead that follows from two others."""
    clean = synthetic_ecg(seconds=20, rate=250, leads=3)
    hum = np.rint(100 * np.sin(2 * np.pi * 50 / 250 * np.arange(len(clean.leads[0])))).astype(int)
    return replace(
        clean,
        leads=tuple(
            replace(lead, samples=ArraySamples(lead.digital + share * hum))
            for lead, share in zip(clean.leads, (1, 2, 1), strict=True)
        ),
    )


@kernel
def _locates_the_cache() -> None:
    """Never called. The stamps lie where Numba would cache this, so they go when the cache does."""


def _stamp(part: str) -> Path:
    return Path(_locates_the_cache.stats.cache_path, f"{part}.stamp")  # type: ignore[attr-defined]


def _leave_stamp(part: str, fingerprint: str) -> None:
    with suppress(OSError):  # Without it, the next start only finds the kernels compiled.
        _stamp(part).write_text(fingerprint)


def _fingerprint() -> str:
    """Changes with anything that makes Numba compile again."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    files = [(str(path), path.stat().st_mtime_ns, path.stat().st_size) for path in sources]
    machine = (sys.version, numba.__version__, get_host_cpu_name(), *available_codecs())
    return hashlib.sha256(repr((files, machine)).encode()).hexdigest()

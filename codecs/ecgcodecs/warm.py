"""Compiles the kernels ahead of the first real record."""

import hashlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import product
from pathlib import Path

import numba
from llvmlite.binding import get_host_cpu_name

from ecgcodecs.errors import UsageError
from ecgcodecs.jit import kernel
from ecgcodecs.methods import CODECS, PREDICTIVE, available_codecs
from ecgcodecs.pipeline.encoding import encode
from ecgcodecs.pipeline.threads import thread_count
from ecgcodecs.reading.records import read
from ecgcodecs.synthetic import synthetic_ecg
from ecgcodecs.targets import TARGET_KINDS

_KINDS_WITH_OWN_KERNELS = {"lossless", "max", "rms", "diagnostic", "noise"}
_MOST_PROCESSES = 4  # Each takes a few hundred MB, and compiles the shared kernels again.
_WARM_ONE = "import sys, ecgcodecs; ecgcodecs.warm_up(sys.argv[1:])"


def warm_up(codecs: Iterable[str] = CODECS) -> None:
    """Runs codecs once, so that this process has their kernels before its first real record.

    Args:
        codecs: The names of the codecs; the default is all of them. One whose library is not
            installed is passed over.

    Raises:
        KeyError: A name is not that of a codec.
    """
    codecs = list(codecs)
    if PREDICTIVE.name in codecs:  # Every lossless result is its work.
        _warm_text()
    record = synthetic_ecg(seconds=20, rate=250, leads=2)
    for name in codecs:
        codec = CODECS[name]
        if codec.missing():
            continue
        kinds = sorted(codec.targets & _KINDS_WITH_OWN_KERNELS)
        if "rms" in codec.beat_targets:
            kinds.append("bps")  # No other kind here makes such a codec work at a given step.
        choices = [{o.name: choice} for o in codec.options for choice in o.compiled]
        for kind, options in product(kinds, [{}, *choices]):
            with suppress(UsageError):  # A choice need not suit every target.
                encode(record, TARGET_KINDS[kind].example, name, options, threads=1)


def _warm_text() -> None:
    """A table with clock times, labels and spaces needs every kernel that the formats have."""
    rows = (f"10:00:{n / 250:06.3f}, {n % 7 / 200:.3f},{'NV'[n % 2]}\n" for n in range(100))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "warm.csv")
        path.write_text("time,II (mV),beat\n" + "".join(rows))
        encode(read(path), threads=1)


def fill_kernel_cache(progress: Callable[[str], object] = print) -> None:
    """Compiles every codec into the cache on disk, on several cores. That takes a few minutes.

    It returns at once if that has been done for this code and this machine.

    Args:
        progress: A function that is given a line of text as each codec starts.
    """
    stats = getattr(_locates_the_cache, "stats", None)
    if stats is None:  # NUMBA_DISABLE_JIT is set.
        return
    stamp, fingerprint = Path(stats.cache_path) / "compiled.stamp", _fingerprint()
    with suppress(FileNotFoundError):
        if stamp.read_text() == fingerprint:
            return
    progress("Compiling the codecs for this machine. This happens once, and takes a few minutes.")
    # A codec that failed in its own process raises its error when it is run in this one.
    warm_up(_compile_in_processes(list(available_codecs()), progress))
    stamp.write_text(fingerprint)


@kernel
def _locates_the_cache() -> None:
    """Never called. The stamp lies where Numba would cache this, so it goes when the cache does."""


def _fingerprint() -> str:
    """Changes with anything that makes Numba compile again."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    files = [(str(path), path.stat().st_mtime_ns, path.stat().st_size) for path in sources]
    machine = (sys.version, numba.__version__, get_host_cpu_name(), *available_codecs())
    return hashlib.sha256(repr((files, machine)).encode()).hexdigest()


def _compile_in_processes(names: list[str], progress: Callable[[str], object]) -> list[str]:
    """Returns the codecs that failed. Threads would not help: Numba compiles under one lock."""
    waiting, failed = list(names), []
    running: dict[str, subprocess.Popen[bytes]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < min(thread_count(None), _MOST_PROCESSES):
                name = waiting.pop(0)
                progress(f"Codec {names.index(name) + 1} of {len(names)}: {name}")
                command = [sys.executable, "-P", "-c", _WARM_ONE, name]
                running[name] = subprocess.Popen(command, stderr=subprocess.DEVNULL)
            time.sleep(0.05)
            for name in [name for name, child in running.items() if child.poll() is not None]:
                if running.pop(name).returncode:
                    failed.append(name)
    finally:
        for child in running.values():
            child.kill()
            child.wait()
    return failed

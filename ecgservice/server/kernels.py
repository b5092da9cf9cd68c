"""Compiles the codecs once for all processes, beside a service that is already answering."""

import fcntl
import gc
import logging
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from django.conf import settings

import ecgcodecs.hosting  # It imports the formats, which each forked process would otherwise do.
from ecgcodecs import synthetic_ecg
from ecgcodecs.hosting import before_each_compile, compile_parts, uncompiled_parts
from ecgservice import preparation

logger = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.5


def announce() -> bool:
    """Call before starting any process. Returns whether `prepare` has anything to do."""
    parts = uncompiled_parts()
    with suppress(OSError):  # Each process then compiles what it needs.
        for part in parts:
            preparation.folder().mkdir(exist_ok=True)
            (preparation.folder() / part).touch()
    return bool(parts)


def prepare(on_ready: Callable[[], object]) -> None:
    """Calls `on_ready` after each part. Of several runs on one state folder, only one compiles."""

    def mark_ready(*parts: str) -> None:
        for part in parts:
            (preparation.folder() / part).unlink(missing_ok=True)
        if parts:
            on_ready()

    try:
        with (settings.DATA_DIR / "compiling.lock").open("w") as lock:
            has_lock = False
            while not has_lock:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    has_lock = True
                except BlockingIOError:
                    time.sleep(_LOOK_EVERY_S)
                parts = uncompiled_parts()
                mark_ready(*preparation.pending().difference(parts))
            for part, succeeded in compile_parts(parts):
                if not succeeded:
                    logger.error(
                        "Compiling %s failed, so its first use will compile it. "
                        "`ecgcodecs.fill_kernel_cache()` shows the cause.",
                        part,
                    )
                mark_ready(part)
    finally:
        shutil.rmtree(preparation.folder(), ignore_errors=True)


@cache
def guard() -> None:
    """Keeps this process, and those that it forks, from compiling while `prepare` does."""
    before_each_compile(preparation.refuse_to_compile)


def load() -> None:
    """Call before forking. Each process would otherwise spend a second on its first ECG."""
    guard()
    # With fewer beats, the lossy codec would leave the kernels of its beat model unloaded.
    record = synthetic_ecg(seconds=20, rate=250, leads=2)
    with suppress(preparation.PreparingError):
        for target in ("lossless", "diagnostic") if preparation.is_ready() else ():
            ecgcodecs.encode(record, target, threads=1)
    # Numba leaves so many objects that each full collection would hold a request up for 0.2 s.
    gc.collect()
    gc.freeze()

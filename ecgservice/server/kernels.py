import gc
import signal
from collections.abc import Callable

import ecgcodecs.hosting  # It imports the formats, which each forked process would otherwise do.
from ecgcodecs import synthetic_ecg


def prepare(say: Callable[[str], object]) -> None:
    """Compiles the codecs once, here, instead of in each process at its first job."""
    # Unwinding ends the compiling processes too. A script's background job starts deaf to SIGINT.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    ecgcodecs.fill_kernel_cache(say)


def load() -> None:
    """Call before forking. Each process would otherwise spend a second on its first ECG."""
    # With fewer beats, the lossy codec would leave the kernels of its beat model unloaded.
    record = synthetic_ecg(seconds=20, rate=250, leads=2)
    for target in ("lossless", "diagnostic"):
        ecgcodecs.encode(record, target, threads=1)
    # Numba leaves so many objects that each full collection would hold a request up for 0.2 s.
    gc.collect()
    gc.freeze()

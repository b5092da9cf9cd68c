import signal
from collections.abc import Callable

import ecgcodecs


def prepare(say: Callable[[str], object]) -> None:
    """Compiles the codecs once, here, instead of in each process at its first job."""
    # Unwinding ends the compiling processes too. A script's background job starts deaf to SIGINT.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    ecgcodecs.fill_kernel_cache(say)

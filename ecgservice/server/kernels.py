import signal
from collections.abc import Callable

import ecgcodecs


def prepare(say: Callable[[str], object]) -> None:
    """Compiles the codecs once, here, instead of in each process at its first job."""
    # SIGTERM then unwinds like Ctrl-C, which ends the compiling processes too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    ecgcodecs.fill_kernel_cache(say)

from collections.abc import Callable

import ecgcodecs


def prepare(say: Callable[[str], object]) -> None:
    """Compiles the codecs once, here, instead of in each process at its first job."""
    say("Preparing the codecs. The first start compiles them, which takes a few minutes.")
    ecgcodecs.warm_up(progress=say)

"""Compiles the kernels ahead of the first real record."""

from collections.abc import Callable

from ecgcodecs.methods import CODECS
from ecgcodecs.pipeline.encoding import encode
from ecgcodecs.synthetic import synthetic_ecg
from ecgcodecs.targets import TARGET_KINDS


def warm_up(progress: Callable[[str], object] | None = None) -> None:
    """Runs every codec once. The first call compiles and caches; later ones only load."""
    record = synthetic_ecg(seconds=20, rate=250, leads=2)
    for number, codec in enumerate(CODECS.values(), 1):
        if progress:
            progress(f"Preparing codec {number} of {len(CODECS)}: {codec.name}")
        for kind in sorted(codec.targets & {"lossless", "rms", "diagnostic"}):
            encode(record, TARGET_KINDS[kind].example, codec.name, threads=1)

"""What is still being compiled after a first start, as every process of the run sees it.

`server.kernels` does the compiling. It keeps a folder with an empty file for each part to come.
"""

import os
from contextlib import suppress
from pathlib import Path

from django.conf import settings

from ecgcodecs.hosting import LOSSLESS


class PreparingError(Exception):
    """No `EcgError`, so that nothing takes it for a fault of the input."""

    def __str__(self) -> str:
        return (
            "The server is still preparing the codec that this needs, as it does once after an "
            "install or an upgrade. Try again in a minute."
        )


def folder() -> Path:
    return Path(settings.SCRATCH_DIR, f"{os.environ.get('_ECGSERVICE_RUN', 'tmp')}.preparing")


def pending() -> set[str]:
    with suppress(OSError):
        return {path.name for path in folder().iterdir()}
    return set()


def is_ready(*codecs: str) -> bool:
    """For a job with these codecs. Every job starts with the lossless copy."""
    return pending().isdisjoint({LOSSLESS, *codecs})


def refuse_to_compile() -> None:
    """A request would hang for a minute, and a job would do the same work a second time."""
    if pending():
        raise PreparingError

"""Temporary folders, under the state folder because they hold patient data."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings

from ecgcodecs.errors import EcgError


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private folder whose path is left out of the message of any error about its files."""
    with tempfile.TemporaryDirectory(
        prefix=settings.SCRATCH_PREFIX, dir=settings.SCRATCH_DIR
    ) as name:
        try:
            yield Path(name)
        except EcgError as error:
            error.args = (str(error).replace(name + os.sep, "").replace(name, "the upload"),)
            raise

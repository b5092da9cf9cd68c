"""Temporary folders, under the state folder because they hold patient data."""

import datetime as dt
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from django.conf import settings

from ecgcodecs import EcgError

ABANDONED_AFTER = dt.timedelta(days=1)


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


@contextmanager
def scratch_database() -> Iterator[sqlite3.Connection]:
    """An empty SQLite database, for what must be looked up and may not fit in memory."""
    with scratch_folder() as folder:
        path = folder / "scratch.sqlite3"
        with closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False)) as made:
            # One transaction that never ends: nothing is flushed, and the file needs no name.
            made.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; BEGIN EXCLUSIVE")
            shutil.rmtree(folder)
            yield made


def clear_run(prefix: str) -> None:
    """Deletes what the processes with this `SCRATCH_PREFIX` left, once they have stopped."""
    for path in settings.SCRATCH_DIR.glob(f"{prefix}*"):
        with suppress(OSError):
            _delete(path)


def clear_abandoned() -> None:
    """Deletes the temporary files of processes that were killed."""
    too_old = time.time() - ABANDONED_AFTER.total_seconds()
    for path in settings.SCRATCH_DIR.iterdir():
        with suppress(OSError):
            if path.stat().st_mtime < too_old:
                _delete(path)


def _delete(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()

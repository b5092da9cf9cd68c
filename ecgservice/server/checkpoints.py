"""Moves SQLite's log into its database, at moments when nobody can commit.

SQLite's own checkpoints run beside commits. Before 3.51.3, that race can lose a committed
transaction (sqlite.org/wal.html, "The WAL-Reset Bug"), so the settings turn them off.
"""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from django.db import connection

logger = logging.getLogger(__name__)

_EVERY_S = 1
_PATIENCE_S = 30


class Checkpointer:
    """Two connections, since one that holds the write lock cannot checkpoint."""

    def __init__(self, database: Path) -> None:
        self._locker = sqlite3.connect(database, timeout=_PATIENCE_S, isolation_level=None)
        self._mover = sqlite3.connect(database, timeout=_PATIENCE_S, isolation_level=None)
        self._moved_version: int | None = None

    def close(self) -> None:
        self._locker.close()
        self._mover.close()

    def catch_up(self) -> None:
        """Takes no lock if all that was committed has been moved."""
        (version,) = self._locker.execute("PRAGMA data_version").fetchone()
        if version == self._moved_version:
            return
        with self._locker:
            self._locker.execute("BEGIN IMMEDIATE")
            # PASSIVE stops at the oldest reader instead of waiting for it with the lock held.
            busy, logged, moved = self._mover.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
        if not busy and moved == logged:
            self._moved_version = version


@contextmanager
def running() -> Iterator[None]:
    """From a thread, if the database is SQLite. Any number of processes may do so at once."""
    if connection.vendor != "sqlite":
        yield
        return
    done = threading.Event()
    arguments = connection.settings_dict["NAME"], done
    threading.Thread(target=_run, args=arguments, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _run(database: Path, done: threading.Event) -> None:
    with closing(Checkpointer(database)) as checkpointer:
        while not done.wait(_EVERY_S):
            try:
                checkpointer.catch_up()
            except sqlite3.Error as error:
                logger.warning("A checkpoint failed, and will be tried again: %s", error)

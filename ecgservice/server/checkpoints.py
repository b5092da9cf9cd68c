"""Moves SQLite's log into its database while nobody can commit, and keeps both files small.

SQLite's own checkpoints run beside commits. Before 3.51.3, that race can lose a committed
transaction (sqlite.org/wal.html, "The WAL-Reset Bug"), so the settings turn them off.
"""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from django.db import connection

from ecgservice import disk
from ecgservice.server.leftovers import Wiper

logger = logging.getLogger(__name__)

_EVERY_S = 1
_PATIENCE_S = 30
_SHRINKS_EVERY_S = 10
"""Until then, new data can take the free pages, which costs less than giving them back."""
_STEP_S, _PAUSE_S = 0.05, 0.12
"""The pause outlasts the 0.1 s for which a waiting writer sleeps between its tries."""
_FEWEST_PAGES, _MOST_PAGES = 16, 8192
_LOG_HEADERS = 56
"""The log's own, and that of its first page."""


class Checkpointer:
    """Two connections, since one that holds the write lock cannot checkpoint."""

    def __init__(self, database: Path) -> None:
        self._locker = sqlite3.connect(database, timeout=_PATIENCE_S, isolation_level=None)
        self._mover = sqlite3.connect(database, timeout=_PATIENCE_S, isolation_level=None)
        self._mover.executescript(
            "PRAGMA synchronous=FULL; PRAGMA wal_autocheckpoint=0; PRAGMA journal_size_limit=0;"
            "PRAGMA secure_delete=FAST"
        )
        self._log = Path(f"{database}-wal")
        self._wiper = Wiper(database)
        self._moved_version: int | None = None
        self._pages_at_once = 256

    def close(self) -> None:
        self._locker.close()
        self._mover.close()

    def catch_up(self) -> bool:
        """False if a reader holds some of the log back. Takes no lock if there is nothing to do."""
        version = self._pragma("data_version")
        if version == self._moved_version and self._wiper.has_walked:
            return True
        with self._locker:
            self._locker.execute("BEGIN IMMEDIATE")
            # PASSIVE stops at the oldest reader instead of waiting for it with the lock held.
            busy, logged, moved = self._mover.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
            if busy or moved != logged:
                return False
            self._wiper.wipe(logged)
        self._moved_version = version
        return True

    def shrink(self) -> bool:
        """One short step. Returns whether no free page is left, and the log has been emptied.

        It waits for a reader that holds the log back, since each step would add to the log.
        """
        if not self.catch_up():
            return False
        if self._pragma("auto_vacuum") and self._pragma("freelist_count"):
            self._give_back_pages()
            if self._pragma("freelist_count") or not self.catch_up():
                return False
        return self._empty_log()

    def _give_back_pages(self) -> None:
        """Pages from the file's end move into free ones. The next checkpoint cuts the file."""
        fitting = disk.largest_commit() // self._pragma("page_size") // 4
        pages, started = max(min(self._pages_at_once, fitting), 1), time.thread_time()
        self._mover.executescript(f"PRAGMA incremental_vacuum({pages})")
        # By the wall clock, a slow disk's flush would make every step as small as can be.
        factor = 2 if time.thread_time() - started < _STEP_S else 0.5
        self._pages_at_once = min(max(int(pages * factor), _FEWEST_PAGES), _MOST_PAGES)

    def _empty_log(self) -> bool:
        """The first commit after a whole checkpoint starts the log again, and this one cuts it.

        A TRUNCATE checkpoint would go on without the write lock if it could not get it.
        """
        one_page = _LOG_HEADERS + self._pragma("page_size")
        if self._log.stat().st_size > one_page:
            self._mover.execute(f"PRAGMA user_version={self._pragma('user_version')}")
        return self._log.stat().st_size <= one_page

    def _pragma(self, name: str) -> int:
        ((value,),) = self._locker.execute(f"PRAGMA {name}").fetchall()
        return int(value)


@contextmanager
def running() -> Iterator[None]:
    """From a thread, if the database is SQLite. Any number of processes may do so at once."""
    if connection.vendor != "sqlite":
        yield
        return
    done = threading.Event()
    arguments = connection.settings_dict["NAME"], done
    thread = threading.Thread(target=_run, args=arguments, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(_EVERY_S)


def _run(database: Path, done: threading.Event) -> None:
    with closing(Checkpointer(database)) as checkpointer:
        due, is_last = time.monotonic(), False
        while not is_last:
            is_last = done.wait(_EVERY_S)
            try:
                checkpointer.catch_up()
                if (is_last or time.monotonic() >= due) and _shrink_a_while(checkpointer, done):
                    due = time.monotonic() + _SHRINKS_EVERY_S
            except (sqlite3.Error, OSError) as error:
                logger.warning("A checkpoint failed, and will be tried again: %s", error)


def _shrink_a_while(checkpointer: Checkpointer, done: threading.Event) -> bool:
    stop = time.monotonic() + 2 * _EVERY_S
    while not checkpointer.shrink():
        if done.wait(_PAUSE_S) or time.monotonic() > stop:
            return False
    return True

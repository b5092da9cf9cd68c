"""Lays SQLite's file out so that it can shrink. A file from release 0.1.0 is rewritten once."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import connection

from ecgservice import disk

logger = logging.getLogger(__name__)

PAGE_BYTES = 2048
"""Beside a blob of 3 kB, pages of 4096 bytes waste 1.2 kB and these 0.4 kB. Pages of 1024 save
0.2 kB more, but make writing a large blob nearly twice as slow."""
LARGEST_AT_START = 10_000_000_000
"""A start that took much longer might be cut off each time by whatever watches the service."""
_INCREMENTAL = 2
_COPIES = 2.2
"""Of the pages in use: the new file, the journal, and a margin."""


def make_shrinkable(largest: float = LARGEST_AT_START) -> None:
    """Call under the lock for migrations. What it cannot do now is left for the next call.

    The rewrite is one transaction, so after a kill the file is as it was.
    """
    if connection.vendor != "sqlite" or disk.pragma("auto_vacuum") == _INCREMENTAL:
        return
    is_new, used = not connection.introspection.table_names(), disk.sqlite_bytes_in_use()
    if not is_new and (obstacle := _obstacle(used, largest)):
        _put_off(obstacle)
        return
    try:
        with without_log() as database:
            if is_new:
                database.execute(f"PRAGMA page_size={PAGE_BYTES}")
            else:
                logger.warning("Rewriting SQLite's file once, with %.0f MB of data.", used / 1e6)
            _rewrite(database)
    except sqlite3.OperationalError as error:
        _put_off(f"SQLite says: {error}")
        connection.close()  # It would go on reporting the setting that it was asked for.


@contextmanager
def without_log() -> Iterator[sqlite3.Connection]:
    """Only then can the size of pages change. It fails while another process has the file open."""
    connection.ensure_connection()
    database: sqlite3.Connection = connection.connection
    patience_ms = disk.pragma("busy_timeout")
    database.execute("PRAGMA busy_timeout=0")
    try:
        database.execute("PRAGMA journal_mode=DELETE").fetchall()
    finally:
        database.execute(f"PRAGMA busy_timeout={patience_ms}")
    try:
        yield database
    finally:
        database.execute("PRAGMA journal_mode=WAL").fetchall()


def _obstacle(used: int, largest: float) -> str | None:
    if used > largest:
        return f"it holds {used / 1e9:.0f} GB, which would hold up this start for too long"
    if (needed := _COPIES * used) > disk.space().largest_scratch():
        return f"that needs {needed / 1e6:,.0f} MB of free space besides the reserve"
    return None


def _rewrite(database: sqlite3.Connection) -> None:
    """The temporary copy holds patient data, and only this disk is known to have room for it."""
    folder = str(settings.SCRATCH_DIR).replace("'", "''")
    database.execute(f"PRAGMA temp_store_directory='{folder}'")
    try:
        database.executescript("PRAGMA auto_vacuum=INCREMENTAL; VACUUM")
    finally:
        database.execute("PRAGMA temp_store_directory=''")


def _put_off(reason: str) -> None:
    logger.warning(
        "SQLite's file cannot shrink until it has been rewritten once, and %s. "
        "Stop the service, and run `ecgservice migrate`.",
        reason,
    )

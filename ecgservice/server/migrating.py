"""Brings the database up to date, one process at a time."""

import fcntl
import logging
from collections.abc import Callable
from typing import TypeVar

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import OperationalError, connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader

from ecgservice.archive.tallies import upkeep
from ecgservice.server import layout

logger = logging.getLogger(__name__)

Value = TypeVar("Value")

_ADVISORY_LOCK = int.from_bytes(b"ecgz")
_PATIENCE_MS = 3000
_LOCK_NOT_AVAILABLE = "55P03"
_LOCK_HOLDERS = """
    SELECT DISTINCT pid FROM pg_locks JOIN pg_database ON pg_database.oid = database
    WHERE granted AND datname = current_database() AND pid <> pg_backend_pid() ORDER BY pid
"""


def migrate() -> None:
    """Waits for any process that is migrating, and so returns only when the work is done."""

    def prepare() -> bool:
        # A process that is killed after the last migration leaves the triggers to the next.
        is_behind = _is_behind() or not upkeep.is_installed()
        layout.make_shrinkable()
        return is_behind

    if as_only_process(prepare):
        call_command("migrate", interactive=False, verbosity=0, skip_checks=True, laid_out=True)


def require_known_schema() -> None:
    """Django would run on a later release's tables without a word."""
    loader = MigrationLoader(connection)
    shipped = loader.disk_migrations
    known = {*shipped, *(old for migration in shipped.values() for old in migration.replaces)}
    if unknown := sorted(loader.applied_migrations.keys() - known):
        raise CommandError(
            f"A newer release has migrated this database ({'.'.join(unknown[0])}). Upgrade "
            "ecgservice, or restore a backup that this release made."
        )


def require_current_schema() -> None:
    """For a command that may run beside the service, and so must not migrate under it."""
    if _is_behind():
        raise CommandError("The database is not up to date. Run `ecgservice migrate` first.")


def _is_behind() -> bool:
    require_known_schema()
    executor = MigrationExecutor(connection)
    return bool(executor.migration_plan(executor.loader.graph.leaf_nodes()))


def as_only_process(step: Callable[[], Value]) -> Value:
    """Runs the step under the lock for migrations, and says so if it has to wait."""
    if connection.vendor == "postgresql":
        return _in_locked_transaction(step)
    with (settings.DATA_DIR / "migration.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            logger.warning("Waiting for another process, which is migrating the database.")
            fcntl.flock(lock, fcntl.LOCK_EX)
        return step()


def _in_locked_transaction(step: Callable[[], Value]) -> Value:
    """The lock ends with the transaction. A pooler would leave a session's lock behind.

    Giving up and starting again keeps other queries from piling up behind a wait for a table.
    """
    warned = False
    while True:
        try:
            with transaction.atomic(), connection.cursor() as cursor:
                cursor.execute(f"SET LOCAL lock_timeout = {_PATIENCE_MS}")
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_ADVISORY_LOCK])
                return step()
        except OperationalError as error:
            if getattr(error.__cause__, "sqlstate", None) != _LOCK_NOT_AVAILABLE:
                raise
        if not warned:
            with connection.cursor() as cursor:
                cursor.execute(_LOCK_HOLDERS)
                holders = ", ".join(str(pid) for (pid,) in cursor.fetchall())
            logger.warning(
                "Waiting for a lock in the database, as while another process migrates it or "
                "backs it up. The PostgreSQL processes that hold locks are: %s.",
                holders or "none by now",
            )
            warned = True

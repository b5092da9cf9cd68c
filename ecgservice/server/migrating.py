"""Brings the database up to date, one process at a time."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader

from ecgservice.archive import planner

_ADVISORY_LOCK = int.from_bytes(b"ecgz")


def migrate() -> None:
    """Waits for any process that is migrating, and so returns only when the work is done."""
    with _only_process():
        require_known_schema()
        due = _is_behind()
    if due:
        call_command("migrate", interactive=False, verbosity=0, skip_checks=True)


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
    require_known_schema()
    if _is_behind():
        raise CommandError("The database is not up to date. Run `ecgservice migrate` first.")


def _is_behind() -> bool:
    executor = MigrationExecutor(connection)
    return bool(executor.migration_plan(executor.loader.graph.leaf_nodes()))


@contextmanager
def migrating() -> Iterator[None]:
    """Surrounds Django's own command, whoever calls it."""
    with _only_process():
        require_known_schema()
        yield
        planner.describe_indexes()


@contextmanager
def _only_process() -> Iterator[None]:
    if connection.vendor != "postgresql":
        with (settings.DATA_DIR / "migration.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [_ADVISORY_LOCK])
        try:
            yield
        finally:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [_ADVISORY_LOCK])

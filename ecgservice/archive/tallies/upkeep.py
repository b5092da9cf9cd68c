"""Installs the triggers, and holds the tallies against a recount.

Migrations run without the triggers, because SQLite loses them when Django remakes a table.
"""

import zlib
from typing import Any

from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

from ecgservice.archive.models import Tally
from ecgservice.archive.tallies import triggers
from ecgservice.archive.tallies.definitions import AMOUNTS, KEYS, tallied

_PREFIX = "tally_"
_REPAIR_LOCK = int.from_bytes(b"tall")
_INSTALLED = {
    "sqlite": "SELECT name FROM sqlite_master WHERE type = 'trigger'",
    "postgresql": "SELECT tgname FROM pg_trigger WHERE pg_table_is_visible(tgrelid)",
}
_FUNCTIONS = "SELECT proname FROM pg_proc WHERE pg_function_is_visible(oid)"
_WRONGLY_MARKED = f"COALESCE(jobless, FALSE) = {triggers.HAS_JOB}"


def before_migrating(plan: list[Any], **signal: Any) -> None:
    if plan:
        uninstall()


def after_migrating(plan: list[Any] | None = None, **signal: Any) -> None:
    """Django's `flush` sends this signal too, without a plan."""
    if plan is None:
        Tally.objects.exclude(team=None).delete()
        repair()
    elif not is_installed():
        executor = MigrationExecutor(connection)
        if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
            install()


def is_installed() -> bool:
    """Whether the database has all of this release's triggers, and no others."""
    prefix, found = _current_prefix(), _names(_INSTALLED[connection.vendor])
    wanted = sum("CREATE TRIGGER" in sql for sql in triggers.statements(connection.vendor, prefix))
    return len(found) == wanted and all(name.startswith(prefix) for name in found)


@transaction.atomic
def install() -> None:
    """Counts everything anew. Writers wait for it, since creating a trigger locks its table."""
    uninstall()
    for statement in triggers.statements(connection.vendor, _current_prefix()):
        _execute(statement)
    Tally.objects.exclude(team=None).delete()
    _correct()


@transaction.atomic
def uninstall() -> None:
    if connection.vendor == "sqlite":
        for name in _names(_INSTALLED["sqlite"]):
            _execute(f"DROP TRIGGER {name}")
    else:
        for name in _names(_FUNCTIONS):
            _execute(f"DROP FUNCTION {name} CASCADE")


def faults() -> int:
    """How many tallies and marks differ from a recount. It may run beside the service."""
    ((count,),) = _execute(
        f"SELECT (SELECT COUNT(*) FROM ({_differences()}) differences) "
        f"+ (SELECT COUNT(*) FROM archive_record WHERE {_WRONGLY_MARKED})"
    )
    return int(count)


def repair() -> int:
    """Returns the number of `faults` that it found."""
    if found := faults():
        with transaction.atomic():
            if connection.vendor == "postgresql":  # Two repairs would each add the difference.
                _execute(f"SELECT pg_advisory_xact_lock({_REPAIR_LOCK})")
            _correct()
    return found


def _correct() -> None:
    """Adding the differences, which are of one moment, loses no change that is made meanwhile."""
    _execute(
        f"UPDATE archive_record SET jobless = CASE WHEN NOT {triggers.HAS_JOB} THEN TRUE END "
        f"WHERE {_WRONGLY_MARKED}"
    )
    _execute(f"INSERT INTO archive_tally ({triggers.COLUMNS}) {_differences()}")


def _differences() -> str:
    recounts = (
        f"SELECT * FROM ({triggers.summed(triggers.parts(each, each.table))}) recount"
        for each in tallied(connection.vendor)
    )
    negated = ", ".join(["name", *KEYS, *(f"-{column}" for column in AMOUNTS)])
    return triggers.summed(*recounts, f"SELECT {negated} FROM archive_tally")


def _current_prefix() -> str:
    """It changes with the triggers' SQL."""
    text = "".join(triggers.statements(connection.vendor, _PREFIX))
    return f"{_PREFIX}{zlib.crc32(text.encode()):08x}_"


def _names(query: str) -> list[str]:
    return [name for (name,) in _execute(query) if name.startswith(_PREFIX)]


def _execute(statement: str) -> list[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return list(cursor.fetchall()) if cursor.description else []

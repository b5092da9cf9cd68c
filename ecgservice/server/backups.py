"""Copies the database, which holds everything, to one file and back."""

import os
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

import psycopg
from django.core.management import CommandError
from django.db import DatabaseError, connection
from psycopg.conninfo import make_conninfo

from ecgservice.server import layout

_SIGNATURES = {"sqlite": b"SQLite format 3\0", "postgresql": b"PGDMP"}
_OUR_TABLE = "archive_blob"


def back_up(path: Path) -> None:
    """Of one moment, while the service runs. The file appears whole or not at all."""
    if path.exists():
        raise CommandError(f"{path} exists. A backup never replaces a file.")
    if _OUR_TABLE not in connection.introspection.table_names():
        raise CommandError("The database holds no service. Check ECG_DATA_DIR or DATABASE_URL.")
    with tempfile.TemporaryDirectory(prefix=".backup-", dir=path.parent) as folder:
        draft = Path(folder, "draft")
        draft.touch(0o600)
        if connection.vendor == "sqlite":
            _copy_sqlite(draft)
        else:
            _run("pg_dump", "--format=custom", "--compress=1", f"--file={draft}")
        _sync(draft)
        draft.rename(path)
    _sync(path.parent)


def _copy_sqlite(draft: Path) -> None:
    """Unlike a copy of the pages, this leaves out those that hold deleted data."""
    try:
        with connection.cursor() as cursor:
            cursor.execute("VACUUM INTO %s", [str(draft)])
    except DatabaseError as error:
        raise CommandError(f"No backup was made. The database says: {error}.") from None


def restore(path: Path) -> None:
    """Into an empty database, in one transaction."""
    if vendor_of(path) != connection.vendor:
        raise CommandError(f"{path} is no backup of a {connection.display_name} database.")
    if connection.introspection.table_names():
        raise CommandError(
            "The database is not empty, and a restore never replaces data. "
            "Point ECG_DATA_DIR or DATABASE_URL at a new one."
        )
    if connection.vendor == "sqlite":
        _restore_sqlite(path.resolve())
    else:
        _run("pg_restore", "--single-transaction", "--no-owner", "--no-acl", str(path.resolve()))


def vendor_of(path: Path) -> str | None:
    """The kind of database that the file is a backup of."""
    with path.open("rb") as file:
        start = file.read(max(map(len, _SIGNATURES.values())))
    return next((name for name, magic in _SIGNATURES.items() if start.startswith(magic)), None)


def _restore_sqlite(path: Path) -> None:
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as source:
            if source.execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
                raise sqlite3.DatabaseError("it fails SQLite's integrity check")
            source.execute(f"SELECT 1 FROM {_OUR_TABLE} LIMIT 1")
            with layout.without_log() as database:  # The backup's pages may be of another size.
                source.backup(database)
    except sqlite3.Error as error:
        raise CommandError(f"{path} cannot be restored: {error}.") from None


def _run(tool: str, *arguments: str) -> None:
    """The password goes by the environment, where other users cannot see it."""
    given = connection.get_connection_params()
    if not _keeps_sessions(given):
        raise CommandError(
            "DATABASE_URL leads to a pooler that shares sessions, such as PgBouncer in transaction "
            f"mode, and {tool} would leave its settings in them. For this command, give the "
            "address of PostgreSQL itself."
        )
    password = {"PGPASSWORD": given.pop("password")} if given.get("password") else {}
    address = make_conninfo("", **{k: v for k, v in given.items() if isinstance(v, str | int)})
    command = [tool, "--no-password", f"--dbname={address}", *arguments]
    try:
        done = subprocess.run(command, env=os.environ | password, capture_output=True, text=True)
    except FileNotFoundError:
        raise CommandError(f"{tool} is missing. Install PostgreSQL's client programs.") from None
    if done.returncode:
        raise CommandError(f"{tool} failed: {done.stderr.strip()}")


def _keeps_sessions(address: dict[str, Any]) -> bool:
    """Whether each of two clients stays with a server process of its own."""

    def servers_of(client: psycopg.Connection[Any]) -> set[int]:
        return {pid for _ in range(5) for (pid,) in client.execute("SELECT pg_backend_pid()")}

    with connection.wrap_database_errors, psycopg.connect(**address, autocommit=True) as other:
        connection.ensure_connection()
        first, second = servers_of(connection.connection), servers_of(other)
    return len(first) == len(second) == 1 and first != second


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

"""Living with the database: its outages, what its columns refuse, and reading many rows."""

import errno
import logging
import math
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from tempfile import SpooledTemporaryFile
from typing import Any, TypeVar
from uuid import UUID

from django.conf import settings
from django.core.exceptions import EmptyResultSet
from django.db import Error, InterfaceError, OperationalError, connection, transaction
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.models import Model, QuerySet

logger = logging.getLogger(__name__)

Value = TypeVar("Value")
Row = TypeVar("Row", bound=Model)

_RETRY_S = 0.25
_ROWS_AT_ONCE = 200
_IDS_AT_ONCE, _IDS_IN_MEMORY, _ID_BYTES = 500, 10_000, 16
# From appendix A of PostgreSQL's manual: a broken connection, a deadlock, too many connections,
# a server that stops or starts, and the standby that a failover leaves behind.
_PASSING_STATES = ("08", "40", "53300", "57P", "25006")
_DISK_FULL = "53100"
# The second is what SQLite says when it cannot grow the index of its log.
_SQLITE_DISK_FULL = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE)
_CORRUPTED = ("XX001", "XX002")


def is_outage(error: BaseException) -> bool:
    """Whether the same work can be expected to succeed later."""
    if not isinstance(error, Error):
        return False
    cause = error.__cause__
    if isinstance(cause, sqlite3.Error):
        extended_code = getattr(cause, "sqlite_errorcode", 0)
        return extended_code & 0xFF == sqlite3.SQLITE_BUSY
    if state := getattr(cause, "sqlstate", None):
        return bool(state.startswith(_PASSING_STATES))
    return isinstance(error, OperationalError | InterfaceError)  # No server answered.


def is_disk_full(error: BaseException) -> bool:
    """The service's own disk, or its database's."""
    return any(
        (isinstance(each, OSError) and each.errno in (errno.ENOSPC, errno.EDQUOT))
        or getattr(each, "sqlite_errorcode", None) in _SQLITE_DISK_FULL
        or getattr(each, "sqlstate", None) == _DISK_FULL
        for each in (error, error.__cause__)
    )


def is_corruption(error: BaseException) -> bool:
    """Whether the database has found its own pages damaged."""
    cause = error.__cause__
    return (
        getattr(cause, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_CORRUPT
        or getattr(cause, "sqlstate", None) in _CORRUPTED
    )


def retry_until_database_returns(step: Callable[[], Value]) -> Value:
    """Repeats a step until the database takes it. Its first try may have taken effect."""
    warned = False
    while True:
        try:
            return step()
        except Error as error:
            if not is_outage(error):
                raise
        if not warned:
            logger.warning("The database is unavailable; waiting for it.")
            warned = True
        connection.close()
        time.sleep(_RETRY_S)


def storable(value: Any) -> Any:
    """Makes what came out of a file fit for a text or JSON column.

    PostgreSQL refuses NUL and lone surrogates in text, and JSON has no infinity.
    """
    if isinstance(value, str):
        return value.replace("\0", "\ufffd").encode(errors="replace").decode()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {storable(key): storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [storable(item) for item in value]
    return value


def in_pages(rows: QuerySet[Row]) -> Iterator[Row]:
    """Unlike `iterator`, holds no snapshot of the database open for hours."""
    rows = rows.order_by("pk")
    page = list(rows[:_ROWS_AT_ONCE])
    while page:
        yield from page
        page = list(rows.filter(pk__gt=page[-1].pk)[:_ROWS_AT_ONCE])


def ids_in_order(rows: QuerySet[Any, Any]) -> Iterator[list[UUID]]:
    """The last column of a query that cannot be paged by its key, some hundreds at a time.

    They are first copied to a temporary file, so that a slow reader holds no cursor open.
    """
    try:
        query = rows.query.sql_with_params()
    except EmptyResultSet:
        return
    # PostgreSQL's cursor must stay within one transaction. On SQLite, that would lock writers out.
    one_session = transaction.atomic() if connection.vendor == "postgresql" else nullcontext()
    with SpooledTemporaryFile(_IDS_IN_MEMORY * _ID_BYTES, dir=str(settings.SCRATCH_DIR)) as ids:
        with one_session, connection.chunked_cursor() as cursor:
            cursor.execute(*query)
            while some := cursor.fetchmany(_IDS_IN_MEMORY):
                ids.write(b"".join(UUID(str(row[-1])).bytes for row in some))
        ids.seek(0)
        while page := ids.read(_IDS_AT_ONCE * _ID_BYTES):
            yield [UUID(bytes=page[at : at + _ID_BYTES]) for at in range(0, len(page), _ID_BYTES)]


def check_constraints_now(apps: object, schema_editor: BaseDatabaseSchemaEditor) -> None:
    """A step for migrations, which name it. PostgreSQL alters no table with checks pending."""
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.connection.check_constraints()

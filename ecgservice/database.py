"""Living with the database: its outages, what its columns refuse, and reading many rows."""

import errno
import logging
import math
import sqlite3
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from django.db import Error, InterfaceError, OperationalError, connection
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.models import Model, QuerySet

logger = logging.getLogger(__name__)

Value = TypeVar("Value")
Row = TypeVar("Row", bound=Model)

_RETRY_S = 0.25
_ROWS_AT_ONCE = 200
# From appendix A of PostgreSQL's manual: a broken connection, a deadlock, too many connections,
# a server that stops or starts, and the standby that a failover leaves behind.
_PASSING_STATES = ("08", "40", "53300", "57P", "25006")
_DISK_FULL = "53100"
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
    cause = error.__cause__
    return (
        (isinstance(error, OSError) and error.errno == errno.ENOSPC)
        or getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
        or getattr(cause, "sqlstate", None) == _DISK_FULL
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


def check_constraints_now(apps: object, schema_editor: BaseDatabaseSchemaEditor) -> None:
    """A step for migrations, which name it. PostgreSQL alters no table with checks pending."""
    if schema_editor.connection.vendor == "postgresql":
        schema_editor.connection.check_constraints()

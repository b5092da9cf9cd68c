"""Tells SQLite's query planner what the archive's indexes are worth.

PostgreSQL gathers statistics by itself. SQLite does not, and then takes a team for ten rows: it
walks through all of a team's results to find those of one record. Its manual advises fixed figures
in `sqlite_stat1` where plans must hold at any size.
"""

from typing import Any

from django.db import connection, transaction
from django.db.models import Func

from ecgservice.archive.models import (
    Attachment,
    Blob,
    Deletion,
    Job,
    Result,
    StoredBatch,
    StoredRecord,
)

_LARGE_TABLES = (StoredRecord, Job, Result, Deletion, Blob, Attachment, StoredBatch)
_ROWS = 1_000_000
_DISTINCT_VALUES = {
    **{"team_id": 4, "created_by_id": 1, "retry_of_id": 1, "unreferenced_since": 1},
    **{
        "state": 5,
        "queue": 2,
        "priority": 2,
        "codec": 5,
        "verdict": 4,
        "lossless": 2,
        "change_round": 10_000,
    },
}
"""Any other column is taken to single out a row or two."""


class Unindexed(Func):
    """A column for whose sake SQLite must not choose an index: its manual's unary plus."""

    template = "%(expressions)s"

    def as_sqlite(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        return self.as_sql(compiler, connection, template="+%(expressions)s")


def describe_indexes() -> None:
    """Call after migrating. It holds for this connection and for those opened later."""
    if connection.vendor != "sqlite":
        return
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("ANALYZE sqlite_master")  # Creates the table of statistics.
        for table in (model._meta.db_table for model in _LARGE_TABLES):
            cursor.execute("DELETE FROM sqlite_stat1 WHERE tbl = %s", [table])
            cursor.execute("SELECT name, partial FROM pragma_index_list(%s)", [table])
            for index, partial in cursor.fetchall():
                cursor.execute("SELECT name FROM pragma_index_info(%s) ORDER BY seqno", [index])
                stat = _rows_for_each_prefix([name for (name,) in cursor.fetchall()], partial)
                cursor.execute("INSERT INTO sqlite_stat1 VALUES (%s, %s, %s)", [table, index, stat])
        cursor.execute("ANALYZE sqlite_master")  # Reads it again.


def _rows_for_each_prefix(columns: list[str], partial: bool) -> str:
    """A partial index lists work that is still to be done, which is usually little."""
    rows = [_ROWS // 10 if partial else _ROWS]
    for column in columns:
        rows.append(max(rows[-1] // _DISTINCT_VALUES.get(column, _ROWS // 2), 1))
    return " ".join(map(str, rows))

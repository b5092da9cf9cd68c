"""Copies the stored results, with their records and jobs, until there are as many as asked.

It runs with a service's settings. The database does the copying, and then counts its totals.
"""

import sys
import time
import uuid
from typing import Any

import django
from django.apps import apps
from django.db import connection, models, transaction

import ecgservice.celery  # noqa: F401  It names the settings.

_APART_S = 300
"""A million then span nearly ten years. The running totals have rows for each day."""
_FAILURES_APART = 100
_CACHE_KB = 1_000_000
_OF_ALL = {"created_at": "moment", "external_id": "external_id", "blob_id": "blob", "name": "name"}
_OF_ALL |= {"record_id": "record", "job_id": "job", "batch": "batch", "finished_at": "moment"}


def fill(total: int) -> None:
    """Each copy has a whole report, but a blob without pieces: no list reads those.

    A failed job is copied too, once for each hundred results.
    """
    from ecgservice.archive.tallies import upkeep

    results = list(model("result").objects.all())
    failures = list(model("job").objects.filter(state="failed"))
    if connection.vendor == "sqlite":
        execute(f"PRAGMA cache_size=-{_CACHE_KB}")
    with transaction.atomic():
        upkeep.uninstall()
        for offset, result in enumerate(results):
            _list_copies(range(len(results) + offset, total, len(results)))
            _copy_job(result.job)
            _copy("result", "id", result.id)
            execute("DROP TABLE copies")
        for job in failures:
            _list_copies(range(_FAILURES_APART - 1, total, _FAILURES_APART), "failed")
            _copy_job(job)
            execute("DROP TABLE copies")
        if connection.vendor == "postgresql":
            connection.check_constraints()
        upkeep.install()
    if connection.vendor == "postgresql":
        execute("VACUUM ANALYZE")  # As autovacuum does while a database grows.


def _copy_job(job: Any) -> None:
    _copy("blob", "id", job.record.blob_id)
    _copy("storedrecord", "id", job.record_id)
    _copy("recordfile", "record_id", job.record_id)
    _copy("job", "id", job.id)


def model(name: str) -> Any:
    return apps.get_model("archive", name)


def execute(statement: str, *values: Any) -> None:
    with connection.cursor() as cursor:
        cursor.execute(statement, values or None)


def _list_copies(numbers: range, prefix: str = "order") -> None:
    start = int(time.time()) - numbers.stop * _APART_S
    seconds, is_sqlite = f"{start} + n * {_APART_S}", connection.vendor == "sqlite"
    columns = {
        "moment": f"DATETIME({seconds}, 'unixepoch')" if is_sqlite else f"TO_TIMESTAMP({seconds})",
        "external_id": f"'{prefix}-' || n",
        "name": "'ecg-' || (n * 7919 % 1000003)",
    }
    for name in "blob", "record", "job", "result", "batch":
        # Ids in order spare the indexes most of their work.
        digits = f"'{uuid.uuid4().hex[:22]}' || (1000000000 + n)"
        columns[name] = digits if is_sqlite else f"({digits})::uuid"
    execute(
        "CREATE TEMPORARY TABLE copies AS WITH RECURSIVE numbers (n) AS "
        f"(SELECT CAST({numbers.start} AS bigint) UNION ALL SELECT n + {numbers.step} FROM numbers "
        f"WHERE n < {numbers.stop}) SELECT {', '.join(f'{v} AS {k}' for k, v in columns.items())} "
        f"FROM numbers WHERE n < {numbers.stop}"
    )


def _copy(name: str, key: str, value: uuid.UUID) -> None:
    meta, new = model(name)._meta, _OF_ALL | {"id": name.removeprefix("stored")}
    columns = [field.column for field in meta.fields if not isinstance(field, models.AutoField)]
    names = ", ".join(f'"{column}"' for column in columns)
    sources = ", ".join(f"copies.{new[c]}" if c in new else f'one."{c}"' for c in columns)
    execute(
        f"INSERT INTO {meta.db_table} ({names}) SELECT {sources} "
        f"FROM {meta.db_table} one, copies WHERE one.{key} = %s",
        models.UUIDField().get_db_prep_value(value, connection),
    )


if __name__ == "__main__":
    django.setup()
    fill(int(sys.argv[1]))

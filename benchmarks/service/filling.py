"""Copies the stored results, with their records and jobs, until there are as many as asked.

It runs with a service's settings. The database does the copying, which takes seconds.
"""

import datetime as dt
import sys
import uuid
from collections.abc import Iterator
from typing import Any

import django
from django.apps import apps
from django.db import connection, models, transaction
from django.utils import timezone

import ecgservice.celery  # noqa: F401  It names the settings.

_APART = dt.timedelta(seconds=3)
"""Ten million a year."""
_FAILURES_APART = 100
_COLUMNS: dict[str, Any] = {
    **{name: models.UUIDField() for name in ("blob", "record", "job", "result", "batch")},
    "moment": models.DateTimeField(),
    "external_id": models.TextField(),
    "name": models.TextField(),
}
_OF_ALL = {"created_at": "moment", "external_id": "external_id", "blob_id": "blob", "name": "name"}
_OF_ALL |= {"record_id": "record", "job_id": "job", "batch": "batch", "finished_at": "moment"}


def fill(total: int) -> None:
    """Each copy has a whole report, but a blob without pieces: no list reads those.

    A failed job is copied too, once for each hundred results.
    """
    results = list(model("result").objects.all())
    failures = list(model("job").objects.filter(state="failed"))
    with transaction.atomic():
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
    columns = ", ".join(f"{name} {kind.db_type(connection)}" for name, kind in _COLUMNS.items())
    execute(f"CREATE TEMPORARY TABLE copies ({columns})")
    places = ", ".join(["%s"] * len(_COLUMNS))
    with connection.cursor() as cursor:
        cursor.executemany(
            f"INSERT INTO copies VALUES ({places})", list(_new_values(numbers, prefix))
        )


def _new_values(numbers: range, prefix: str) -> Iterator[list[Any]]:
    start, database = timezone.now() - numbers.stop * _APART, transaction.get_connection()
    for number in numbers:
        ids = [uuid.uuid4() for _ in range(5)]
        values = *ids, start + number * _APART, f"{prefix}-{number}", f"ecg-{uuid.uuid4().hex[:12]}"
        kinds = zip(_COLUMNS.values(), values, strict=True)
        yield [kind.get_db_prep_value(value, database) for kind, value in kinds]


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

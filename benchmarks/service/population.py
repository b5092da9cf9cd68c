"""Copies the one stored record for synthetic patients, until there are as many records as asked.

It runs with a service's settings. The database does the copying, and a sample of its index entries
is compared with what the service itself would write.
"""

import datetime as dt
import random
import sys
import uuid
from collections.abc import Iterator
from itertools import accumulate, product
from typing import Any

import django
from django.db import connection, models, transaction

import ecgservice.celery  # noqa: F401  It names the settings.
from benchmarks.measuring import BrokenPromiseError
from benchmarks.service.filling import execute, model

ECGS_OF_A_PATIENT = 4
FIRST_IDENTIFIER, FIRST_ACCESSION = 30_000_000, 700_000_000
_SYLLABLES = ["".join(pair) for pair in product("bdfgklmnprstv", "aeiou")]
FAMILY_NAMES = ["nguyen", "smith", *map("".join, product(_SYLLABLES, _SYLLABLES, ["rt", "son"]))]
GIVEN_NAMES = ["maria", "john", *map("".join, product(_SYLLABLES, ["na", "lo", "ris", "th"]))]
"""The nth name is 1/n as common as the first: 10 % are called Nguyen, and 16 % Maria."""
_BEGIN, _SPAN = dt.datetime(2015, 1, 1, tzinfo=dt.UTC), dt.timedelta(days=3653)
_WORDS = {
    **{"identifier": "i", "family": "n", "given": "n", "accession": "a"},
    **{"day": "d", "born": "d", "cart": "f"},
}
"""The columns that are words, each with the letter of its field."""
_OF_EVERY_FILE = ("ecg", "0001", "xml")
_COLUMNS: dict[str, Any] = {
    **{name: models.UUIDField() for name in ("record", "patient")},
    **{name: models.BigIntegerField() for name in ("number", "place")},
    "moment": models.DateTimeField(),
    "birth": models.DateField(),
    **{name: models.TextField() for name in ("start", *_WORDS)},
}


def _rows(total: int) -> Iterator[tuple[Any, ...]]:
    """Ten years of ECGs. The oldest fifth lie in a folder of their own, and no Smith is a Maria."""
    from ecgservice.archive.patients.entries import positions_at

    chance, patients = random.Random(1), max(total // ECGS_OF_A_PATIENT, 1)
    families, givens = (
        chance.choices(names, cum_weights=_zipf(len(names)), k=patients)
        for names in (FAMILY_NAMES, GIVEN_NAMES)
    )
    births = [dt.date(1930, 1, 1) + dt.timedelta(chance.randrange(25_000)) for _ in families]
    for number in range(total):
        who, moment = number % patients, (_BEGIN + _SPAN * (number / total)).replace(microsecond=0)
        given = "eva" if (families[who], givens[who]) == ("smith", "maria") else givens[who]
        start, birth = moment.isoformat(), births[who].isoformat()
        yield (
            *(f"{number + 1:032x}", f"{who + 1:032x}", number, positions_at(moment)[0]),
            *(start[:19].replace("T", " "), birth, start, str(FIRST_IDENTIFIER + who)),
            *(families[who], given, str(FIRST_ACCESSION + number), start[:10].replace("-", "")),
            *(birth.replace("-", ""), "retired" if number < total // 5 else "ward"),
        )


def _zipf(count: int) -> list[float]:
    return list(accumulate(1 / rank for rank in range(1, count + 1)))


def _list_copies(total: int) -> None:
    columns = ", ".join(f"{name} {kind.db_type(connection)}" for name, kind in _COLUMNS.items())
    execute(f"CREATE TEMPORARY TABLE copies ({columns})")
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with cursor.copy("COPY copies FROM STDIN") as copy:
                for row in _rows(total):
                    copy.write_row(row)
        else:
            places = ", ".join(["%s"] * len(_COLUMNS))
            cursor.executemany(f"INSERT INTO copies VALUES ({places})", _rows(total))  # type: ignore[arg-type]


def _copy(row: models.Model, where: str = "TRUE", **new: str) -> None:
    meta = row._meta
    fields = [f for f in meta.concrete_fields if not isinstance(f, models.AutoField)]
    names = ", ".join(f'"{field.column}"' for field in fields)
    sources = ", ".join(new.get(field.name, f'one."{field.column}"') for field in fields)
    execute(
        f"INSERT INTO {meta.db_table} ({names}) SELECT {sources} "
        f"FROM {meta.db_table} one CROSS JOIN copies c WHERE one.id = %s AND {where}",
        meta.pk.get_db_prep_value(row.pk, connection),
    )


def _index(team_id: uuid.UUID) -> None:
    from ecgservice.archive.patients.entries import term_of

    words = {f"c.{column}": field for column, field in _WORDS.items()}
    words |= {f"'{word}'": "f" for word in _OF_EVERY_FILE}
    text = " || ".join(f"' {field}' || {word}" for word, field in words.items())
    execute(
        "INSERT INTO archive_indexentry (position, record_id, words) "
        f"SELECT place, record, {text} || ' ' FROM copies c"
    )
    is_postgres = connection.vendor == "postgresql"
    term = "%s || convert_to({}, 'UTF8')" if is_postgres else "CAST(%s || {} AS BLOB)"
    for word in ("''", *words):
        execute(
            "INSERT INTO archive_indexterm (term, position) "
            f"SELECT {term.format(word)}, place FROM copies c ORDER BY 1, 2",
            term_of(team_id, ""),
        )


def _check(record_id: uuid.UUID) -> None:
    from ecgservice.archive.patients.entries import words_of

    record = model("storedrecord").objects.get(id=record_id)
    if set(record.entry.words.split()) != set(words_of(record).split()):
        raise BrokenPromiseError("The copies are not indexed as the service would index them.")


def fill(total: int) -> None:
    record = model("storedrecord").objects.get()
    with transaction.atomic():
        _list_copies(total)
        _copy(
            record.patient,
            f"c.number < {max(total // ECGS_OF_A_PATIENT, 1)}",
            **{"id": "c.patient", "key": "c.number", "identifier": "c.identifier"},
            **{"family_name": "c.family", "given_name": "c.given", "birth_date": "c.birth"},
        )
        _copy(
            record,
            **{"id": "c.record", "content": "c.record", "patient": "c.patient", "leads": "'[]'"},
            **{"created_at": "c.moment", "acquired_at": "c.moment", "start": "c.start"},
            **{"accession": "c.accession", "name": "'ECG0001'"},
        )
        path, checksum = "c.cart || '/ECG0001.xml'", "c.accession"
        _copy(record.files.get(), record="c.record", path=path, place="c.number", sha256=checksum)
        _index(record.team_id)
        for number in 1, total:
            _check(uuid.UUID(int=number))
    if connection.vendor == "postgresql":
        execute("VACUUM ANALYZE")  # As autovacuum does while a database grows.


if __name__ == "__main__":
    django.setup()
    fill(int(sys.argv[1]))

"""The SQL that keeps the tallies, in the transaction of each change, whatever code makes it."""

import re
from collections.abc import Iterator

from ecgservice.archive.tallies.definitions import AMOUNTS, KEYS, Tallied, tallied

COLUMNS = ", ".join(["name", *KEYS, *AMOUNTS])
HAS_JOB = "EXISTS (SELECT 1 FROM archive_job WHERE record_id = archive_record.id)"

_SIGNS = {"INSERT": {"new": 1}, "DELETE": {"old": -1}, "UPDATE": {"old": -1, "new": 1}}
_IS_EMPTY = " AND ".join(f"{column} = 0" for column in AMOUNTS)
_MARK_JOBLESS = {
    "INSERT": "UPDATE archive_record SET jobless = NULL WHERE jobless AND id IN ({})",
    "DELETE": f"UPDATE archive_record SET jobless = TRUE WHERE NOT {HAS_JOB} AND id IN ({{}})",
}
_RECORD_LOCKS = {"INSERT": "KEY SHARE", "DELETE": "UPDATE"}
"""Those that a job's foreign key and a deletion take anyway. Each then sees the other's change."""


def statements(vendor: str, prefix: str) -> list[str]:
    """They create triggers, and on PostgreSQL their functions, whose names start with `prefix`."""
    return list(_for_sqlite(prefix) if vendor == "sqlite" else _for_postgresql(prefix))


def parts(each: Tallied, rows: str, sign: int = 1) -> str:
    """Selects what each of these rows adds to a tally."""
    keys = (f"{each.sql(column)} AS {column}" for column in KEYS)
    amounts = (f"{sign} * ({each.sql(column)}) AS {column}" for column in AMOUNTS)
    return f"SELECT '{each.name}' AS name, {', '.join([*keys, *amounts])} FROM {rows} r"


def summed(*selects: str) -> str:
    """Sums `parts` for each tally, leaving out those that cancel out or belong to no team."""
    keys = ", ".join(["name", *KEYS])
    sums = ", ".join(f"SUM({column}) AS {column}" for column in AMOUNTS)
    return (
        f"SELECT {keys}, {sums} FROM ({' UNION ALL '.join(selects)}) parts "
        f"WHERE team_id IS NOT NULL GROUP BY {keys} "
        f"HAVING {' OR '.join(f'SUM({column}) <> 0' for column in AMOUNTS)}"
    )


def _for_sqlite(prefix: str) -> Iterator[str]:
    """SQLite has one writer at a time, so one row for each tally holds nobody up."""
    for each in tallied("sqlite"):
        read = sorted(set(re.findall(r"\br\.(\w+)", parts(each, ""))))
        changed = " OR ".join(f"old.{column} IS NOT new.{column}" for column in read)
        for event, signs in _SIGNS.items():
            when = f"{event} ON {each.table}"
            if event == "UPDATE":
                when = f"UPDATE OF {', '.join(read)} ON {each.table} WHEN {changed}"
            body = "".join(_add_row(each, row, sign) for row, sign in signs.items())
            yield f"CREATE TRIGGER {prefix}{each.name}_{event} AFTER {when} BEGIN {body} END"
    for event, mark in _MARK_JOBLESS.items():
        (row,) = _SIGNS[event]
        yield (
            f"CREATE TRIGGER {prefix}jobless_{event} AFTER {event} ON archive_job "
            f"BEGIN {mark.format(f'{row}.record_id')}; END"
        )


def _add_row(each: Tallied, row: str, sign: int) -> str:
    sql = {column: re.sub(r"\br\.", f"{row}.", each.sql(column)) for column in KEYS | AMOUNTS}
    amounts = {column: f"{sign} * ({sql[column]})" for column in AMOUNTS}
    same = " AND ".join([f"name = '{each.name}'", *(f"{key} = {sql[key]}" for key in KEYS)])
    one = f"id = (SELECT id FROM archive_tally WHERE {same})"
    added = ", ".join(f"{c} = {c} + {amounts[c]}" for c in AMOUNTS if sql[c] != "0")
    values = ", ".join([f"'{each.name}'", *(sql[key] for key in KEYS), *amounts.values()])
    return (
        f"UPDATE archive_tally SET {added} WHERE {one}; "
        f"INSERT INTO archive_tally ({COLUMNS}) SELECT {values} "
        f"WHERE changes() = 0 AND {sql['team_id']} IS NOT NULL; "
    ) + (f"DELETE FROM archive_tally WHERE {same} AND {_IS_EMPTY}; " if sign < 0 else "")


def _for_postgresql(prefix: str) -> Iterator[str]:
    """A trigger runs once for a statement, so a bulk change updates each tally once."""
    for each in tallied("postgresql"):
        for event, signs in _SIGNS.items():
            changes = summed(*(parts(each, f"{row}_rows", sign) for row, sign in signs.items()))
            body = f"FOR change IN {changes} LOOP {_add_change()} END LOOP;"
            yield from _trigger(f"{prefix}{each.name}_{event}", event, each.table, body)
    for event, mark in _MARK_JOBLESS.items():
        (row,) = _SIGNS[event]
        ids = f"SELECT record_id FROM {row}_rows"
        body = (
            f"PERFORM FROM archive_record WHERE id IN ({ids}) "
            f"ORDER BY id FOR {_RECORD_LOCKS[event]}; {mark.format(ids)};"
        )
        yield from _trigger(f"{prefix}jobless_{event}", event, "archive_job", body)


def _add_change() -> str:
    """Takes a row of the tally that no other transaction holds, or adds one. It never waits."""
    same = " AND ".join(f"{key} = change.{key}" for key in ("name", *KEYS))
    added = ", ".join(f"{column} = {column} + change.{column}" for column in AMOUNTS)
    values = ", ".join(f"change.{column}" for column in ("name", *KEYS, *AMOUNTS))
    return f"""
        SELECT id INTO free FROM archive_tally WHERE {same} LIMIT 1 FOR UPDATE SKIP LOCKED;
        IF FOUND THEN
            UPDATE archive_tally SET {added} WHERE id = free;
            DELETE FROM archive_tally WHERE id = free AND {_IS_EMPTY};
        ELSE
            INSERT INTO archive_tally ({COLUMNS}) VALUES ({values});
        END IF;
    """


def _trigger(name: str, event: str, table: str, body: str) -> Iterator[str]:
    yield (
        f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$ DECLARE change record; free bigint; BEGIN {body} RETURN NULL; END $$"
    )
    rows = " ".join(f"{row} TABLE AS {row}_rows" for row in _SIGNS[event])
    yield (
        f"CREATE TRIGGER {name} AFTER {event} ON {table} REFERENCING {rows} "
        f"FOR EACH STATEMENT EXECUTE FUNCTION {name}()"
    )

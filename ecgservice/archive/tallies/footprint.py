"""What a team's data takes on the database's disk, with its rows and indexes."""

from contextlib import suppress
from pathlib import Path

from django.db import connection

from ecgservice.accounts.models import Team
from ecgservice.archive.tallies.reading import Totals

_ROW_BYTES = {
    **{"records": 1800, "files": 300, "attachments": 700, "blobs": 1000, "jobs": 900},
    **{"results": 700, "reviews": 300, "deletions": 300, "events": 450},
    **{"overviews": 500, "blocks": 250, "packets": 200},
}
"""A row with its index entries, and the unused end of its last page. Rounded up from SQLite's."""
_PAYLOADS = ("blobs", "reports", "overviews", "blocks", "packets")
_FACTORS = {"sqlite": (1.0, 1.02), "postgresql": (1.6, 1.1)}
"""For the rows, and for their payloads."""


def footprint(team: Team, held: Totals) -> int:
    """The whole database, for its only team. Otherwise an estimate from the team's own rows.

    Any share of the measured size would move with what other teams store and delete.
    """
    if not Team.objects.exclude(id=team.id).exists():
        return database_bytes()
    return estimate(held)


def estimate(held: Totals) -> int:
    for_rows, for_payloads = _FACTORS[connection.vendor]
    rows = sum(held.counts[name] * size for name, size in _ROW_BYTES.items())
    return round(for_rows * rows + for_payloads * sum(held.sizes[name] for name in _PAYLOADS))


def database_bytes() -> int:
    """With its free space. PostgreSQL's log belongs to the whole server, and is left out."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_database_size(current_database())")
            return int(cursor.fetchone()[0])
    size = 0
    for suffix in "", "-wal", "-shm":
        with suppress(FileNotFoundError):
            size += Path(f"{connection.settings_dict['NAME']}{suffix}").stat().st_size
    return size

from collections.abc import Callable
from functools import partial
from typing import Any

from django.core.exceptions import ObjectDoesNotExist
from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import DatabaseError
from django.db.models import QuerySet

from ecgservice.archive.models import Result, StoredRecord
from ecgservice.archive.storage.integrity import fault_of_record, fault_of_result
from ecgservice.database import in_pages, is_outage
from ecgservice.server.migrating import require_known_schema
from ecgservice.streams.integrity import fault_of_stream
from ecgservice.streams.models import Stream


class Command(BaseCommand):
    help = "Audits every stored checksum, names what is damaged, and then exits with status 1."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--quick", action="store_true", help="check bytes, but decode nothing")

    def handle(self, *args: Any, quick: bool, **options: Any) -> None:
        self._damaged = 0
        try:
            require_known_schema()
            records = self._audit(
                StoredRecord.objects.all(), partial(fault_of_record, decode=not quick)
            )
            results = self._audit(Result.objects.only("blob", "team"), fault_of_result)
            streams = self._audit(Stream.objects.all(), partial(fault_of_stream, decode=not quick))
        except DatabaseError as error:
            raise CommandError(f"The audit is incomplete. The database says: {error}") from None
        checked = f"Checked {records:,} records, {results:,} results and {streams:,} streams"
        if self._damaged:
            raise CommandError(f"{checked}: {self._damaged:,} damaged.")
        self.stdout.write(f"{checked}: all intact.")

    def _audit(self, rows: QuerySet[Any], fault_of: Callable[[Any], str | None]) -> int:
        count = 0
        for row in in_pages(rows):
            count += 1
            # A second look tells damage from what was archived or deleted during the first.
            if _look(row, fault_of) and (fault := _look(rows.filter(id=row.id).first(), fault_of)):
                self.stdout.write(f"{row} of team {row.team_id}: {fault}")
                self._damaged += 1
        return count


def _look(row: Any, fault_of: Callable[[Any], str | None]) -> str | None:
    try:
        return row and fault_of(row)
    except ObjectDoesNotExist:
        return "a row that it needs is missing"
    except DatabaseError as error:
        if is_outage(error):
            raise
        return "the database cannot read it"

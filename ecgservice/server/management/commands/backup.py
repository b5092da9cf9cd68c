from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from ecgservice.server import backups, verifying
from ecgservice.server.migrating import require_current_schema

WRITTEN_WITH_DOUBTS = 3
"""The exit status. 1 means that there is no backup, and 2 a wrong command line."""


class Command(BaseCommand):
    help = "Copies the whole database to a new file, and names any damage. The service may run."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument(
            "--marked", action="store_true", help="check only what is already marked as damaged"
        )

    def handle(self, *args: Any, file: Path, marked: bool, **options: Any) -> None:
        try:
            backups.back_up(file)
        except OSError as error:
            raise CommandError(f"Cannot write {file}: {error.strerror}.") from None
        self.stdout.write(f"Wrote {file.stat().st_size:,} bytes to {file}.")
        try:
            require_current_schema()
        except CommandError as error:
            # A backup is due before an upgrade, and must not fail for that.
            self.stderr.write(f"The backup was not checked for damage. {error}")
            return
        try:
            found = verifying.marked() if marked else verifying.everything(decode=False)
            if (census := verifying.Census(found, self.stdout.write)).damaged:
                raise CommandError(f"{census} `ecgservice mend BACKUP` mends from one of them.")
        except CommandError as error:
            message = f"The backup was written, but keep the earlier ones. {error}"
            raise CommandError(message, returncode=WRITTEN_WITH_DOUBTS) from None

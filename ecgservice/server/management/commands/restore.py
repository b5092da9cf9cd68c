from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser, call_command

from ecgservice.server import backups
from ecgservice.server.migrating import migrate


class Command(BaseCommand):
    help = "Fills an empty database from a backup, migrates it, and checks the stored bytes."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            backups.restore(file)
        except OSError as error:
            raise CommandError(f"Cannot read {file}: {error.strerror}.") from None
        migrate()
        self.stdout.write(f"Restored {file}.")
        call_command("verify", quick=True, stdout=self.stdout, stderr=self.stderr)

from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from ecgservice.server import backups


class Command(BaseCommand):
    help = "Copies the whole database to a new file. The service may be running."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            backups.back_up(file)
        except OSError as error:
            raise CommandError(f"Cannot write {file}: {error.strerror}.") from None
        self.stdout.write(f"Wrote {file.stat().st_size:,} bytes to {file}.")

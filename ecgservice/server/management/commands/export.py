import sys
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from ecgservice.accounts.models import Team
from ecgservice.server.migrating import migrate
from ecgservice.server.trees import as_command, process_pool
from ecgservice.trees.exporting import export
from ecgservice.trees.report import Console


class Command(BaseCommand):
    help = (
        "Writes every file of a team under its path, and their SHA-256s to FOLDER.sha256. It "
        "replaces no file, and can be stopped and run again. The status is 1 if a file is missing."
    )
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.allow_abbrev = False
        parser.add_argument("folder", type=Path, metavar="FOLDER")
        parser.add_argument("--team", required=True, help="its name")

    def handle(self, *args: Any, folder: Path, team: str, **options: Any) -> None:
        with as_command():
            migrate()
            found = Team.objects.filter(name=team).first()
            if found is None:
                names = Team.objects.order_by("name").values_list("name", flat=True)[:20]
                raise CommandError(f"There is no team {team}. Teams: {', '.join(names) or 'none'}.")
            with process_pool() as pool:
                failed = export(found, folder, pool, Console(sys.stdout, sys.stderr))
        if failed:
            raise CommandError("Not every file was written. The manifest names those that failed.")

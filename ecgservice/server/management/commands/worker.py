from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import connection

from ecgservice.server import processes
from ecgservice.server.migrating import migrate
from ecgservice.work import queue


class Command(BaseCommand):
    help = "Runs a worker until Ctrl-C. With PostgreSQL and Redis there can be any number."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--check", action="store_true", help="only test that database and broker answer"
        )

    def handle(self, *args: Any, check: bool, **options: Any) -> None:
        if check:
            connection.ensure_connection()
            if not queue.broker_answers():
                raise CommandError("The broker does not answer.")
            return
        migrate()
        processes.run(None, True, lambda: self._say("Working until Ctrl-C."), self._say)

    def _say(self, line: str) -> None:
        self.stdout.write(line)
        self.stdout.flush()

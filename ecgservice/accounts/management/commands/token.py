from typing import Any

from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError, CommandParser

from ecgservice.accounts import services
from ecgservice.accounts.models import Role
from ecgservice.server.migrating import migrate


class Command(BaseCommand):
    help = "Prints a new API token and nothing else. Creates the user and the team if need be."
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--team", help="by default the user's team, or a new one of their own")
        parser.add_argument("--role", choices=Role.values, help="sets the user's role in the team")

    def handle(
        self, *args: Any, username: str, team: str | None, role: str | None, **options: Any
    ) -> None:
        migrate()
        try:
            membership = services.enrol(username, team, role)
        except ValidationError as error:
            fields = error.message_dict.items()
            raise CommandError(
                " ".join(f"{name}: {' '.join(why)}" for name, why in fields)
            ) from None
        self.stdout.write(services.issue_api_token(membership))

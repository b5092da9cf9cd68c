from typing import Any

from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import transaction
from django.urls import reverse

from ecgservice.accounts import services
from ecgservice.accounts.models import Role
from ecgservice.server.migrating import migrate


class Command(BaseCommand):
    help = (
        "Prints the path of a link that logs a user in once, without a password or the identity "
        "provider. Creates the user and the team if need be."
    )
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--team", help="by default the user's team, or a new one of their own")
        parser.add_argument("--role", choices=Role.values, help="sets the user's role in the team")

    def handle(self, *args: Any, username: str, team: str | None, **options: Any) -> None:
        migrate()
        try:
            with transaction.atomic():
                token = services.issue_login_link(services.enrol(username, team, options["role"]))
        except ValidationError as error:
            raise CommandError(" ".join(error.messages)) from None
        self.stdout.write(reverse("web:enter", args=[token]))

import math
from functools import partial
from typing import Any

from django.core.management.commands import migrate
from django.db import connection

from ecgservice.archive import planner
from ecgservice.server import layout
from ecgservice.server.migrating import as_only_process, require_known_schema


class Command(migrate.Command):
    stealth_options = ("laid_out",)

    def handle(self, *args: Any, **options: Any) -> None:
        as_only_process(partial(self._migrate, *args, **options))

    def _migrate(self, *args: Any, **options: Any) -> None:
        require_known_schema()
        if not any(map(options.get, ("laid_out", "plan", "check_unapplied"))):
            layout.make_shrinkable(largest=math.inf)
        super().handle(*args, **options)
        planner.describe_indexes()

    def migration_progress_callback(self, action: str, *args: Any, **kwargs: Any) -> None:
        # There all migrations share a transaction, and no table with checks pending can be altered.
        if connection.vendor == "postgresql" and action in ("apply_success", "unapply_success"):
            connection.check_constraints()
        super().migration_progress_callback(action, *args, **kwargs)

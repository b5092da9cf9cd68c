from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandParser
from django.urls import reverse

from ecgservice.accounts.services import issue_setup_token
from ecgservice.server import processes
from ecgservice.server.migrating import migrate


class Command(BaseCommand):
    help = "Migrates the database, then runs the web server and a worker until Ctrl-C."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help="8000; 0 takes a free one")
        parser.add_argument("--host", default="127.0.0.1", help="the address to bind; loopback")
        parser.add_argument("--no-worker", action="store_true", help="only the web server")

    def handle(self, *args: Any, host: str, port: int, no_worker: bool, **options: Any) -> None:
        listener = processes.listen(host, port)
        address = _address(*listener.getsockname()[:2])
        migrate()
        processes.run(listener, not no_worker, lambda: self._announce(address), self._say)

    def _announce(self, address: str) -> None:
        self._say(f"\nState is kept in {settings.DATA_DIR}")
        if token := issue_setup_token():
            link = address + reverse("web:setup", args=[token])
            self._say(f"Create the first account with this one-time link:\n\n    {link}\n")
        self._say(f"Serving on {address}/ until Ctrl-C.")

    def _say(self, line: str) -> None:
        self.stdout.write(line + "\n")
        self.stdout.flush()


def _address(host: str, port: int) -> str:
    """Where a browser finds the service."""
    if host in ("0.0.0.0", "::") or settings.BEHIND_TLS:
        named = (name.lstrip(".") for name in settings.PUBLIC_HOSTS if name != "*")
        host = next(named, "localhost")
    if settings.BEHIND_TLS:
        return f"https://{host}"
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

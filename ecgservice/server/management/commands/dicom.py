import ipaddress
import logging
import re
import signal
import ssl
import threading
import warnings
from argparse import ArgumentTypeError
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import connection

from ecgservice.accounts.models import Role
from ecgservice.dicom.listener import Rules, listening
from ecgservice.server import checkpoints
from ecgservice.server.migrating import migrate
from ecgservice.server.trees import as_command, member_named

logger = logging.getLogger(__name__)

_AE_TITLE = re.compile(r"[ -\[\]-~]{1,16}")


class Command(BaseCommand):
    help = (
        "Stores the ECGs and PDF reports that carts send with C-STORE, and answers C-ECHO, until "
        "Ctrl-C. The workers of `ecgservice serve` compress them."
    )
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.allow_abbrev = False
        add = parser.add_argument
        add("--user", required=True, metavar="USERNAME", help="who submits the instances")
        add("--team", help="needed if the user is in several")
        add("--port", type=_port, default=11112, help="default: %(default)s; 0 takes a free one")
        add("--host", default="127.0.0.1", metavar="ADDRESS", help="default: %(default)s")
        add(
            "--allow",
            required=True,
            action="extend",
            nargs="+",
            type=_title,
            metavar="AE_TITLE",
            help="the calling titles that are admitted",
        )
        add("--title", type=_title, metavar="AE_TITLE", help="the called title; default: any")
        add("--associations", type=_count, default=16, metavar="N", help="at once; default: 16")
        add("--idle", type=_count, default=60, metavar="SECONDS", help="default: %(default)s")
        add = parser.add_argument_group("TLS, with files in PEM").add_argument
        add("--tls-cert", type=Path, metavar="FILE", help="the listener's certificate chain")
        add("--tls-key", type=Path, metavar="FILE", help="its key, unless that file holds it")
        add("--tls-ca", type=Path, metavar="FILE", help="require client certificates from these")

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        tls = _tls(options["tls_cert"], options["tls_key"], options["tls_ca"])
        # They quote the values that break a rule.
        warnings.filterwarnings("ignore", module="pydicom|pynetdicom")
        with as_command(), ExitStack() as stack:
            migrate()
            account = member_named(options["user"], options["team"])
            account.require(Role.MEMBER)
            connection.close()
            limits = options["associations"], options["idle"]
            rules = Rules(account, options["allow"], options["title"], tls, *limits)
            stack.enter_context(checkpoints.running())
            try:
                port = stack.enter_context(listening(host, port, rules))
            except OSError as error:
                raise CommandError(f"Cannot listen on {host}:{port}: {error.strerror}.") from None
            if not (tls or _is_loopback(host)):
                logger.warning("Without TLS, the network can read ECGs and claim any AE title.")
            with suppress(KeyboardInterrupt):
                signal.signal(signal.SIGINT, signal.default_int_handler)
                self.stdout.write(f"Listening for DICOM on {host}:{port} until Ctrl-C.")
                self.stdout.flush()
                while not threading.Event().wait(1):  # A signal may go to another thread.
                    pass


def _tls(certificate: Path | None, key: Path | None, ca: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        if key or ca:
            raise CommandError("--tls-key and --tls-ca need --tls-cert.")
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.num_tickets = 0
    flags = "--tls-cert and --tls-key"
    try:
        context.load_cert_chain(certificate, key, password="")
        if ca:
            flags = "--tls-ca"
            context.load_verify_locations(ca)
            context.verify_mode = ssl.CERT_REQUIRED
    except OSError as error:
        raise CommandError(
            f"{flags} cannot be used: {error.strerror}. Give PEM files without a passphrase."
        ) from None
    return context


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _title(text: str) -> str:
    if not _AE_TITLE.fullmatch(text.strip()):
        raise ArgumentTypeError(
            f"{text!r} is no AE title, which has 1 to 16 ASCII characters and no backslash"
        )
    return text.strip()


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def _count(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) <= 86400:
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1 to 86400")
    return int(text)

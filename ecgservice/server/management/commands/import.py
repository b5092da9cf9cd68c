# ruff: noqa: N999 (Django names a command after its module)
import math
import re
import sys
from argparse import ArgumentTypeError
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from ecgservice.archive.jobs.requests import JobRequest
from ecgservice.archive.models import Encoding, Keep
from ecgservice.archive.storage.scratch import scratch_database
from ecgservice.server import checkpoints
from ecgservice.server.migrating import migrate
from ecgservice.server.trees import OwnWorker, as_command, member_named
from ecgservice.trees import watching
from ecgservice.trees.backlog import Backlog
from ecgservice.trees.importing import Importer, require_importable
from ecgservice.trees.listing import Listing
from ecgservice.trees.report import Console, Fate, Report


class Command(BaseCommand):
    help = (
        "Stores every file under a folder, with its path from there. It never changes the folder, "
        "and can be stopped and run again. The status is 1 if a file could not be stored."
    )
    requires_system_checks = ()

    def add_arguments(self, parser: CommandParser) -> None:
        parser.allow_abbrev = False
        add = parser.add_argument
        add("folder", type=Path, metavar="FOLDER")
        add("--user", required=True, metavar="USERNAME", help="who submits the files")
        add("--team", help="needed if the user is in several")
        add("--target", default=Encoding.target, help="default: lossless")
        add(
            "--keep",
            choices=Keep.values,
            default=Encoding.keep,
            help="with result, only the lossy result is kept, for good; default: original",
        )
        add("--codec", default=Encoding.codec, help="default: auto")
        add("--option", action="append", type=_option, default=[], metavar="KEY=VALUE")
        add("--ecg", type=_names, metavar="A,B", help="take exactly these leads as ECG")
        add("--restore-deleted", action="store_true", help="also store what someone has deleted")
        add("--wait", action="store_true", help="until every job has ended; needs no service")
        add = parser.add_argument_group("for files that do not state them").add_argument
        add("--fs", type=float, metavar="HZ", help="the sampling rate")
        add("--unit", help="the unit, such as mV or uV")
        add("--gain", type=float, help="how much of the file's numbers makes one unit")
        add(
            "--timezone",
            metavar="ZONE",
            help="such as Europe/Berlin or +01:00",
        )
        # As from Python 3.14 on, or the offset -05:00 would be taken for a flag.
        parser._negative_number_matcher = re.compile(r"-\.?\d")
        add = parser.add_argument_group("following a folder").add_argument
        add("--watch", action="store_true", help="go on storing what arrives, until Ctrl-C")
        add(
            "--settle",
            type=_seconds,
            default=watching.SETTLE_S,
            metavar="SECONDS",
            help="for how long a file must stay unchanged; default: %(default)s",
        )
        add(
            "--patience",
            type=_seconds,
            default=watching.PATIENCE_S,
            metavar="SECONDS",
            help="the same for one that is cut off or lacks a companion; default: %(default)s",
        )

    def handle(self, *args: Any, folder: Path, **options: Any) -> None:
        report = Report(Console(sys.stdout, sys.stderr))
        with as_command(), ExitStack() as stack:
            root = require_importable(folder)
            migrate()
            member, encoding = member_named(options["user"], options["team"]), _encoding(options)
            # Refuses a viewer, and settings that make no sense or are forbidden.
            JobRequest(member, encoding).require_allowed()
            stack.enter_context(checkpoints.running())
            stack.callback(report.reconcile)
            worker = OwnWorker(report.console)
            stack.callback(worker.stop)
            backlog = Backlog(report, worker.require if options["wait"] else lambda: False)
            listing = Listing(root, stack.enter_context(scratch_database()), report)
            importer = Importer(
                listing, report, backlog, member, encoding, options["restore_deleted"]
            )
            if options["watch"]:
                times = options["settle"], options["patience"]
                report.console.say(f"Watching {root} until Ctrl-C.")
                with suppress(KeyboardInterrupt):
                    watching.Watcher(listing, importer, backlog, report, *times).run()
            else:
                listing.scan()
                importer.store(listing.families())
                if options["wait"]:
                    backlog.wait_for_all(listing.places())
        if report.files[Fate.STORED] and not options["wait"]:
            report.console.say("The workers of `ecgservice serve` compress what was stored.")
        if report.files[Fate.FAILED] or report.unlisted:
            raise CommandError("Not every file was stored. Keep the folder, and run again.")


def _encoding(options: dict[str, Any]) -> Encoding:
    names = "fs", "unit", "gain", "timezone"
    given = {name: options[name] for name in names if options[name] is not None}
    how = options["target"], options["codec"], dict(options["option"])
    return Encoding(*how, options["ecg"], given, options["keep"])


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _option(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"an option is written KEY=VALUE, not {text!r}")
    return key, value


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise ArgumentTypeError(f"{text!r} is not a number of seconds above 0")

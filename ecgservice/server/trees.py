"""What `import`, `export` and `dicom` need around them, also where no service is running."""

import multiprocessing
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.core.management import CommandError
from django.db import Error, connection

from ecgcodecs import EcgError
from ecgservice.accounts.models import Membership, User
from ecgservice.accounts.selectors import memberships
from ecgservice.database import is_disk_full
from ecgservice.disk import NoRoomError
from ecgservice.server.supervisor import end_with_parent
from ecgservice.trees.report import Console


@contextmanager
def as_command() -> Iterator[None]:
    """SIGTERM unwinds as Ctrl-C does, and a fault that the operator can mend is one message."""
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except (EcgError, PermissionDenied) as error:
        raise CommandError(str(error)) from None
    except BrokenProcessPool:
        raise CommandError(
            "A process was killed, perhaps for lack of memory. Run again to go on."
        ) from None
    except (OSError, Error) as error:
        if is_disk_full(error):
            cause = f" {error.strerror}" if isinstance(error, NoRoomError) else ""
            raise CommandError(
                f"A disk is full. Make room, and run again to go on.{cause}"
            ) from None
        raise CommandError(str(error)) from None
    finally:
        signal.signal(signal.SIGTERM, earlier)


def member_named(username: str, team: str | None) -> Membership:
    user = User.objects.filter(username=username, is_active=True).first()
    if user is None:
        raise CommandError(f"There is no user {username}. `ecgservice token {username}` makes one.")
    teams = {member.team.name: member for member in memberships(user)}
    if team is None and len(teams) == 1:
        (team,) = teams
    if team not in teams:
        names = ", ".join(teams) or "none"
        raise CommandError(f"Name one of the teams of {username} with --team. They are: {names}.")
    return teams[team]


class OwnWorker:
    """`ecgservice worker` below this process, from when it is first needed until `stop`."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._process: subprocess.Popen[bytes] | None = None

    def require(self) -> bool:
        if self._process is None:
            self._console.say(
                "No worker is running, so this command runs one. Its first start after an install "
                "takes a few minutes."
            )
            self._process = subprocess.Popen(
                [sys.executable, "-m", "ecgservice", "worker"],
                env={"ECG_LOG_LEVEL": "warning", **os.environ},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
                # Told to stop, it hands its jobs back, so the next run need not wait for a lease.
                preexec_fn=partial(end_with_parent, os.getpid(), signal.SIGTERM),
            )
        if (status := self._process.poll()) is not None:
            raise CommandError(f"The worker stopped with status {status}. Run again to go on.")
        return True

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            self._process.wait()


@contextmanager
def process_pool() -> Iterator[ProcessPoolExecutor]:
    """Its processes end with this one, and share no connection to the database with it."""
    connection.close()
    fork = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(settings.WORKER_PROCESSES, fork, _join_pool, (os.getpid(),))
    try:
        pool.submit(int).result()  # The first task forks them all.
        yield pool
    except BaseException:
        for process in multiprocessing.active_children():
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _join_pool(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    end_with_parent(parent)

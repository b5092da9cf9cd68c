"""Runs child processes as one: when one ends, or a signal comes, all of them stop."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from types import FrameType
from typing import NamedTuple, Self

from ecgservice.server import forking

_PR_SET_PDEATHSIG = 1
_POLL_S = 0.05


class Ended(NamedTuple):
    name: str
    status: int


class Supervisor:
    def __init__(self, grace_s: float) -> None:
        self._grace_s = grace_s
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._signals = 0

    def __enter__(self) -> Self:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._count_signal)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
            signal.signal(signal.SIGHUP, self._count_signal)
        return self

    def __exit__(self, *exception: object) -> None:
        """Asks the children to stop. After the grace, or a second Ctrl-C, kills them."""
        children = self._children.values()
        for child in children:
            child.terminate()
        deadline = time.monotonic() + self._grace_s
        # `make` and terminals may each pass on the same Ctrl-C.
        time.sleep(4 * _POLL_S)
        signals = self._signals
        while time.monotonic() < deadline and self._signals == signals:
            if all(child.poll() is not None for child in children):
                break
            time.sleep(_POLL_S)
        for child in children:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()

    def start(self, name: str, module: str, arguments: Sequence[str], *fds: int) -> None:
        """Call before starting any thread. In a session of its own, a child misses Ctrl-C."""
        self._children[name] = subprocess.Popen(
            [sys.executable, "-m", forking.__name__, module, *arguments],
            stdin=subprocess.DEVNULL,
            pass_fds=fds,
            start_new_session=True,
            preexec_fn=partial(end_with_parent, os.getpid()),
        )

    def wait(self) -> Ended | None:
        """Blocks until a signal comes, or until a child ends."""
        while not self._signals:
            for name, child in self._children.items():
                if child.poll() is not None:
                    return Ended(name, child.returncode)
            time.sleep(2 * _POLL_S)
        return None

    def _count_signal(self, number: int, frame: FrameType | None) -> None:
        self._signals += 1


def end_with_parent(parent: int, with_signal: int = signal.SIGKILL) -> None:
    """So that killing a process leaves none below it to hold the port or go on with a job.

    After SIGTERM, Celery would finish its job, however long, with nobody to stop it.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, with_signal)
    if os.getppid() != parent:
        os._exit(1)

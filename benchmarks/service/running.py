"""Starts a service of its own on a free loopback port, and removes all of it afterwards."""

import os
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import psycopg
import requests

import ecgcodecs
from benchmarks.measuring import BrokenPromiseError
from benchmarks.service import isolation
from benchmarks.service.client import Client

POSTGRES_URL = os.environ.get("ECG_BENCHMARK_POSTGRES_URL")
REDIS_URL = os.environ.get("ECG_BENCHMARK_REDIS_URL", "redis://127.0.0.1:6379/0")
SET_UP = "PostgreSQL" if POSTGRES_URL else "SQLite"
_START_S = 120
_POSTGRESQL_SIZES = """
    SELECT relname, pg_table_size(oid) FROM pg_class
    WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'i')
"""


class Service:
    def __init__(self, stack: ExitStack, settings: dict[str, str]) -> None:
        self._stack = stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._environment = isolation.environment_without_settings() | settings
        self._environment["ECG_DATA_DIR"] = str(self.folder / "state")
        if POSTGRES_URL:
            servers = isolation.own_database_and_queue(POSTGRES_URL, REDIS_URL)
            self._environment |= stack.enter_context(servers)
        self._processes: list[subprocess.Popen[bytes]] = []
        self.url = self.token = ""

    def serve(self, *arguments: str) -> None:
        self.url = self._launch(["serve", "--port", "0", *arguments], r"Serving on (\S+)/ ")[1]
        self.token = self.python("ecgservice", "token", "benchmark").strip()

    def add_worker(self) -> None:
        self._launch(["worker"], "Working until")

    def client(self, username: str = "") -> Client:
        """A new name gets a team of its own."""
        token = self.python("ecgservice", "token", username).strip() if username else self.token
        return self._stack.enter_context(closing(Client(self.url, token)))

    def browser(self) -> requests.Session:
        """Logged in as the user whose token the clients have."""
        session = self._stack.enter_context(requests.Session())
        session.trust_env = False
        session.headers["Cookie"] = self.python("benchmarks.service.login").strip()
        return session

    def python(self, module: str, *arguments: str) -> str:
        """Runs a module with the service's settings."""
        command = [sys.executable, "-m", module, *arguments]
        return subprocess.check_output(command, env=self._environment, text=True)

    def peak_mb_of(self, *arguments: str) -> float:
        """Runs an `ecgservice` command, and returns its highest resident memory."""
        command = [sys.executable, "-m", "ecgservice", *arguments]
        process = subprocess.Popen(command, env=self._environment, stdout=subprocess.DEVNULL)
        # Its own figure: `wait4` would give this process's memory, if that is more.
        status, kilobytes = Path(f"/proc/{process.pid}/status"), 0
        while process.poll() is None:
            if found := re.search(r"VmHWM:\s*(\d+)", status.read_text()):
                kilobytes = int(found[1])
            time.sleep(0.05)
        if process.returncode:
            raise BrokenPromiseError(f"{arguments[0]} ended with status {process.returncode}.")
        return kilobytes * 1024 / 1e6

    def peaks_mb(self) -> dict[str, float]:
        """The highest resident memory that any process of each kind has reached. Linux only."""
        peaks: dict[str, float] = {}
        for folder in self._process_folders():
            command = (folder / "cmdline").read_text()
            kind = next((name for name in ("gunicorn", "celery") if name in command), "supervisor")
            kilobytes = (folder / "status").read_text().partition("VmHWM:")[2].split()[0]
            peaks[kind] = max(peaks.get(kind, 0), int(kilobytes) * 1024 / 1e6)
        return peaks

    def cpu_seconds(self) -> float:
        """Of all its processes so far; PostgreSQL and Redis are not among them."""
        stats = (
            (folder / "stat").read_text().rpartition(")")[2].split()
            for folder in self._process_folders()
        )
        return sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")

    def database_bytes(self) -> int:
        """Without the write-ahead log, which does not grow with what is stored."""
        if url := self._environment.get("DATABASE_URL"):
            with psycopg.connect(url) as database:
                ((size,),) = database.execute("SELECT pg_database_size(current_database())")
                return int(size)
        return (self.folder / "state" / "ecgservice.sqlite3").stat().st_size

    def table_bytes(self) -> dict[str, int]:
        """Of each table and each index."""
        if url := self._environment.get("DATABASE_URL"):
            with psycopg.connect(url) as database:
                return dict(database.execute(_POSTGRESQL_SIZES).fetchall())
        with closing(sqlite3.connect(self.folder / "state" / "ecgservice.sqlite3")) as file:
            return dict(file.execute("SELECT name, sum(pgsize) FROM dbstat GROUP BY name"))

    def vacuum(self) -> None:
        """PostgreSQL's ordinary one, which rewrites no table."""
        with psycopg.connect(self._environment["DATABASE_URL"], autocommit=True) as database:
            database.execute("VACUUM")

    def _process_folders(self) -> list[Path]:
        return [
            folder
            for process in self._processes
            for folder in (Path(f"/proc/{process.pid}"), *isolation.descendants(process.pid))
        ]

    def _launch(self, arguments: list[str], ready: str) -> re.Match[str]:
        ecgcodecs.fill_kernel_cache()  # Or the service would compile while it is measured.
        log = self.folder / f"{len(self._processes)}.log"
        with log.open("w") as out:
            command = [sys.executable, "-m", "ecgservice", *arguments]
            process = subprocess.Popen(command, env=self._environment, stdout=out, stderr=out)
        self._processes.append(process)
        self._stack.callback(process.wait)
        self._stack.callback(process.terminate)
        wait_until(
            lambda: process.poll() is not None or re.search(ready, log.read_text()), _START_S
        )
        if found := re.search(ready, log.read_text()):
            return found
        raise BrokenPromiseError(f"The service did not start: {log.read_text()}")


@contextmanager
def running(*arguments: str, **settings: str) -> Iterator[Service]:
    """`ecgservice serve` with these arguments, and default settings apart from those given."""
    with ExitStack() as stack:
        service = Service(stack, settings)
        service.serve(*arguments)
        yield service


def wait_until(condition: Callable[[], object], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise BrokenPromiseError(f"The service was still not done after {seconds:g} s.")
        time.sleep(0.3)

"""Runs the real service, with its own state and a free loopback port."""

import atexit
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import filterfalse
from pathlib import Path

import psycopg
import redis

from benchmarks.service.isolation import (
    descendants,
    environment_without_settings,
    own_database_and_queue,
)
from ecgservice.server.supervisor import end_with_parent
from tests.needs import require

MANAGE = Path(__file__).resolve().parents[2] / "manage.py"
POSTGRES_URL = os.environ.get("ECG_TEST_POSTGRES_URL", "postgresql:///postgres")
REDIS_URL = os.environ.get("ECG_TEST_REDIS_URL", "redis://127.0.0.1:6379/0")
_SQLITE = "ecgservice.sqlite3"
_EMPTY_DATABASES = tempfile.TemporaryDirectory(prefix="ecgservice-test-")
atexit.register(_EMPTY_DATABASES.cleanup)


class Service:
    """`with Service(folder) as service:` gives `service.url` and `service.setup_link`."""

    program = MANAGE

    def __init__(self, folder, **settings):
        self.folder = folder
        self.environment = {
            **environment_without_settings(),
            "ECG_DATA_DIR": str(folder / "state"),
            "ECG_WEB_PROCESSES": "1",
            "ECG_WORKER_PROCESSES": "1",
            **settings,
        }
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()

    def with_tables(self):
        """Copies the tables of an earlier service, which is much quicker than migrating."""
        url, state = self.environment.get("DATABASE_URL"), Path(self.environment["ECG_DATA_DIR"])
        copy = Path(_EMPTY_DATABASES.name, "postgresql" if url else "sqlite")
        if url and not (shutil.which("pg_dump") and shutil.which("psql")):
            return self
        if not copy.exists():
            migrated = self.command("migrate")
            assert migrated.returncode == 0, migrated.stderr
            if url:
                copy.write_bytes(subprocess.check_output(["pg_dump", "-O", "-x", url]))
            else:
                source, target = sqlite3.connect(state / _SQLITE), sqlite3.connect(copy)
                with closing(source), closing(target):
                    source.backup(target)
        elif url:
            subprocess.check_output(["psql", "-1qX", "-vON_ERROR_STOP=1", "-f", copy, url])
        else:
            state.mkdir(mode=0o700, exist_ok=True)
            shutil.copy(copy, state / _SQLITE)
        return self

    @property
    def log(self):
        return (self.folder / "serve.log").read_text()

    @property
    def is_running(self):
        return self.process is not None and self.process.poll() is None

    def spawn(self, arguments):
        """Starts an `ecgservice` command, which ends with the tests even if they are killed."""
        with (self.folder / "serve.log").open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, self.program, *arguments],
                env=self.environment,
                stdout=log,
                stderr=log,
                preexec_fn=partial(end_with_parent, os.getpid()),
            )

    def await_line(self, ready):
        """Also waits for the codecs, which the first start compiles."""

        def is_ready():
            log = self.log
            return ready in log and ("Preparing the codecs" in log) == ("codecs are ready" in log)

        try:
            wait_until(lambda: is_ready() or not self.is_running, 600)
            assert self.is_running, self.log
        except BaseException:
            self.stop()
            raise

    def launch(self, arguments, ready):
        """Starts an `ecgservice` command, and waits until it has printed `ready`."""
        self.spawn(arguments)
        self.await_line(ready)

    def start(self, *arguments):
        self.launch(["serve", "--port", "0", *arguments], ready="Serving on")
        self.url = re.search(r"Serving on (\S+)/ ", self.log)[1]
        link = re.search(r"one-time link:\s+(\S+)", self.log)
        self.setup_link = link and link[1]

    def stop(self):
        """Presses Ctrl-C and returns the exit status."""
        self.process.send_signal(signal.SIGINT)
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()

    def kill(self):
        """Sends SIGKILL to the command alone, and requires every process below it to end."""
        if not self.is_running:
            return
        below = descendants(self.process.pid)
        self.process.kill()
        self.process.wait()
        try:
            wait_until(lambda: all(map(has_ended, below)), seconds=10)
        finally:
            for orphan in filterfalse(has_ended, below):
                os.kill(int(orphan.name), signal.SIGKILL)

    def forked(self, argument):
        """The ids of the processes that do the work for the child with this argument."""
        return [
            int(process.name)
            for child in descendants(self.process.pid)
            if argument in (child / "cmdline").read_text().split("\0")
            for process in descendants(child.name)
        ]

    def command(self, *arguments):
        return subprocess.run(
            [sys.executable, MANAGE, *arguments],
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=120,
        )

    def token(self, username, *arguments):
        done = self.command("token", username, *arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout.removesuffix("\n")


def has_ended(process_folder):
    try:
        status = (process_folder / "status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return True
    # A process shows as a zombie while its other threads still hold its files.
    return "zombie" in status and "Threads:\t1\n" in status


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.05)
    return value


@contextmanager
def postgres_and_redis():
    with ExitStack() as stack:
        try:
            settings = stack.enter_context(own_database_and_queue(POSTGRES_URL, REDIS_URL))
        except (redis.RedisError, psycopg.OperationalError):
            hint = "set ECG_TEST_POSTGRES_URL, ECG_TEST_REDIS_URL"
            require(False, f"needs PostgreSQL and Redis; {hint}")
        yield settings

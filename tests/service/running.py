"""Runs the real service, with its own state and a free loopback port."""

import os
import re
import signal
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from functools import partial
from itertools import filterfalse
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import redis

from ecgservice.server.supervisor import end_with_parent
from tests.needs import require

MANAGE = Path(__file__).resolve().parents[2] / "manage.py"
POSTGRES_URL = os.environ.get("ECG_TEST_POSTGRES_URL", "postgresql:///postgres")
REDIS_URL = os.environ.get("ECG_TEST_REDIS_URL", "redis://127.0.0.1:6379/0")
_SERVICE_SETTINGS = re.compile("ECG_|DJANGO_|CELERY_|DATABASE_URL|REDIS_URL")


class Service:
    """`with Service(folder) as service:` gives `service.url` and `service.setup_link`."""

    def __init__(self, folder, **settings):
        self.folder = folder
        self.environment = {
            **{k: v for k, v in os.environ.items() if not _SERVICE_SETTINGS.match(k)},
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
                [sys.executable, MANAGE, *arguments],
                env=self.environment,
                stdout=log,
                stderr=log,
                preexec_fn=partial(end_with_parent, os.getpid()),
            )

    def await_line(self, ready):
        try:
            # The first start compiles the kernels.
            wait_until(lambda: ready in self.log or not self.is_running, 600)
            assert self.is_running, self.log
        except BaseException:
            self.stop()
            raise

    def launch(self, arguments, ready):
        """Starts an `ecgservice` command, and waits until it has printed `ready`."""
        self.spawn(arguments)
        self.await_line(ready)

    def start(self, *arguments):
        self.launch(["serve", *arguments, "--port", "0"], ready="Serving on")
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


def descendants(pid):
    """The /proc folders of every process below this one."""
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [child for listed in lists for child in listed.read_text().split()]
    return [path for child in children for path in (Path("/proc", child), *descendants(child))]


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
    """The settings for a new database and a new Redis key prefix; both are removed afterwards."""
    name = f"ecgservice_test_{uuid.uuid4().hex}"
    broker = redis.Redis.from_url(REDIS_URL, socket_connect_timeout=2)
    try:
        broker.ping()
        admin = psycopg.connect(POSTGRES_URL, autocommit=True, connect_timeout=2)
    except (redis.RedisError, psycopg.OperationalError):
        require(False, "needs PostgreSQL and Redis; set ECG_TEST_POSTGRES_URL, ECG_TEST_REDIS_URL")
    with admin, broker:
        admin.execute(f"CREATE DATABASE {name}")
        parts = urlsplit(POSTGRES_URL)
        try:
            yield {
                "DATABASE_URL": f"postgresql://{parts.netloc}/{name}?{parts.query}",
                "REDIS_URL": REDIS_URL,
                "ECG_REDIS_PREFIX": f"{name}:",
            }
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
            for key in broker.scan_iter(f"{name}:*"):
                broker.delete(key)

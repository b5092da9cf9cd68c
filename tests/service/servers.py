"""A PostgreSQL, a PgBouncer and a Redis that belong to the test, so that it may crash them."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import psycopg
import redis
from psycopg.rows import namedtuple_row

from ecgservice.server.supervisor import end_with_parent
from tests.needs import require
from tests.service.running import wait_until


class Server:
    """Listens on a free loopback port, and keeps its files in a temporary folder."""

    user = None
    crash_signal = signal.SIGKILL

    def __enter__(self):
        # Not pytest's folder, which another user could not enter.
        self.folder = Path(tempfile.mkdtemp(prefix="ecgservice-server-"))
        self.process = None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        try:
            self.prepare()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        if self.process:
            self.crash()
        shutil.rmtree(self.folder)

    def prepare(self):
        pass

    def start(self):
        self.process = self.spawn(*self.command())
        wait_until(lambda: self.process.poll() is not None or self.answers())
        assert self.process.poll() is None, (self.folder / "log").read_text()

    def crash(self):
        self.process.send_signal(self.crash_signal)
        self.process.wait(60)

    def spawn(self, *command):
        with (self.folder / "log").open("a") as log:
            return subprocess.Popen(
                command,
                cwd=self.folder,
                user=self.user,
                stdout=log,
                stderr=log,
                preexec_fn=partial(end_with_parent, os.getpid()),
            )


class Postgres(Server):
    user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
    crash_signal = signal.SIGQUIT  # No checkpoint: the next start recovers from the log.

    @staticmethod
    def require_initdb():
        initdb = shutil.which("initdb") or max(
            Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
        )
        require(initdb, "needs PostgreSQL's initdb")
        return initdb

    def prepare(self):
        initdb = self.require_initdb()
        self.program = Path(initdb).resolve().with_name("postgres")
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"
        if self.user:
            shutil.chown(self.folder, self.user)
        options = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale"]
        status = self.spawn(initdb, *options, "--no-sync", "data").wait()
        assert status == 0, (self.folder / "log").read_text()

    def command(self):
        return [
            *(self.program, "-D", "data", f"--port={self.port}", "--listen_addresses=127.0.0.1"),
            "--unix_socket_directories=",
            "--fsync=off",  # Only a crash of the machine would need it.
            "--client_connection_check_interval=100",  # A killed client leaves no waiting query.
        ]

    def connect(self):
        return psycopg.connect(self.url, autocommit=True, row_factory=namedtuple_row)

    def answers(self):
        try:
            self.session = self.connect()
        except psycopg.OperationalError:
            return False
        return True

    def crash(self):
        super().crash()
        if hasattr(self, "session"):
            self.session.close()

    def rows(self, query, *values):
        return self.session.execute(query, values or None).fetchall()


class PgBouncer(Server):
    """In transaction mode. Each transaction gets another session than the one before, if it can."""

    SESSIONS = 3
    user = Postgres.user

    def __init__(self, postgres):
        self.postgres = postgres

    def prepare(self):
        self.program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
        require(self.program, "needs pgbouncer")
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"
        if self.user:
            shutil.chown(self.folder, self.user)
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\npostgres = host=127.0.0.1 port={self.postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\n"
            "unix_socket_dir =\nauth_type = any\npool_mode = transaction\n"
            f"default_pool_size = {self.SESSIONS}\nserver_round_robin = 1\n"
        )

    def command(self):
        return [self.program, "pgbouncer.ini"]

    def connect(self):
        return psycopg.connect(self.url)

    def answers(self):
        """Also fills the pool, with that many transactions at once."""
        try:
            with ExitStack() as clients:
                for _ in range(self.SESSIONS):
                    clients.enter_context(self.connect()).execute("SELECT 1")
        except psycopg.OperationalError:
            return False
        return True


class Redis(Server):
    """Saves nothing, so each start is an empty one."""

    def prepare(self):
        require(shutil.which("redis-server"), "needs redis-server")
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)

    def command(self):
        return ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]

    def answers(self):
        try:
            return self.client.ping()
        except redis.ConnectionError:
            return False

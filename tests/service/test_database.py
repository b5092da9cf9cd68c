"""What the service asks of its database and broker before it relies on them."""

import fcntl
import os
import runpy
import sqlite3
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from unittest import mock

import pytest
from celery import Celery
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder

import ecgservice.settings
from ecgservice.server.checkpoints import Checkpointer
from ecgservice.server.migrating import as_only_process
from tests.service.running import wait_until


def settings_with(folder, **variables):
    with mock.patch.dict(os.environ, {"ECG_DATA_DIR": str(folder), **variables}, clear=True):
        return runpy.run_path(ecgservice.settings.__file__)


@pytest.mark.parametrize("command", [["token", "bob"], ["worker"], ["migrate"], ["verify"]])
def test_a_newer_release_s_database_is_refused(db, command):
    MigrationRecorder(connection).record_applied("archive", "9999_later")
    with pytest.raises(CommandError, match=r"archive\.9999_later.*Upgrade ecgservice"):
        call_command(*command)


def test_a_start_that_waits_for_another_s_migration_says_so(db, settings, caplog):
    with (settings.DATA_DIR / "migration.lock").open("w") as lock, ThreadPoolExecutor(1) as pool:
        fcntl.flock(lock, fcntl.LOCK_EX)
        waiting = pool.submit(as_only_process, lambda: "migrated")
        try:
            wait_until(lambda: "Waiting for another process" in caplog.text, seconds=10)
            assert not waiting.done()
        finally:
            fcntl.flock(lock, fcntl.LOCK_UN)
    assert waiting.result() == "migrated"


def test_the_migrate_command_describes_the_indexes_as_a_start_does(db):
    with connection.cursor() as cursor:
        cursor.execute("SELECT stat FROM sqlite_stat1 WHERE idx = 'job_newest'")
        assert cursor.fetchall() == [("1000000 250000 1",)]


def test_sqlite_syncs_each_commit_and_trims_its_log(tmp_path):
    config = settings_with(tmp_path)["DATABASES"]["default"]
    with closing(sqlite3.connect(config["NAME"])) as database:
        database.executescript(config["OPTIONS"]["init_command"])
        names = "journal_mode", "synchronous", "journal_size_limit", "wal_autocheckpoint"
        found = [database.execute(f"PRAGMA {name}").fetchone()[0] for name in names]
    assert found == ["wal", 2, 64 << 20, 0]


def test_the_log_is_moved_only_while_nobody_can_commit(tmp_path):
    path, refusals = tmp_path / "database", []

    def try_to_commit(statement):
        try:
            writer.execute("INSERT INTO piece VALUES (1)")
        except sqlite3.OperationalError as error:
            refusals.append(str(error))

    with closing(sqlite3.connect(path)) as first:
        first.executescript("PRAGMA journal_mode=WAL; CREATE TABLE piece (data)")
    with (
        closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as writer,
        closing(sqlite3.connect(path, isolation_level=None)) as reader,
        closing(Checkpointer(path)) as checkpointer,
    ):
        reader.executescript("BEGIN; SELECT * FROM piece")
        writer.execute("INSERT INTO piece VALUES (zeroblob(1000000))")
        checkpointer._mover.set_trace_callback(try_to_commit)
        checkpointer.catch_up()
        assert path.stat().st_size < 1_000_000  # The reader needs the file as it was.
        reader.commit()
        checkpointer.catch_up()
        assert path.stat().st_size > 1_000_000
        checkpointer.catch_up()  # Nothing is left to move.
        assert refusals == ["database is locked"] * 2
        writer.execute("INSERT INTO piece VALUES (2)")


def test_redis_over_tls_has_its_certificate_checked(tmp_path):
    app = Celery(set_as_current=False, fixups=[])
    app.config_from_object(
        settings_with(tmp_path, REDIS_URL="rediss://localhost/0"), namespace="CELERY"
    )
    assert app.connection_for_write().ssl == {"ssl_cert_reqs": ssl.CERT_REQUIRED}


def test_a_redis_address_without_its_scheme_is_refused(tmp_path):
    with pytest.raises(ImproperlyConfigured, match="REDIS_URL"):
        settings_with(tmp_path, REDIS_URL="localhost:6379")

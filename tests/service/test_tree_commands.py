"""`import` and `export` as real processes, with no service running, and killed on the way."""

import sqlite3
import subprocess
from contextlib import ExitStack, closing

import psycopg
import pytest

from benchmarks.service.isolation import descendants
from ecgservice.trees.importing import BATCH_FILES
from tests.guide import run_examples
from tests.service.folders import RECORD, awkward_files, counts, manifest_holds, read, write
from tests.service.running import Service, has_ended, wait_until
from tests.service.servers import Postgres, Redis

pytestmark = pytest.mark.slow


@pytest.fixture(params=["sqlite", "postgresql"])
def service(request, tmp_path):
    with ExitStack() as stack:
        settings = {}
        if request.param == "postgresql":
            settings["DATABASE_URL"] = stack.enter_context(Postgres()).url
            settings["REDIS_URL"] = stack.enter_context(Redis()).url
        service = Service(tmp_path, ECG_JOB_LEASE_SECONDS="4", **settings).with_tables()
        service.token("alice", "--team", "ward")
        stack.callback(service.kill)
        yield service


def count(service, rows):
    url = service.environment.get("DATABASE_URL")
    path = service.folder / "state" / "ecgservice.sqlite3"
    with closing(psycopg.connect(url) if url else sqlite3.connect(path)) as database:
        return database.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]


def test_an_import_that_is_killed_three_times_stores_each_file_once(service, tmp_path):
    files = awkward_files() | {f"notes/{n}.pdf": b"%%PDF %d" % n for n in range(BATCH_FILES)}
    arguments = ["import", write(tmp_path / "in", files), "--user", "alice", "--wait"]
    # Starting a worker takes long, so only one of the databases sees it killed too.
    on_postgresql = "DATABASE_URL" in service.environment
    jobs = "archive_job WHERE " + ("attempts = 0" if on_postgresql else "progress = 1")
    for rows in "archive_blob", "archive_attachment", jobs:
        service.spawn(arguments)
        wait_until(lambda: count(service, rows) or not service.is_running, 600)  # noqa: B023
        assert service.is_running, service.log
        service.kill()

    done = service.command(*arguments)
    assert done.returncode == 0, done.stderr
    assert counts(done.stdout)["files seen"] == len(files)
    assert count(service, "archive_recordfile") + count(service, "archive_attachment") == len(files)
    assert count(service, "archive_job WHERE state != 'succeeded'") == 0
    assert service.command("export", tmp_path / "out", "--team", "ward").returncode == 0
    assert subprocess.run(["diff", "-r", tmp_path / "in", tmp_path / "out"]).returncode == 0
    assert manifest_holds(tmp_path / "out")


@pytest.mark.parametrize("service", ["sqlite"], indirect=True)
def test_a_watch_ends_on_sigterm_with_its_reconciliation(service, tmp_path):
    (folder := tmp_path / "in").mkdir()
    arguments = ["import", folder, "--user", "alice", "--watch", "--settle", "0.1", "--wait"]
    service.launch(arguments, ready="Watching")
    write(folder, RECORD)
    wait_until(lambda: count(service, "archive_job WHERE state = 'succeeded'"), 600)
    below = descendants(service.process.pid)
    service.process.terminate()
    assert service.process.wait(30) == 0
    assert counts(service.log) == {"stored": 2, "files seen": 2}
    assert read(folder) == RECORD
    wait_until(lambda: all(map(has_ended, below)), 10)


def test_the_guides_examples_run(tmp_path):
    write(tmp_path / "old-ecgs", {"p1/letter.pdf": b"%PDF"})
    own = {"ECG_DATA_DIR": str(tmp_path / "state"), "DATABASE_URL": "", "REDIS_URL": ""}
    own["DJANGO_SETTINGS_MODULE"] = "ecgservice.settings"
    assert counts(run_examples("import-and-export.md", "sh", tmp_path, **own))["written"] == 1

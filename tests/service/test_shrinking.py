"""SQLite's files give space back by themselves, and keep nothing of what was deleted."""

import random
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from django.db import connection

from ecgservice import disk
from ecgservice.environment import database as database_settings
from ecgservice.server import layout
from ecgservice.server.checkpoints import Checkpointer
from tests.released.database import dumps

MB = 1_000_000


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ecgservice.sqlite3"


@pytest.fixture
def connected(tmp_path, django_db_blocker):
    @contextmanager
    def connect():
        config = database_settings(tmp_path) | {"ENGINE": "django.db.backends.sqlite3"}
        with django_db_blocker.unblock(), dumps.connected(config):
            connection.ensure_connection()
            yield connection.connection

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DATABASE_URL", raising=False)
        yield connect


@pytest.fixture
def database(connected):
    with connected() as database:
        layout.make_shrinkable()
        database.execute("PRAGMA synchronous=OFF")
        database.executescript("CREATE TABLE piece (name, data); CREATE INDEX n ON piece (name)")
        yield database


def on_disk(path):
    return b"".join(file.read_bytes() for file in (path, Path(f"{path}-wal")) if file.exists())


def shrink(checkpointer):
    """Returns the number of steps."""
    return next(step for step in range(1, 200) if checkpointer.shrink())


def test_the_file_and_its_log_shrink_in_steps(database, path):
    kept = random.Random(1).randbytes(50_000)
    database.execute("INSERT INTO piece VALUES ('gone', zeroblob(8000000)), ('kept', ?)", [kept])
    database.execute("DELETE FROM piece WHERE name = 'gone'")
    with closing(Checkpointer(path)) as checkpointer:
        assert shrink(checkpointer) > 2
    assert len(on_disk(path)) < 70_000
    assert database.execute("SELECT data FROM piece").fetchall() == [(kept,)]


def test_shrinking_waits_for_a_reader_and_adds_nothing_to_the_log(database, path):
    database.execute("INSERT INTO piece VALUES ('gone', zeroblob(1000000))")
    with closing(sqlite3.connect(path)) as reader, closing(Checkpointer(path)) as checkpointer:
        reader.executescript("BEGIN; SELECT * FROM piece")
        database.execute("DELETE FROM piece")
        size = Path(f"{path}-wal").stat().st_size
        assert not checkpointer.shrink()
        assert Path(f"{path}-wal").stat().st_size == size
        reader.commit()
        shrink(checkpointer)
    assert len(on_disk(path)) < 20_000


@pytest.mark.parametrize("moved_by", ["the service", "another program"])
@pytest.mark.parametrize("free_mb", [1000, 1])
def test_no_deleted_name_or_byte_stays_in_the_files(database, path, set_free, free_mb, moved_by):
    """So many, because SQLite by itself leaves only a few in a thousand."""
    chance = random.Random(2)
    names = [chance.randbytes(6).hex() for _ in range(4000)]
    rows = [(name, name * chance.choice([1, 9, 30, 400])) for name in names]
    set_free(free_mb)
    database.execute("BEGIN")
    database.executemany("INSERT INTO piece VALUES (?, ?)", rows)
    with disk.deleting():
        database.executemany("DELETE FROM piece WHERE name = ?", zip(names[::2]))
    database.execute("COMMIT")
    with closing(Checkpointer(path)) as checkpointer:
        if moved_by == "another program":
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        else:
            checkpointer._wiper.has_walked = True
        shrink(checkpointer)
        checkpointer.catch_up()
    stored = on_disk(path)
    assert [name for name in names[::2] if name.encode() in stored] == []
    assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    assert database.execute("SELECT * FROM piece ORDER BY rowid").fetchall() == rows[1::2]


def test_deleted_data_is_zeroed_whatever_the_build_s_default(tmp_path):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("PRAGMA secure_delete=OFF")
        database.executescript(database_settings(tmp_path)["OPTIONS"]["init_command"])
        assert database.execute("PRAGMA secure_delete").fetchone() == (1,)


@pytest.fixture
def old(path):
    """As release 0.1.0 left it, on a build that zeroes nothing."""
    with closing(sqlite3.connect(path)) as database:
        database.executescript("""
            PRAGMA journal_mode=WAL; PRAGMA secure_delete=OFF; CREATE TABLE piece (data);
            INSERT INTO piece VALUES (zeroblob(3000000) || 'Deleted^Name'), (zeroblob(3000000));
            DELETE FROM piece WHERE rowid = 1;
        """)
    assert b"Deleted^Name" in on_disk(path)


def assert_rewritten_now(connected, path):
    with connected() as database:
        layout.make_shrinkable()
        assert database.execute("SELECT length(data) FROM piece").fetchall() == [(3 * MB,)]
        assert database.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        assert database.execute("PRAGMA auto_vacuum").fetchone() == (2,)
    assert (len(on_disk(path)) < 3.1 * MB, b"Deleted^Name" in on_disk(path)) == (True, False)


@pytest.mark.parametrize("obstacle", ["7 MB of free space", "hold up this start", "is locked"])
def test_a_rewrite_that_must_wait_says_why(old, path, connected, set_free, caplog, obstacle):
    set_free(1 if "MB" in obstacle else 1000)
    with connected(), closing(sqlite3.connect(path)) as other:
        if obstacle == "is locked":
            other.execute("SELECT 1 FROM piece").fetchall()
        layout.make_shrinkable(MB if "start" in obstacle else 1000 * MB)
        assert (obstacle in caplog.text, disk.pragma("auto_vacuum")) == (True, 0)
    set_free(1000)
    assert_rewritten_now(connected, path)


def test_a_rewrite_that_is_killed_is_undone_and_made_again(old, path, connected):
    """The limit on files kills it while it writes the old pages to its journal."""
    script = f"""
import resource, signal, sqlite3
database = sqlite3.connect({str(path)!r})
database.executescript("PRAGMA journal_mode=DELETE; PRAGMA temp_store=MEMORY; PRAGMA cache_size=9")
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))
database.executescript("PRAGMA auto_vacuum=INCREMENTAL; VACUUM")
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode < 0
    assert Path(f"{path}-journal").exists()
    assert_rewritten_now(connected, path)


def test_the_ballast_is_small_only_while_the_disk_is_roomy(db, set_free, settings, tmp_path):
    settings.DATA_DIR = tmp_path
    for free_mb, ballast_mb in (5000, 1), (3000, 10), (5000, 1):
        set_free(free_mb)
        disk.refill_ballast()
        assert (tmp_path / "ballast").stat().st_size == ballast_mb * MB

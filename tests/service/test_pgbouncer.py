"""The service behind PgBouncer in transaction mode, where no session lasts beyond a transaction."""

import csv
import datetime as dt
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.service.hospital import LOSSY, Hospital
from tests.service.running import MANAGE, Service, wait_until
from tests.service.servers import PgBouncer, Postgres

pytestmark = pytest.mark.slow

LEFT_IN_SESSIONS = """
    SELECT 'lock' FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()
    UNION ALL SELECT name FROM pg_cursors WHERE is_holdable
    UNION ALL SELECT name FROM pg_prepared_statements
    UNION ALL SELECT relname FROM pg_class WHERE relpersistence = 't'
    UNION ALL SELECT name FROM pg_settings WHERE source = 'session'
        -- PgBouncer sets these itself, for each client.
        AND name NOT IN ('TimeZone', 'client_encoding', 'application_name')
"""


@pytest.fixture(scope="module")
def pooler():
    with Postgres() as postgres:
        # Django then sets the zone once for each connection, and relies on it to stay.
        postgres.session.execute("ALTER DATABASE postgres SET timezone = 'Asia/Tokyo'")
        with PgBouncer(postgres) as pooler:
            yield pooler


@pytest.fixture(scope="module")
def service(pooler, tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("pooled"), DATABASE_URL=pooler.url)
    with ThreadPoolExecutor(2) as pool:
        rivals = list(pool.map(service.command, ["migrate"] * 2))
    assert sorted("No migrations to apply" in each.stdout for each in rivals) == [False, True]
    with service:
        yield service


@pytest.fixture(scope="module")
def hospital(service):
    return Hospital(service)


def compress(hospital):
    jobs = [hospital.submit(target=target) for target in ("lossless", LOSSY)]
    wait_until(lambda: all(hospital.job(job)["finished_at"] for job in jobs))
    hospital.verify(*hospital.accepted)
    return jobs


def left_in_sessions(pooler):
    with ExitStack() as stack:
        clients = [stack.enter_context(pooler.connect()) for _ in range(pooler.SESSIONS)]
        return [row for client in clients for row in client.execute(LEFT_IN_SESSIONS)]


def test_the_main_job_passes_across_restarts_of_both(pooler, service, hospital):
    job, _ = compress(hospital)
    created = dt.datetime.fromisoformat(hospital.job(job)["created_at"])
    assert abs(dt.datetime.now(dt.UTC) - created) < dt.timedelta(minutes=5)
    assert left_in_sessions(pooler) == []

    service.kill()
    service.start()
    pooler.crash()
    pooler.start()
    compress(hospital)
    assert "Waiting for a lock" not in service.log
    assert left_in_sessions(pooler) == []


def test_the_dashboard_s_table_is_exported_whole(pooler, service, hospital):
    compress(hospital)
    login = [sys.executable, "-m", "benchmarks.service.login"]
    cookie = subprocess.check_output(login, env=service.environment, cwd=MANAGE.parent, text=True)
    connection = hospital.connect()
    connection.request("GET", "/dashboard/results.csv", headers={"Cookie": cookie.strip()})
    rows = csv.DictReader(connection.getresponse().read().decode("utf-8-sig").splitlines())
    assert [row["job"] for row in rows] == list(reversed(hospital.accepted))
    assert left_in_sessions(pooler) == []


def test_a_backup_is_refused_through_the_pooler_and_made_beside_it(pooler, service, tmp_path):
    refused = service.command("backup", tmp_path / "backup")
    assert (refused.returncode, "address of PostgreSQL itself" in refused.stderr) == (1, True)
    assert left_in_sessions(pooler) == []
    made = Service(tmp_path, DATABASE_URL=pooler.postgres.url).command("backup", tmp_path / "a")
    assert made.returncode == 0, made.stderr


def test_a_start_that_waits_for_a_lock_names_its_holder(pooler, service, tmp_path):
    late = Service(tmp_path, DATABASE_URL=pooler.url)
    with pooler.postgres.connect() as holder:
        holder.execute("SELECT pg_advisory_lock(%s)", [int.from_bytes(b"ecgz")])
        late.spawn(["token", "bob"])
        late.await_line("Waiting for a lock")
        assert str(holder.info.backend_pid) in re.findall(r"\d+", late.log)
    assert late.process.wait(60) == 0


def test_a_full_database_is_reported_and_its_jobs_wait(pooler, service, hospital):
    session = pooler.postgres.session
    session.execute(
        "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE disk_full; END $$;"
        "CREATE TRIGGER no_room BEFORE INSERT ON archive_result EXECUTE FUNCTION no_room()"
    )
    job = hospital.submit()
    wait_until(lambda: "waits for room" in service.log)
    connection = hospital.connect()
    connection.request("GET", "/readyz")
    assert b"database disk full" in connection.getresponse().read()
    session.execute("DROP TRIGGER no_room ON archive_result")
    wait_until(lambda: hospital.job(job)["finished_at"])
    assert pooler.postgres.rows("SELECT attempts FROM archive_job WHERE id = %s", job) == [(1,)]
    hospital.verify(job)

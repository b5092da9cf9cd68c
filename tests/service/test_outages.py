"""What is no fault of a job's costs it no try."""

import datetime as dt
import random
import sqlite3
from types import SimpleNamespace

import pytest
from django.db import OperationalError, connection
from django.utils import timezone
from psycopg import errors

from ecgservice.archive.models import Job, StagedPiece
from ecgservice.archive.storage import blobs
from ecgservice.database import is_outage
from ecgservice.work import attempts, sweeper
from tests.service.recordings import wfdb_files
from tests.service.working import claim_job, run_job


@pytest.fixture
def job(api, sent):
    return Job.objects.get(id=api.encode(wfdb_files(seconds=4))["id"])


def standing(job):
    job.refresh_from_db()
    return job.state, job.attempts


def another(job, **fields):
    asked = {"team": job.team, "record": job.record, "target": "lossless", "codec": "auto"}
    return Job.objects.create(**asked, **fields)


def failing(word, times):
    """While this lasts, the first queries that hold the word find the database gone."""
    faults = [OperationalError()] * times

    def execute(run, sql, *arguments):
        if word in sql and faults:
            raise faults.pop()
        return run(sql, *arguments)

    return connection.execute_wrapper(execute)


@pytest.mark.parametrize(
    ("cause", "passes"),
    [
        (errors.OperationalError(), True),
        (errors.AdminShutdown(), True),
        (errors.DeadlockDetected(), True),
        (errors.ReadOnlySqlTransaction(), True),
        (errors.ProgramLimitExceeded(), False),
        (errors.QueryCanceled(), False),
        (errors.DiskFull(), False),
    ],
)
def test_only_faults_that_pass_are_outages(cause, passes):
    error = OperationalError()
    error.__cause__ = cause
    assert is_outage(error) == passes


def test_a_locked_sqlite_is_an_outage_and_a_wrong_query_is_not(tmp_path):
    holder, other = (sqlite3.connect(tmp_path / "database", timeout=0) for _ in range(2))
    holder.execute("BEGIN IMMEDIATE")
    for query, passes in ("BEGIN IMMEDIATE", True), ("SELECT nothing_here", False):
        with pytest.raises(OperationalError) as caught, connection.wrap_database_errors:
            other.execute(query)
        assert is_outage(caught.value) == passes
    holder.close()
    other.close()


def test_more_outages_than_tries_do_not_fail_a_job(job, settings):
    for _ in range(settings.JOB_ATTEMPTS + 1):
        with failing("archive_blobpiece", 1):
            run_job(job.id)
        assert standing(job) == ("queued", 0)
    with failing("archive_job", 2):
        run_job(job.id)
    assert standing(job) == ("succeeded", 1)


def test_a_job_that_breaks_the_database_every_time_fails(job, settings):
    for _ in range(attempts.FREE_OUTAGES + settings.JOB_ATTEMPTS):
        assert standing(job)[0] == "queued"
        with failing("archive_blobpiece", 1):
            run_job(job.id)
    assert (standing(job), job.error_code) == (("failed", 3), "internal_error")


def test_a_full_database_is_named_as_such(api):
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA max_page_count=1")  # It cannot go below the present size.
        (free,) = cursor.execute("PRAGMA freelist_count").fetchone()
    data = random.Random(1).randbytes(4096 * (free + 9))
    try:
        answer = api.post("batches", wfdb_files(seconds=4) | {"rec.dat": data})
    finally:
        connection.close()
    assert (answer.status_code, answer.json()["code"]) == (507, "storage_full")
    assert not Job.objects.exists()


def test_work_goes_on_when_its_progress_cannot_be_saved(job, monkeypatch):
    monkeypatch.setattr(attempts, "_PROGRESS_EVERY_S", 0)
    attempt = claim_job(job.id, "worker")
    with failing("progress", 1):
        attempt.report(0.5)
    assert (standing(job), job.progress) == (("running", 1), 0)


@pytest.mark.parametrize("hangs", [False, True])
def test_workers_get_time_to_renew_their_leases_after_an_outage(job, monkeypatch, hangs):
    clock = SimpleNamespace(now=0, time=sweeper.time.time)
    clock.monotonic = lambda: clock.now
    monkeypatch.setattr(sweeper, "time", clock)
    sweeping = sweeper.Sweeper()

    def sweep_for(seconds):
        for _ in range(seconds // 5):
            clock.now += 5
            sweeping.step()

    claim_job(job.id, "worker")
    sweep_for(60)
    Job.objects.update(lease_expires_at=timezone.now() - dt.timedelta(seconds=1))
    if hangs:
        clock.now += 60
    else:
        with failing("archive_job", 12):
            sweep_for(60)
    sweep_for(30)
    assert standing(job) == ("running", 1)
    sweep_for(5)
    assert standing(job) == ("queued", 1)


def test_jobs_that_died_together_are_not_retried_together(job):
    first, second = (another(job, attempts=1) for _ in range(2))
    assert claim_job(first.id, "worker")
    assert not claim_job(second.id, "worker")
    assert (standing(second), bool(second.not_before)) == (("queued", 1), True)
    assert claim_job(job.id, "worker")
    assert claim_job(second.id, "another worker")


def test_a_job_reads_its_record_while_another_archives_it(job, monkeypatch):
    rival, copy_to = another(job), blobs.copy_to

    def overtaken(*arguments):
        monkeypatch.setattr(blobs, "copy_to", copy_to)
        copy_to(*arguments)
        run_job(rival.id)

    monkeypatch.setattr(blobs, "copy_to", overtaken)
    run_job(job.id)
    assert standing(job) == standing(rival) == ("succeeded", 1)


def test_a_missing_piece_is_named_as_damage(job):
    StagedPiece.objects.last().delete()
    run_job(job.id)
    assert (standing(job), job.error_code) == (("failed", 1), "damaged_file")

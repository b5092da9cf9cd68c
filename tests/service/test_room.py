"""What is refused, and what waits, as the disk fills. test_full_disk.py has a real one."""

import errno
import os
import sqlite3
from pathlib import Path

import pytest
from django.db import OperationalError, connection
from psycopg import errors

from ecgservice import disk
from ecgservice.archive.integrity.checking import checking
from ecgservice.archive.models import Job, StoredRecord
from ecgservice.archive.storage import blobs
from ecgservice.work import attempts, sweeper, worker
from ecgservice.work.models import Queue
from tests.service.dashboard_rows import browser_of
from tests.service.recordings import LIVE, uploads, wfdb_files, zipped
from tests.service.working import claim_job, run_job

FILES = wfdb_files(seconds=4)
FULL = (507, "storage_full")


def outcome(answer):
    return answer.status_code, answer.json().get("code")


def document(size):
    return {"scan.pdf": b"%PDF-1.4\n" + os.urandom(size)}


def full_disk(cause=None):
    if cause is None:
        cause = sqlite3.OperationalError()
        cause.sqlite_errorcode = sqlite3.SQLITE_FULL
    error = OperationalError()
    error.__cause__ = cause
    return error


def without_writes():
    def execute(run, sql, *arguments):
        if sql.startswith(("INSERT", "UPDATE", "DELETE")):
            raise full_disk()
        return run(sql, *arguments)

    return connection.execute_wrapper(execute)


@pytest.fixture
def job(api, sent, monkeypatch):
    monkeypatch.setattr(worker, "_AFTER_POSTPONING_S", 0)
    return Job.objects.get(id=api.encode(FILES)["id"])


def test_every_way_in_is_refused_at_the_reserve(api, deliver, set_free):
    def send(path, body):
        return api.client.post(f"/api/v1/{path}", body, content_type="application/json")

    stream, browser = f"streams/{send('streams', LIVE).json()['id']}", browser_of(api.member)
    block = {"number": 0, "samples": [[1] * 250] * 2}
    assert send(f"{stream}/blocks", block).status_code == 201
    set_free(10.5)
    answers = [api.post(path, FILES) for path in ("encode", "batches", "comparisons")]
    answers += [send("streams", LIVE), send(f"{stream}/blocks", block | {"number": 1})]
    answers += [send(f"{stream}/close", {}), browser.post("/sample")]
    answers += [browser.post("/", {"files": uploads(FILES), "quality": "identical"})]
    assert list(map(outcome, answers)) == [FULL] * 8
    with pytest.raises(disk.NoRoomError):
        deliver(FILES)
    assert not StoredRecord.objects.exists()

    set_free(12)
    assert send(f"{stream}/close", {}).status_code == 202


def test_the_size_of_an_upload_counts_and_so_does_what_its_zip_holds(api, set_free):
    set_free(14)
    assert outcome(api.post("batches", FILES | document(1_500_000))) == FULL
    assert outcome(api.post("batches", {"a.zip": zipped({"a.pdf": bytes(1_100_000)})})) == FULL
    assert api.post("encode", FILES | document(900_000)).status_code == 202


def test_a_large_download_is_refused_and_a_small_one_is_not(api, set_free):
    large = FILES | {"rec.dat": FILES["rec.dat"] + bytes(5_100_000)}
    records = [api.encode(files)["record"] for files in (FILES, large)]
    set_free(0)
    assert [api.get(f"records/{each}/original").status_code for each in records] == [200, 507]


def test_pages_warn_and_then_say_that_the_disk_is_full(api, client, set_free):
    browser = browser_of(api.member)
    for free, words in (100, None), (18, "Uploads above 2"), (10, "disk is full, so uploads"):
        set_free(free)
        page = browser.get("/dashboard").text
        assert words in page if words else "disk" not in page
    assert "disk" not in client.get("/login").text
    refusal = browser.post("/sample", headers={"Accept": "text/html"})
    assert (refusal.status_code, "<h1>" in refusal.text) == (507, True)
    assert "takes no new data" in refusal.text


def test_when_nothing_can_be_written_no_read_goes_unrecorded(api, client, job):
    with without_writes():
        assert client.get("/login", REMOTE_ADDR="192.0.2.77").status_code == 200
        assert outcome(api.get(f"records/{job.record_id}/original")) == FULL


def test_sqlite_s_free_pages_count_as_room(api):
    record = api.encode(FILES | document(3_000_000))["record"]
    before = disk.space().reusable
    api.client.delete(f"/api/v1/records/{record}")
    assert disk.space().reusable - before == pytest.approx(3_000_000, rel=0.05)


def test_deleting_on_a_tight_disk_writes_little(api, set_free):
    record = api.encode(FILES | document(3_000_000))["record"]
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA secure_delete=ON").fetchall()
        cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        set_free(1)
        assert api.client.delete(f"/api/v1/records/{record}").status_code == 204
        assert cursor.execute("PRAGMA secure_delete").fetchall() == [(1,)]
    assert Path(f"{connection.settings_dict['NAME']}-wal").stat().st_size < 1_000_000


def test_jobs_go_on_into_the_reserve_and_wait_at_half_of_it(job, set_free):
    set_free(5)
    worker.work_through(Queue.SHORT, alone=True)
    assert Job.objects.filter(state="queued", started_at=None).exists()
    set_free(6)
    worker.work_through(Queue.SHORT, alone=True)
    assert Job.objects.get().state == "succeeded"


@pytest.mark.parametrize(
    "fault", [OSError(errno.ENOSPC, ""), OSError(errno.EDQUOT, ""), full_disk(errors.DiskFull())]
)
def test_a_job_that_meets_a_full_disk_keeps_its_attempts(job, fault, monkeypatch):
    def storing(*arguments):
        raise fault

    with monkeypatch.context() as patch:
        patch.setattr(blobs, "storing", storing)
        for _ in range(attempts.FREE_OUTAGES + 5):
            run_job(job.id)
    assert Job.objects.values_list("state", "attempts").get() == ("queued", 0)
    run_job(job.id)
    assert Job.objects.get().state == "succeeded"


def test_no_lease_is_judged_while_none_can_be_renewed(job, set_free, settings, monkeypatch):
    settings.JOB_LEASE_SECONDS = 60
    claim_job(job.id, "worker")
    Job.objects.update(lease_expires_at=job.created_at)
    clock, sweeping = iter(range(0, 1000, 5)), sweeper.Sweeper()
    monkeypatch.setattr(sweeper, "time", type("Time", (), {"monotonic": lambda: next(clock)}))
    for free, state in (-10, "running"), (100, "queued"):
        set_free(free)
        for _ in range(8):
            sweeping.step()
        assert Job.objects.get().state == state


def test_a_file_that_cannot_be_created_is_no_damage(api, monkeypatch):
    api.encode(FILES)
    opening = Path.open

    def open_unless_new(path, mode="r", *arguments, **more):
        if "x" in mode:
            raise OSError(errno.ENOSPC, "")
        return opening(path, mode, *arguments, **more)

    monkeypatch.setattr(Path, "open", open_unless_new)
    with checking(decode=True) as checker, pytest.raises(OSError, match="Errno 28"):
        checker.check(StoredRecord.objects.get())

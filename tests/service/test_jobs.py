"""A job ends exactly once, whatever happens to its worker or its message."""

import datetime as dt
import logging
import time

import pytest
from django.utils import timezone
from kombu.exceptions import OperationalError

import ecgcodecs
from ecgservice.archive.models import Blob, Job, Result, StagedPiece
from ecgservice.server.logs import JsonFormatter
from ecgservice.work import attempts, sweeper
from ecgservice.work.models import Queue
from ecgservice.work.worker import on_wake_up
from tests.service.recordings import wfdb_files
from tests.service.working import claim_job, run_job


@pytest.fixture
def job(api, sent):
    queued = Job.objects.get(id=api.encode(wfdb_files(seconds=4), target="max=10")["id"])
    assert sent == [queued.id]
    sent.clear()
    return queued


def ago(minutes):
    return timezone.now() - dt.timedelta(minutes=minutes)


def lose_the_worker():
    Job.objects.update(lease_expires_at=ago(1))
    sweeper.sweep()


def standing(job):
    job.refresh_from_db()
    return job.state, job.attempts


def test_a_repeated_message_does_nothing(job):
    for _ in range(2):
        run_job(job.id)
    assert standing(job) == ("succeeded", 1)


def test_a_running_job_is_left_alone_while_its_lease_lasts(job):
    assert claim_job(job.id, "first")
    sweeper.sweep()
    assert claim_job(job.id, "second") is None
    assert standing(job) == ("running", 1)


def test_the_heartbeat_outlasts_the_lease(job, settings):
    settings.JOB_LEASE_SECONDS = 1
    with claim_job(job.id, "slow").heartbeat():
        time.sleep(1.3)
        attempts.recover_expired(Job)
    assert standing(job) == ("running", 1)


def test_a_worker_that_was_given_up_on_cannot_finish_the_job(job, monkeypatch):
    encode = ecgcodecs.encode_and_report

    def stall_until_replaced(*arguments, **named):
        monkeypatch.setattr(ecgcodecs, "encode_and_report", encode)
        lose_the_worker()
        run_job(job.id, "second")
        return encode(*arguments, **named)

    monkeypatch.setattr(ecgcodecs, "encode_and_report", stall_until_replaced)
    run_job(job.id, "first")
    assert (standing(job), job.worker) == (("succeeded", 2), "second")
    assert (Result.objects.count(), Blob.objects.count()) == (1, 2)


def test_a_job_that_keeps_killing_its_worker_fails(job):
    while claim_job(job.id, "doomed"):
        lose_the_worker()
    assert (standing(job), job.error_code) == (("failed", 3), "worker_lost")


def test_stopping_a_worker_costs_its_job_no_attempt(job):
    claim_job(job.id, "stopping")
    attempts.hand_back("another", Queue.SHORT)
    assert standing(job) == ("running", 1)
    attempts.hand_back("stopping", Queue.SHORT)
    assert standing(job) == ("queued", 0)


def test_a_fault_is_retried_and_its_message_stays_out_of_the_log(job, monkeypatch, caplog):
    def fail(*paths, **given):
        raise ValueError("jane doe".upper())

    monkeypatch.setattr(ecgcodecs, "read", fail)
    caplog.handler.setFormatter(JsonFormatter())
    for expected in ("queued", 1), ("queued", 2), ("failed", 3):
        run_job(job.id)
        assert standing(job) == expected
    assert "ValueError" in caplog.text
    assert "JANE" not in caplog.text + job.error


def test_logs_name_no_file(api, caplog):
    caplog.set_level(logging.DEBUG, "ecgservice")
    api.post("batches", wfdb_files("doe_jane") | {"doe_john.hea": b"x"})
    api.get("results", codec="doe_jane")
    assert "failed" in caplog.text
    assert "doe_" not in caplog.text


def test_a_damaged_stored_upload_is_not_compressed(job):
    piece = StagedPiece.objects.last()
    StagedPiece.objects.filter(id=piece.id).update(data=bytes(len(piece.data)))
    run_job(job.id)
    assert (standing(job), job.error_code) == (("failed", 1), "damaged_file")


def test_work_is_accepted_while_the_broker_is_down(api, monkeypatch):
    def refuse(*arguments, **named):
        raise OperationalError

    with monkeypatch.context() as outage:
        outage.setattr(on_wake_up, "apply_async", refuse)
        accepted = api.encode(wfdb_files(seconds=4))
    assert accepted["state"] == "queued"
    sweeper.sweep()
    assert api.get(f"jobs/{accepted['id']}").json()["state"] == "succeeded"

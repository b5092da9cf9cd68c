"""Short jobs have a queue and processes of their own."""

import datetime as dt

import pytest
from django.utils import timezone

from ecgservice.archive.models import Job
from ecgservice.work import queue, sweeper
from ecgservice.work.worker import run_message
from tests.service.recordings import wfdb_files
from tests.service.working import claim_job


@pytest.fixture
def messages(api, settings, monkeypatch):
    """Submits a long job and then a short one, and lists the queue of each message."""
    settings.LONG_JOB_BYTES = 10_000
    queues = []
    monkeypatch.setattr(run_message, "apply_async", lambda *_, queue, **__: queues.append(queue))
    api.post("batches", wfdb_files("a", seconds=20) | wfdb_files("b", seconds=4))
    return queues


def test_the_size_of_the_upload_chooses_the_queue(messages):
    assert messages == ["long", "short"]
    assert not Job.objects.filter(sent_at=None).exists()


@pytest.mark.parametrize(("in_broker", "resent"), [(1, []), (0, ["long"])])
def test_a_long_job_is_judged_lost_by_its_own_queue(messages, monkeypatch, in_broker, resent):
    messages.clear()
    monkeypatch.setattr(queue, "waiting", {queue.Queue.LONG: in_broker, queue.Queue.SHORT: 5}.get)
    Job.objects.filter(queue.Queue.LONG.share_of(Job)).update(
        sent_at=timezone.now() - dt.timedelta(hours=1)
    )
    assert claim_job(Job.objects.get(queue.Queue.SHORT.share_of(Job)).id, "overtaking")
    sweeper.sweep()
    assert messages == resent

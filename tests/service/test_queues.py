"""Teams take turns, single ECGs pass bulk, and long work has workers of its own."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from ecgservice.archive import planner
from ecgservice.archive.jobs import requests
from ecgservice.archive.models import Job
from ecgservice.audit.models import Event
from ecgservice.work import turns, worker
from ecgservice.work.models import Queue
from tests.service.recordings import wfdb_files

pytestmark = pytest.mark.usefixtures("sent")


def records(*names):
    return {n: data for name in names for n, data in wfdb_files(name, seconds=1).items()}


def order_of_work():
    worker.work_through(Queue.SHORT, alone=True)
    return list(Job.objects.order_by("started_at").values_list("record__name", flat=True))


def test_teams_take_turns(caller):
    caller("alice").post("batches", records("a1", "a2", "a3", "a4"))
    caller("bob").post("batches", records("b1", "b2"))
    order = order_of_work()
    assert order in (["a1", "b1", "a2", "b2", "a3", "a4"], ["b1", "a1", "b2", "a2", "a3", "a4"])


def test_a_single_ecg_passes_its_teams_bulk_however_that_was_sent(caller, monkeypatch):
    monkeypatch.setattr(requests, "MOST_URGENT", 1)
    engine, doctor = caller("engine", "ward"), caller("doctor", "ward")
    engine.post("batches", records("a", "b"))
    for name in "cd":
        engine.encode(records(name))
    doctor.encode(records("urgent"))
    assert order_of_work() == ["c", "urgent", "a", "b", "d"]


def test_a_large_upload_is_long_work(api, settings):
    settings.LONG_JOB_BYTES = 10_000
    api.post("batches", wfdb_files("a", seconds=20) | wfdb_files("b", seconds=4))
    assert dict(Job.objects.values_list("record__name", "queue")) == {"a": "long", "b": "short"}


def test_a_small_file_with_a_huge_gap_leaves_the_short_queue_at_once(api):
    segment = wfdb_files("part", seconds=1)
    layout = f"gap/2 2 250 {2**32 + 250}\npart 250\n~ {2**32}\n".encode()
    api.post("batches", segment | {"gap.hea": layout} | records("short"))
    worker.work_through(Queue.SHORT, alone=True)
    found = Job.objects.order_by("record__name").values_list("queue", "state", "attempts")
    assert list(found) == [("long", "queued", 0), ("short", "succeeded", 1)]


def test_choosing_reads_only_the_head_of_an_index(api):
    api.encode(records("a"))
    planner.describe_indexes()
    with CaptureQueriesContext(connection) as queries:
        assert turns.next_turn(Queue.SHORT, api.member.team_id).id == Job.objects.get().id
    for query in queries[:2]:
        (step,) = connection.cursor().execute(f"EXPLAIN QUERY PLAN {query['sql']}").fetchall()
        assert "job_waiting" in step[-1]


def test_one_call_cancels_a_batch(api, caller):
    batch = api.post("batches", records("a", "b", "c")).json()["id"]
    other = api.encode(records("d"))
    Job.objects.filter(record__name="a").update(state="succeeded")
    assert caller("bob").post(f"batches/{batch}/cancel").status_code == 404
    for _ in range(2):
        answer = api.post(f"batches/{batch}/cancel")
        assert (answer.status_code, answer.json()["jobs"]["cancelled"]) == (200, 2)
    assert api.get(f"jobs/{other['id']}").json()["state"] == "queued"
    assert Event.objects.filter(action="cancel").count() == 2

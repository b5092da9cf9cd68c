"""The background check of the whole archive."""

import datetime as dt

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from ecgservice.archive import planner
from ecgservice.archive.integrity import scrubbing
from ecgservice.archive.models import Attachment, Blob, Damage, Scrub, StoredRecord
from ecgservice.work import attempts, sweeper
from tests.service.damaging import flip_piece
from tests.service.recordings import wfdb_files


@pytest.fixture
def records(api):
    for seconds in 2, 3, 4:
        api.result(wfdb_files(seconds=seconds))
    return list(StoredRecord.objects.order_by("created_at"))


def ago(**time):
    return timezone.now() - dt.timedelta(**time)


def just_verified():
    return set(StoredRecord.objects.filter(verified_at__gt=ago(minutes=5)))


def test_it_finds_damage_dates_everything_and_is_no_job(api, records):
    api.post("batches", wfdb_files(seconds=1) | {"notes.txt": b"notes"})
    flip_piece(records[1].blob)
    assert {row["verified_at"] for row in api.get("records").json()["results"]} == {None}
    scrubbing.queue_turn()
    listed = api.get("records").json()["results"]
    assert all(row["verified_at"] for row in listed) and Attachment.objects.get().verified_at
    assert [row["id"] for row in listed if row["damaged"]] == [str(records[1].id)]
    assert len(api.get("jobs").json()["results"]) == 4

    flip_piece(records[1].blob)
    Scrub.objects.update(resumes_at=ago(seconds=1))
    scrubbing.queue_turn()
    assert Damage.objects.exists(), "Nothing is due again yet."
    StoredRecord.objects.update(verified_at=ago(days=2))
    scrubbing.queue_turn()
    assert (Damage.objects.count(), Scrub.objects.count()) == (0, 1)


def test_it_keeps_its_pace_and_takes_the_longest_unread_first(records, settings):
    settings.VERIFY_BYTES_PER_MINUTE = scrubbing.LEAST_BYTES
    StoredRecord.objects.filter(id=records[1].id).update(verified_at=ago(days=2))
    StoredRecord.objects.filter(id=records[2].id).update(verified_at=ago(days=3))
    assert ago(days=3, minutes=1) < scrubbing.all_read_since() < ago(days=3)
    for done in range(1, 4):
        scrubbing.queue_turn()
        scrubbing.queue_turn()
        assert just_verified() == set(records[-done:])
        assert ago(seconds=-50) < Scrub.objects.get().resumes_at < ago(seconds=-61)
        Scrub.objects.update(resumes_at=ago(seconds=1))


def test_a_row_that_makes_no_sense_is_marked_and_holds_nothing_up(records):
    Blob.objects.filter(id=records[0].blob_id).update(piece_size=0)
    scrubbing.queue_turn()
    assert (Damage.objects.get().record, just_verified()) == (records[0], set(records))


def test_a_pace_of_zero_turns_it_off(records, settings):
    settings.VERIFY_BYTES_PER_MINUTE = 0
    scrubbing.queue_turn()
    assert not just_verified()


def test_one_worker_has_the_turn_and_a_lost_turn_comes_back(records, sent, monkeypatch):
    scrubbing.queue_turn()
    scrubbing.queue_turn()
    (turn,) = sent
    assert attempts.claim(Scrub, turn, "first") and not attempts.claim(Scrub, turn, "second")
    scrubbing.queue_turn()
    assert len(sent) == 1
    monkeypatch.undo()
    Scrub.objects.update(lease_expires_at=ago(seconds=1))
    sweeper.sweep()
    assert just_verified() == set(records)


def test_finding_what_is_due_reads_only_the_head_of_an_index(db):
    planner.describe_indexes()
    with CaptureQueriesContext(connection) as captured:
        scrubbing.queue_turn()
    assert len(captured) == 4
    for query in captured.captured_queries:
        with connection.cursor() as cursor:
            (step,) = cursor.execute(f"EXPLAIN QUERY PLAN {query['sql']}").fetchall()
        assert "SEARCH" in step[-1] and "_verified" in step[-1]

"""The running totals, held against the rows themselves on both databases."""

import io
import os
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from statistics import fmean
from unittest.mock import patch

import pytest
from django.core.management import call_command
from django.db import connection, transaction
from django.test import override_settings

from ecgservice import environment
from ecgservice.archive import deletion, dropping, reviews, selectors
from ecgservice.archive.errors import WrongStateError
from ecgservice.archive.models import (
    KEPT_COMPANION,
    Attachment,
    Blob,
    Job,
    Result,
    StoredRecord,
    Tally,
)
from ecgservice.archive.tallies import upkeep
from ecgservice.dashboard.filters import OUTCOMES, Filters
from ecgservice.dashboard.selectors import attention
from ecgservice.dashboard.selectors.activity import activity
from ecgservice.dashboard.selectors.table import Table
from ecgservice.server.migrating import migrate
from tests.released.database import dumps
from tests.service.conftest import Caller
from tests.service.dashboard_rows import add_job, add_record, add_result
from tests.service.recordings import wfdb_files
from tests.service.servers import Postgres


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def callers(request, tmp_path_factory, django_db_blocker):
    with django_db_blocker.unblock(), ExitStack() as stack:
        url = stack.enter_context(Postgres()).url if request.param == "postgresql" else ""
        with patch.dict(os.environ, DATABASE_URL=url):
            settings = environment.database(tmp_path_factory.mktemp("tallies"))
        stack.enter_context(dumps.connected(settings))
        stack.enter_context(override_settings(ALLOWED_HOSTS=["testserver"]))
        migrate()
        yield Caller("alice"), Caller("bob")


def check(team):
    """Against sums that share no SQL with the triggers."""
    records, jobs, results, attached, blobs = (
        list(model.objects.filter(team=team))
        for model in (StoredRecord, Job, Result, Attachment, Blob)
    )
    found = selectors.summary(team)
    assert (found["records"], found["results"]) == (len(records), len(results))
    uploaded = [each.uploaded_bytes for each in records]
    uploaded += [each.size for each in attached if each.reason != KEPT_COMPANION]
    assert found["uploaded_bytes"] == sum(uploaded)
    assert found["stored_bytes"] == sum(b.size for b in blobs if not b.unreferenced_since)
    assert Counter(found["jobs"]) == Counter(job.state for job in jobs)
    assert Counter(found["verdicts"]) == Counter(each.verdict for each in results)
    assert sum(kind["results"] for kind in found["codecs"]) == len(results)
    for kind in found["codecs"]:
        own = [r for r in results if (r.codec, r.lossless) == (kind["codec"], kind["lossless"])]
        assert kind["total_bytes"] == sum(each.bytes for each in own)
        for figure in "ratio", "prdn", "rms_uv":
            given = [getattr(r, figure) for r in own if getattr(r, figure) is not None]
            assert kind[f"mean_{figure}"] == (pytest.approx(fmean(given)) if given else None)
    assert attention.to_review(team).count == attention.doubtful_results(team).count()
    assert attention.misread(team).count == sum(bool(each.misread) for each in records)
    failed = sum(job.state == "failed" for job in jobs)
    assert sum(activity(team, Filters()).totals.values()) == len(results) + failed
    jobless = {each.id for each in records} - {job.record_id for job in jobs}
    assert {row.record for row in Table(team, Filters(outcome="copy_only"))} == jobless


def changes(api, chance):
    member, team = api.member, api.member.team

    def some(model, **lookups):
        return chance.choice(model.objects.filter(team=team, **lookups).order_by("created_at"))

    def made_up():
        figures = {"ratio": 50 * chance.random(), "prdn": chance.choice([None, chance.random()])}
        add_result(add_record(member), chance.randrange(20), verdict="review", **figures)

    def cut_off():
        with transaction.atomic():
            deletion.delete_record(member, some(StoredRecord))
            transaction.set_rollback(True)

    files = wfdb_files(seconds=4) | {"rec.xws": b"companion"}
    exact = {"record__original": "exact"}
    return [
        lambda: api.post("batches", files | {"note.pdf": b"%PDF-1.4"}),
        lambda: api.post("encode", files, target="max=5"),
        lambda: api.post("encode", files, target="max=5", keep="result"),
        lambda: api.post("encode", files, target="ratio=100000"),
        lambda: api.post("encode", record=some(StoredRecord, original="exact").id),
        lambda: dropping.drop_original(member, some(Result, lossless=False, **exact)),
        lambda: api.client.delete(f"/api/v1/results/{some(Result).id}"),
        lambda: api.client.delete(f"/api/v1/records/{some(StoredRecord).id}"),
        lambda: api.client.delete(f"/api/v1/attachments/{some(Attachment).id}"),
        lambda: reviews.mark_reviewed(member, some(Result, verdict="review"), ""),
        lambda: add_job(some(StoredRecord), chance.choice(["queued", "failed"]), 9),
        lambda: Job.objects.filter(team=team, state="queued").update(state="cancelled"),
        lambda: StoredRecord.objects.filter(id=some(StoredRecord).id).update(misread="Rate."),
        made_up,
        cut_off,
    ]


def test_random_changes_leave_the_totals_equal_to_a_recount(callers):
    chance = random.Random(18)
    steps = [(api, change) for api in callers for change in changes(api, chance)]
    for api, change in [*steps[:2], *chance.sample(steps, len(steps))]:
        with suppress(IndexError, WrongStateError):  # There is nothing yet to do that to.
            change()
        check(api.member.team)
    assert upkeep.faults() == 0
    assert StoredRecord.objects.filter(original="dropped").exists()
    team = callers[0].member.team
    for outcome in OUTCOMES:
        for more in {}, {"period": "7"}, {"codec": "transform"}, {"sort": "name"}:
            table = Table(team, Filters(outcome=outcome, **more))
            rows = list(table)
            assert (table.count(), table[1:4]) == (len(rows), rows[1:4])


def test_verify_corrects_wrong_totals_and_restores_the_triggers(callers):
    def verify():
        said = io.StringIO()
        with patch("ecgservice.server.verifying.everything", return_value=[]):
            call_command("verify", stdout=io.StringIO(), stderr=said)
        check(member.team)
        return said.getvalue()

    member = callers[0].member
    result = add_result(add_record(member))
    assert "totals" not in verify()
    Tally.objects.filter(name="records").delete()
    Tally.objects.filter(name="blobs").update(bytes=7)
    StoredRecord.objects.filter(id=result.record_id).update(jobless=True)
    assert "Corrected" in verify()
    upkeep.uninstall()
    add_result(result.record)
    assert "Restored the triggers" in verify()


def test_a_start_finishes_a_migration_that_was_cut_off(callers):
    upkeep.uninstall()
    add_result(add_record(callers[0].member))
    migrate()
    add_result(add_record(callers[0].member))
    check(callers[0].member.team)


def test_a_writer_does_not_wait_for_another_writers_tallies(callers):
    if connection.vendor == "sqlite":
        pytest.skip("SQLite has one writer at a time.")
    member = callers[0].member

    def write():
        with connection.cursor() as cursor:
            cursor.execute("SET lock_timeout = 2000")
        add_result(add_record(member))
        connection.close()

    add_result(add_record(member))
    with ThreadPoolExecutor(1) as other, transaction.atomic():
        add_result(add_record(member))
        other.submit(write).result()
    check(member.team)

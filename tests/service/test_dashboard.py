"""The dashboard's figures, lists, table and export."""

import csv
import datetime as dt
import io
import unicodedata
from pathlib import Path

import pytest
from django.db import connection
from django.db.models import Sum
from django.db.models.functions import Length
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from benchmarks.service.filling import fill
from ecgservice.accounts import services as accounts
from ecgservice.archive import planner
from ecgservice.archive.deletion import delete_result
from ecgservice.archive.jobs.control import retry_job
from ecgservice.archive.models import Blob, BlobPiece, Job, StoredRecord
from ecgservice.audit.models import Event
from ecgservice.dashboard.filters import CHOICES, Filters
from ecgservice.dashboard.selectors import attention, codecs, search
from ecgservice.dashboard.selectors.activity import activity
from ecgservice.dashboard.selectors.storage import storage
from ecgservice.dashboard.selectors.table import Table
from ecgservice.web.templatetags.wording import size
from ecgservice.work import queue
from tests.service.dashboard_rows import add_job, add_record, add_result, browser_of
from tests.service.recordings import LIVE, live_samples, wfdb_files
from tests.service.working import run_job


@pytest.fixture
def member(db):
    return accounts.enrol("alice")


@pytest.fixture
def browser(member):
    return browser_of(member)


def names(member, **filters):
    table = Table(member.team, Filters(**filters))
    found = [row.name for row in table]
    assert table.count() == len(found)
    return found


def test_storage_is_the_sum_of_the_teams_blob_pieces_at_every_step(api, caller, monkeypatch):
    files, uploaded = wfdb_files(seconds=4), 0

    def pieces():
        raw = sum(Blob.objects.filter(purpose="staged").values_list("size", flat=True))
        return raw + BlobPiece.objects.aggregate(size=Sum(Length("data"), default=0))["size"]

    def check():
        found = storage(api.member.team)
        assert (found.stored, found.uploaded) == (pieces() - others, uploaded)
        summary = api.client.get("/api/v1/reports/summary").json()
        assert summary["saved_bytes"] == uploaded - found.stored
        assert summary["saved_on_disk_bytes"] == found.saved <= summary["saved_bytes"]
        return found

    caller("stranger").result(files)
    others, size = pieces(), sum(map(len, files.values()))
    with monkeypatch.context() as held:
        held.setattr(queue, "wake", lambda _: None)
        first, uploaded = api.encode(files), size
    assert check().raw == size
    run_job(first["id"])
    assert (check().raw, check().results) == (0, 0)
    twin = api.result(record=first["record"])
    assert check().results == 0
    lossy = [api.result(record=first["record"], target=f"max={uv}") for uv in (1, 2, 3, 4, 5)]
    assert check().saved < 0
    page = browser_of(api.member).get("/dashboard").text
    assert "more is stored than was uploaded" in page
    assert "A lossy result adds to the exact copy" in page

    assert api.encode(files, target="ratio=100000")["state"] == "failed"
    header = files["rec.hea"].replace(b"rec.dat", b"gone.dat")
    jobs = api.post("batches", {"lost.hea": header, **files}).json()["jobs"]
    assert sorted(job["state"] for job in jobs) == ["failed", "succeeded"]
    uploaded += 2 * size + len(header)
    assert check().raw == len(header)

    stream = api.client.post("/api/v1/streams", LIVE, "application/json").json()["id"]
    block = {"number": 0, "samples": live_samples(4).tolist()}
    api.client.post(f"/api/v1/streams/{stream}/blocks", block, "application/json")
    assert check().records == 4
    api.client.post(f"/api/v1/streams/{stream}/close", {}, "application/json")
    uploaded += StoredRecord.objects.latest("created_at").uploaded_bytes
    assert check().records == 5

    for result in twin, lossy[0]:
        assert api.client.delete(f"/api/v1/{result}").status_code == 204
        check()
    api.client.delete(f"/api/v1/records/{first['record']}")
    uploaded -= size
    assert check().results == 0


def test_the_only_team_is_shown_the_whole_database(api):
    api.result(wfdb_files(seconds=4))
    name = Path(connection.settings_dict["NAME"])
    found = storage(api.member.team)
    assert found.on_disk == sum(path.stat().st_size for path in name.parent.glob(f"{name.name}*"))
    assert found.saved == found.uploaded - found.on_disk < 0
    page = browser_of(api.member).get("/dashboard")
    assert size(page.context["storage"].on_disk) in page.text


def test_a_teams_share_does_not_move_with_another_team(api, caller):
    other = caller("stranger")
    api.result(wfdb_files(seconds=4))
    before = api.get("reports/summary").json()
    assert before["database_bytes"] > before["stored_bytes"] + 3000
    record = other.encode(wfdb_files(seconds=60))["record"]
    assert api.get("reports/summary").json() == before
    other.client.delete(f"/api/v1/records/{record}")
    assert api.get("reports/summary").json() == before


def test_failures_are_counted_up_to_a_limit(member, browser, monkeypatch):
    monkeypatch.setattr(attention, "FAILURES_COUNTED", 2)
    for shown in "1", "2", "over 2":
        add_job(add_record(member), "failed")
        assert f'Failed <span class="tally">{shown}<' in browser.get("/dashboard").text


def test_a_failure_is_open_until_its_record_is_tried_again(member, browser):
    def is_open(job):
        return attention.open_failures(member.team).contains(job)

    record = add_record(member)
    failed = add_job(record, "failed", 5, error="Out of reach.", nearest_target="ratio=31")
    add_job(record, "succeeded", 6)
    add_job(record, "cancelled", 4)
    add_job(add_record(member), "succeeded")
    Job.objects.filter(id=failed.id).update(finished_at=timezone.now() - dt.timedelta(days=3))
    add_job(record, "succeeded", 4)  # Submitted while the first was still running.
    add_job(record, "succeeded", 2, compared=True, codec="dct")
    assert is_open(failed)
    assert "Out of reach." in browser.get("/dashboard?outcome=identical").text
    assert "Try Ratio ≥ 31" in browser.get("/dashboard").text
    viewer = browser_of(accounts.enrol("viewer", member.team.name, "viewer"))
    assert "Try Ratio" not in viewer.get("/dashboard").text

    retry = retry_job(member, failed)
    Job.objects.filter(id=retry.id).update(state="failed")
    assert (is_open(failed), is_open(retry)) == (False, True)
    add_result(record)
    assert attention.failures(member.team).count == 0
    assert (names(member, outcome="failed"), names(member, outcome="retried")) == ([], ["rec"] * 2)


def test_the_gravest_results_come_first_with_their_gravest_reason(member, browser):
    reasons = [("review", "The P waves are smaller."), ("outside_limits", "A beat is lost.")]
    add_result(add_record(member, "grave"), 9, reasons, verdict="outside_limits")
    for age in range(6):
        add_result(add_record(member, f"doubt {age}"), age, reasons[:1], verdict="review")
    add_result(add_record(member, "fine"))
    page = browser.get("/dashboard")
    review = page.context["review"]
    assert [each.record.name for each in review.first] == ["grave", "doubt 0", "doubt 1", "doubt 2"]
    assert review.count == len(names(member, outcome="review")) == 7
    assert "A beat is lost." in page.text


def test_each_codec_shows_its_newest_points_and_lossless_is_apart(member, browser, monkeypatch):
    monkeypatch.setattr(codecs, "POINTS_PER_CODEC", 3)
    record = add_record(member)
    for age, ratio in enumerate([10, 12, 50, 900]):
        add_result(record, age, ratio=ratio)
    add_result(record, 20, codec="dct", ratio=13, rms_uv=10)
    add_result(record, codec="dct", ratio=40, rms_uv=45)
    add_result(record, codec="dct", rms_uv=None)
    for ratio in 2, 3:
        add_result(record, codec="predictive", lossless=True, ratio=ratio, rms_uv=0)
    found = codecs.standings(member.team, Filters())
    assert sorted(point.ratio for point in found.points) == [10, 12, 13, 40, 50]
    assert found.bands == ["5\N{EN DASH}10", "> 40"]
    assert found.medians == {
        "dct": [(13, 1, True), (40, 1, False)],
        "transform": [(12, 3, False), None],
    }
    assert [(k["codec"], k["results"], k["mean_ratio"]) for k in found.lossless] == [
        ("predictive", 2, 2.5)
    ]
    assert "Showing 5 of 7 lossy results" in browser.get("/dashboard").text
    recent = codecs.standings(member.team, Filters(period="7", codec="dct"))
    assert ([point.ratio for point in recent.points], recent.lossless) == ([40], [])


def test_activity_has_every_step_and_loses_no_job(member, browser):
    record = add_record(member)
    add_result(record, verdict="review")
    add_result(record, 6)
    add_result(record, 7)
    add_job(record, "failed", 2)
    week = activity(member.team, Filters(period="7"))
    assert week.series("within_limits") == [1, 0, 0, 0, 0, 0, 0]
    assert (week.series("failed")[4], week.series("review")[6]) == (1, 1)
    assert "In all: within limits 2, needs review 1, failed 1." in browser.get("/dashboard").text
    for age, step, total in (100, "week", 3), (1000, "month", 4):
        add_result(record, age)
        found = activity(member.team, Filters())
        assert (found.step, found.totals["within_limits"]) == (step, total)
        assert len(found.counts) <= 61


@pytest.mark.parametrize("few", [search.FEW, 0])
def test_the_table_filters_searches_and_sorts_all_three_kinds_of_row(member, monkeypatch, few):
    monkeypatch.setattr(search, "FEW", few)
    accented = unicodedata.normalize("NFD", "Zoë Öz")
    add_result(add_record(member, "adam", "A-17"), 40, bytes=5, ratio=30, rms_uv=None)
    add_result(add_record(member, accented), 3, bytes=7, ratio=20, rms_uv=4, codec="dct")
    add_job(add_record(member, "Bea 50%"), "failed", 2, external_id="b-17")
    delete_result(member, add_result(add_record(member, "carl", "C-17")))
    StoredRecord.objects.filter(name="carl").update(archived_bytes=6)
    add_result(add_record(accounts.enrol("stranger"), "adam of another team"))

    assert names(member) == ["carl", "Bea 50%", accented, "adam"]
    assert names(member, sort="name") == ["adam", "Bea 50%", "carl", accented]
    assert names(member, sort="size") == ["adam", "carl", accented, "Bea 50%"]
    assert names(member, sort="-size") == [accented, "carl", "adam", "Bea 50%"]
    assert names(member, sort="ratio")[:2] == [accented, "adam"]
    assert names(member, sort="-error")[0] == names(member, sort="error")[0] == accented
    assert names(member, q="-17") == ["carl", "Bea 50%", "adam"]
    assert names(member, q="-17", period="30", sort="-name") == ["carl", "Bea 50%"]
    assert names(member, q="ADA") == ["adam"]
    assert (
        names(member, q="zoë") == names(member, q="öz") == names(member, codec="dct") == [accented]
    )
    assert (names(member, q="%"), names(member, q="_")) == (["Bea 50%"], [])
    assert names(member, outcome="copy_only") == ["carl"]
    assert names(member, outcome="copy_only", codec="dct") == []
    link = f'href="/records/{StoredRecord.objects.get(name="carl").id}"'
    assert link in browser_of(member).get("/dashboard?q=carl").text


def test_pages_keep_the_filters_and_nonsense_is_ignored(member, browser):
    record = add_record(member)
    made = {add_result(record).id for _ in range(30)}
    first = browser.get("/dashboard?sort=ratio&q=re&period=7").context
    assert first["next"] == "?period=7&q=re&sort=ratio&page=2"
    second = browser.get(f"/dashboard{first['next']}").context
    assert {row.result for page in (first, second) for row in page["page"]} == made
    for value in "\0", "-1", "9" * 5000, "--date", "²":
        page = browser.get("/dashboard", dict.fromkeys([*CHOICES, "page"], value))
        assert page.context["page"].paginator.count == 30
        assert "unknown value for period, codec, outcome, sort" in page.text
        assert "Nothing matches" in browser.get("/dashboard", {"q": value}).text


def test_the_export_has_every_matching_row_as_text_and_is_recorded(member, browser):
    record = add_record(member, "=1+1", '@x,"y"')
    for _ in range(30):
        add_result(record, ratio=12.5)
    add_job(record, "failed", error="-2+3\n=4")
    add_result(add_record(member, "other"))
    response = browser.get("/dashboard/results.csv?q=1%2B1&page=2")
    assert response.streaming
    event = Event.objects.get(action="download")
    assert (event.username, event.route, event.detail) == ("alice", "web:dashboard_csv", {})
    failed, *rest = csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig")))
    assert (failed["outcome"], failed["error"], failed["ratio"]) == ("failed", "'-2+3\n'=4", "")
    shown = [(row["name"], row["external_id"], row["ratio"]) for row in rest]
    assert shown == [("'=1+1", '\'@x,"y"', "12.5")] * 30


def test_only_work_in_progress_is_polled(member, browser):
    job = add_job(add_record(member), "running", progress=0.25)
    assert "hx-get" in browser.get("/dashboard").text
    assert 'value="0.250"' in browser.get("/dashboard/progress").text
    job.delete()
    assert "hx-get" not in browser.get("/dashboard/progress").text


def test_the_number_of_queries_is_fixed_and_sqlite_reads_no_whole_table(api):
    for target in "lossless", "max=10", "ratio=100000":
        api.encode(wfdb_files(seconds=4), target=target)
    browser = browser_of(api.member)

    def queries(query):
        with CaptureQueriesContext(connection) as captured:
            assert browser.get(f"/dashboard?{query}").context["page"]
        return [q["sql"] for q in captured if '"archive_' in q["sql"] or '"streams_' in q["sql"]]

    asked = "", "sort=name", "sort=-ratio&period=7", "q=c"
    assert [len(queries(query)) for query in asked] == [19, 19, 19, 20]
    fill(600)
    planner.describe_indexes()
    made = [queries(query) for query in asked]
    assert list(map(len, made)) == [19, 19, 19, 20]
    with connection.cursor() as cursor:
        for sql in {sql for each in made for sql in each}:
            steps = [row[-1] for row in cursor.execute(f"EXPLAIN QUERY PLAN {sql}").fetchall()]
            assert not [step for step in steps if step.startswith("SCAN archive_")], sql

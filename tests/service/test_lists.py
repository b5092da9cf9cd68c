"""Paging, filters and polling for changes."""

import datetime as dt

import pytest
from django.utils import timezone

from ecgservice.archive import changes
from ecgservice.archive.models import Job, StoredRecord
from tests.service.recordings import wfdb_files

NOON = dt.datetime(2026, 1, 1, 12, tzinfo=dt.UTC)


def add_jobs(api, count, **fields):
    team = api.member.team
    record = StoredRecord.objects.create(team=team, name="r", uploaded_bytes=1)
    jobs = [Job(team=team, record=record, **{"created_at": NOON} | fields) for _ in range(count)]
    return [str(job.id) for job in Job.objects.bulk_create(jobs)]


def ids(response):
    assert response.status_code == 200, response.content
    return [row["id"] for row in response.json()["results"]]


class Poller:
    def __init__(self, api, path="jobs", **query):
        self.api, self.path, self.query = api, path, {"order": "changed", **query}

    def page(self):
        page = self.api.get(self.path, **self.query).json()
        self.query["cursor"] = page["cursor"]
        return [row["id"] for row in page["results"]], page["next"]

    def __call__(self):
        found, more = self.page()
        return found + (self() if more else [])


def test_pages_skip_nothing_when_rows_share_a_time_and_seen_ones_go(api):
    jobs, seen, page = add_jobs(api, 7), [], api.get("jobs", limit=2, state="queued")
    while link := page.json()["next"]:
        seen += ids(page)
        Job.objects.filter(id__in=seen).update(state="running")
        page = api.client.get(link)
    assert seen + ids(page) == sorted(jobs, reverse=True)


def test_each_filter_narrows_its_list(api):
    files = wfdb_files(seconds=2)
    exact = api.encode(files, external_id="a")
    between = timezone.now().isoformat()
    lossy = api.encode(files, external_id="b", target="rms=90", codec="dct")
    (failed,) = add_jobs(api, 1, state="failed")

    for job, query in [
        (exact, {"external_id": "a"}),
        (exact, {"verdict": "identical"}),
        (lossy, {"verdict": ["within_limits", "review", "outside_limits"]}),
        (lossy, {"codec": "dct"}),
        (lossy, {"record": lossy["record"]}),
        (lossy, {"batch": lossy["batch"]}),
        (lossy, {"created_after": between}),
        (exact, {"created_after": exact["created_at"], "created_before": lossy["created_at"]}),
    ]:
        for order in "newest", "changed":
            assert ids(api.get("jobs", order=order, **query)) == [job["id"]], query
            assert ids(api.get("results", order=order, **query)) == [job["result"]], query
    assert ids(api.get("jobs", state=["failed", "queued"])) == [failed]
    assert ids(api.get("jobs", finished_after=lossy["finished_at"])) == [lossy["id"]]
    assert ids(api.get("jobs", finished_before=lossy["finished_at"])) == [exact["id"]]
    assert ids(api.get("records", external_id="b")) == [lossy["record"]]
    assert api.encode(record=exact["record"])["external_id"] == "a"


@pytest.mark.parametrize(
    "query",
    [
        {"cursor": "nonsense"},
        {"cursor": "job.changed.1"},
        {"cursor": "result.changed.1", "order": "changed"},
        {"external_id": ""},
        {"external_id": "\0"},
        {"created_after": "yesterday"},
        {"created_after": "0001-01-01T00:00:00+10:00"},
        {"stat": "failed"},
        {"codec": ["dct", "auto"]},
    ],
)
def test_a_bad_filter_is_named(api, query):
    response = api.get("jobs", **query)
    assert (response.status_code, list(response.json()["errors"])) == (400, list(query)[:1])


def test_a_poll_sees_each_change_once_whatever_its_time(api, caller, monkeypatch):
    monkeypatch.setattr(changes, "MOST_IN_A_ROUND", 3)
    every, ended = Poller(api, limit=2), Poller(api, state="succeeded")
    assert every() == ended() == []
    jobs = add_jobs(api, 7)
    add_jobs(caller("bob"), 1)
    assert (sorted(every()), ended(), every()) == (sorted(jobs), [], [])

    late = add_jobs(api, 1, created_at=NOON - dt.timedelta(days=1), state="succeeded")
    Job.objects.filter(id=jobs[0]).update(state="succeeded")
    Job.objects.filter(id=jobs[1]).update(progress=0.5)
    assert every() == ended() == [*late, jobs[0]]
    assert every() == ended() == []


def test_a_job_that_changes_between_two_pages_comes_again(api):
    jobs, poll = sorted(add_jobs(api, 3)), Poller(api, limit=1)
    assert poll.page()[0] == jobs[:1]
    Job.objects.filter(id__in=jobs[:2]).update(state="failed")
    assert poll() == [jobs[2], *jobs[:2]]


def test_a_job_that_ends_during_a_poll_is_not_reported_twice(api, monkeypatch):
    (job,), poll, catch_up = add_jobs(api, 1), Poller(api, state="failed"), changes.catch_up

    def then_fail(*arguments):
        caught_up = catch_up(*arguments)
        Job.objects.update(state="failed")
        return caught_up

    monkeypatch.setattr(changes, "catch_up", then_fail)
    assert poll() + poll() + poll() == [job]


def test_a_cursor_outlives_a_restore_from_backup(api):
    poll = Poller(api)
    for _ in range(2):
        assert add_jobs(api, 1) == poll()
    Job.objects.all().delete()
    changes.ChangeCounter.objects.update(last_round=1)
    assert add_jobs(api, 1) == poll()


@pytest.mark.parametrize("path", ["team/members", "team/tokens", "team/audit"])
def test_the_team_s_lists_page_like_the_others(api, caller, path):
    for name in "bob", "carol":
        caller(name, api.member.team.name)
    whole, first = api.get(path), api.get(path, limit=2)
    assert len(ids(whole)) > 2
    paged, link = ids(first), first.json()["next"]
    while link:
        page = api.client.get(link)
        paged, link = paged + ids(page), page.json()["next"]
    assert paged[-len(ids(whole)) :] == ids(whole)  # The audit log has gained this reading.


def test_what_was_not_given_is_null_everywhere(api):
    job = api.encode(wfdb_files(seconds=2))
    rows = [api.get(name).json()["results"][0] for name in ("records", "jobs", "results")]
    api.client.delete(f"/api/v1/records/{job['record']}")
    rows += api.get("deletions", kind=["record", "job"]).json()["results"]
    assert [row["external_id"] for row in rows] == [None] * 5
    assert job["ecg"] is None
    assert api.get("team/audit", action="add_member").json()["results"][0]["username"] is None

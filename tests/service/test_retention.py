"""Retention rules, through the API. Their turns run before each change returns."""

import datetime as dt

import pytest
from django.db.models import Sum
from django.utils import timezone

from ecgservice.accounts.models import Team
from ecgservice.archive import deletion, dropping, holding
from ecgservice.archive.models import Attachment, Blob, Job, Result, StoredRecord
from ecgservice.audit.models import Event
from ecgservice.retention import acting, dates, previews, scanning, selectors, services, working
from ecgservice.retention.models import Item, Rule
from ecgservice.work.models import Priority
from tests.service.clinic import Clinic, patient_path
from tests.service.conftest import Caller
from tests.service.recordings import wfdb_files
from tests.service.working import run_job

DAY = dt.timedelta(days=1)
DELETE = {"action": "delete", "age_from": "upload", "older_than_days": 30}
KEEP = DELETE | {"action": "keep_only", "target": "diagnostic"}


class Admin(Clinic):
    def make(self, terms=DELETE, **more):
        return f"retention-rules/{self.send('post', 'retention-rules', 201, **terms | more)['id']}"

    def start(self, terms=DELETE, **more):
        rule = self.make(terms, **more)
        self.send("post", f"{rule}/start", preview=self.get(f"{rule}/preview")["preview"])
        return rule

    def items(self, rule, **query):
        return self.get(f"{rule}/items", **query)["results"]

    def old(self, name, seconds=2, **fields):
        job = self.caller.encode(wfdb_files(name, seconds=seconds), **fields)
        grow_old()
        return job["record"]


@pytest.fixture
def admin(api, monkeypatch):
    monkeypatch.setattr(working, "_LONGEST_BREATH_S", 0)
    return Admin(api)


def grow_old():
    for kind in StoredRecord, Attachment:
        kind.objects.update(created_at=timezone.now() - 40 * DAY)


def later(*, scan=False, grace_ends=False):
    """What the housekeeping does once that much time has passed."""
    past = timezone.now() - DAY
    Rule.objects.update(resumes_at=past, **({"scans_at": past} if scan else {}))
    if grace_ends:
        Item.objects.exclude(due_at=None).update(due_at=past)
    working.queue_due()


def stored():
    return Blob.objects.filter(unreferenced_since=None).aggregate(n=Sum("size", default=0))["n"]


def names():
    return sorted(StoredRecord.objects.values_list("name", flat=True))


def test_a_rule_previews_lists_and_then_deletes(api, caller, admin):
    admin.add("A-1", "Alpha", beside={"note.txt": b"a note"})
    api.encode(record=admin.old("first"), target="rms=20")
    admin.old("first")  # A duplicate, which may share its copy.
    api.post(
        "batches", {"loose.pdf": b"%PDF"} | wfdb_files("b", seconds=1) | wfdb_files("c", seconds=1)
    )
    caller("stranger").encode(wfdb_files("theirs", seconds=1))
    grow_old()
    api.encode(wfdb_files("young", seconds=3))
    rule, before = admin.make(name="Month"), stored()
    preview = admin.get(f"{rule}/preview")
    assert (preview["records"], preview["attachments"]) == (5, 2)
    assert selectors.could_free(api.member.team)[1:] == (5, preview["bytes"])
    assert api.get("reports/summary").json()["freeable_bytes"] == preview["bytes"]
    later(scan=True, grace_ends=True)
    assert (admin.items(rule), stored()) == ([], before)

    admin.send("post", f"{rule}/start", preview=preview["preview"])
    later(scan=True)
    assert (len(admin.items(rule, waiting=True)), stored()) == (6, before)
    assert Item.objects.earliest("due_at").due_at > timezone.now() + 6.9 * DAY
    later(grace_ends=True)
    assert (names(), Attachment.objects.count(), admin.items(rule)) == (["theirs", "young"], 0, [])
    assert before - stored() == preview["bytes"] == admin.get(rule)["freed_bytes"]
    assert selectors.could_free(api.member.team)[1:] == (0, 0)
    actors = list(Event.objects.filter(action="delete").values_list("username", flat=True))
    assert actors == [Rule.objects.get().actor_name] * 7

    grow_old()
    later(scan=True)
    assert "young" in names()
    assert Item.objects.get().due_at > timezone.now() + 6.9 * DAY


def test_only_a_preview_of_these_terms_starts_a_rule(api, caller, admin):
    admin.old("one")
    rule, other = admin.make(), admin.make()
    token = admin.get(f"{rule}/preview")["preview"]
    for wrong in "", "1.é", "9" * 64, admin.get(f"{other}/preview")["preview"]:
        body = {"preview": wrong} if wrong else {}
        assert admin.send("post", f"{rule}/start", 409, **body)["code"] == "preview_outdated"
    second = Clinic(caller("second", api.member.team.name, "admin"))
    second.send("post", f"{rule}/start", 409, preview=token)
    admin.send("post", f"{rule}/start", preview=token)
    assert admin.send("patch", rule, name="New", older_than_days=30)["status"] == "active"
    assert admin.send("patch", rule, older_than_days=20)["status"] == "draft"
    admin.send("post", f"{rule}/start", 409, preview=token)
    later(scan=True, grace_ends=True)
    assert (names(), Item.objects.count()) == (["one"], 0)


@pytest.mark.parametrize(
    "bad",
    [
        *({"grace_days": 0}, {"older_than_days": -1}, {"longer_than_s": "1"}, {"days": 1}),
        *({"target": "diagnostic"}, {"action": "keep_only"}, KEEP | {"target": "nonsense"}),
        {"scope": "attachments", "age_from": "acquisition"},
    ],
)
def test_terms_that_make_no_sense_are_refused(db, bad):
    Clinic(Caller("alice")).send("post", "retention-rules", 400, **DELETE | bad)


def test_a_paused_or_deleted_rule_destroys_nothing(admin):
    admin.old("one")
    deleted, paused = admin.start(), admin.start()
    admin.send("delete", deleted, 204)
    admin.send("post", f"{paused}/pause")
    later(scan=True, grace_ends=True)
    assert (names(), Rule.objects.count(), len(admin.items(paused))) == (["one"], 1, 1)
    admin.send("post", f"{paused}/start")
    assert names() == []


@pytest.mark.parametrize(
    ("start", "plausible"),
    [
        *((f"{day}T10:00", False) for day in ("1970-01-01", "1980-03-06", "1985-01-01")),
        *((f"{day}T10:00", False) for day in ("1999-12-31", "2000-02-11", "2010-01-01")),
        *(("1992-05-05T10:00", False), ("1992-05-06T10:00", True), ("2099-02-02T10:00", False)),
        *(("2020-06-01T13:00", True), ("2020-06-01T13:00+00:00", False)),
    ],
)
def test_which_dates_are_believed(start, plausible):
    clock, uploaded = dt.datetime.fromisoformat(start), dt.datetime(2020, 6, 1, 12, tzinfo=dt.UTC)
    born = dt.date(1992, 5, 6) if clock.year == 1992 else None
    assert dates.is_plausible(clock, clock.replace(tzinfo=dt.UTC), uploaded, born) is plausible


def test_age_from_acquisition_is_checked_again_at_the_act(admin):
    for name in "old", "corrected":
        record = admin.add("A-1", "Alpha", "1950-02-02", "2012-03-04T10:00", file=name)
    admin.add("A-1", "Alpha", "1950-02-02", "2000-01-01T00:03", file="reset")
    admin.add("B-2", "Beta", "2015-02-02", "2012-03-04T10:00", file="unborn")
    admin.old("undated")
    rule = admin.start(age_from="acquisition", older_than_days=1827)
    assert [admin.get(f"{rule}/preview")[key] for key in ("records", "undated")] == [2, 3]
    admin.correct(record, acquired_at=None)
    later(grace_ends=True)
    assert (names(), admin.items(rule)) == (["corrected", "reset", "unborn", "undated"], [])


def test_a_hold_stops_what_is_listed_and_lifting_it_starts_a_new_grace_period(admin):
    record = admin.add("A-1", "Alpha")
    admin.add("B-2", "Beta", beside={"note.txt": b"a note"})
    grow_old()
    rule = admin.start()
    holds = [f"{patient_path(record)}/hold", f"attachments/{Attachment.objects.get().id}/hold"]
    for hold in holds:
        admin.send("put", hold)
    later(grace_ends=True)
    assert [item["problem"] for item in admin.items(rule, waiting=False)] == ["legal_hold"] * 2
    assert [admin.get(f"{rule}/preview")[key] for key in ("records", "held")] == [0, 2]
    for hold in holds:
        admin.send("delete", hold, 204)
    later(scan=True)
    assert (len(names()), len(admin.items(rule, waiting=True))) == (2, 2)


def test_keep_only_compresses_and_drops_but_accepts_no_doubt(api, admin):
    admin.old("short", seconds=2)
    long, doubted = admin.old("long", seconds=12), admin.old("doubted", seconds=11)
    api.encode(record=long, target="rms=5")
    api.encode(record=doubted, target="diagnostic")
    Result.objects.filter(record=doubted, lossless=False).update(verdict="review")
    rule, before = admin.start(KEEP, longer_than_s=10), stored()
    later(grace_ends=True)
    later()
    originals = dict(StoredRecord.objects.values_list("name", "original"))
    assert originals == {"short": "exact", "long": "dropped", "doubted": "exact"}
    kept = Result.objects.get(record=long)
    assert (kept.target, kept.job.priority) == ("diagnostic", Priority.BACKGROUND)
    assert admin.get(rule)["freed_bytes"] == before - stored()
    assert Event.objects.get(action="drop_original").username == Rule.objects.get().actor_name

    jobs = Job.objects.count()
    later(scan=True, grace_ends=True)
    (left,) = admin.items(rule)
    assert (left["record"], left["due_at"], Job.objects.count()) == (doubted, None, jobs)
    assert "review" in left["reason"]
    assert selectors.could_free(api.member.team).bytes == 0
    admin.send("post", f"{rule}/retry")
    assert len(admin.items(rule, waiting=True)) == 1


@pytest.mark.parametrize("what", ["hold", "pause", "forbid"])
def test_what_happens_while_a_result_is_verified_stops_the_drop(api, admin, monkeypatch, what):
    admin.old("one", seconds=10, target="diagnostic")
    admin.start(KEEP)
    verified, record = dropping.verified, StoredRecord.objects.get()

    def interrupted(*arguments):
        {
            "hold": lambda: holding.set_hold(api.member, record),
            "pause": lambda: services.pause(api.member, Rule.objects.get().id),
            "forbid": lambda: Team.objects.update(keeps_originals=True),
        }[what]()
        return verified(*arguments)

    monkeypatch.setattr(dropping, "verified", interrupted)
    later(grace_ends=True)
    assert StoredRecord.objects.get().original == "exact"
    problem = {"hold": "legal_hold", "pause": "", "forbid": "dropping_forbidden"}[what]
    assert Item.objects.get().problem == problem


def test_a_team_that_keeps_originals_gets_no_such_rule(admin):
    rule = admin.make(KEEP)
    token = admin.get(f"{rule}/preview")["preview"]
    Team.objects.update(keeps_originals=True)
    assert admin.send("post", f"{rule}/start", 409, preview=token)["code"] == "dropping_forbidden"
    admin.send("post", "retention-rules", 409, **KEEP)


def test_an_item_that_keeps_failing_is_given_up_and_holds_up_no_other(admin, monkeypatch):
    bad, _ = admin.old("bad"), admin.old("good")
    rule, delete, tries = admin.start(), deletion.delete_record, []

    def failing(agent, record):
        if str(record.id) == bad:
            raise RuntimeError(tries.append(1))
        delete(agent, record)

    monkeypatch.setattr(deletion, "delete_record", failing)
    for _ in range(acting.MOST_TRIES + 2):
        later(scan=True, grace_ends=True)
    assert (names(), len(tries), admin.get(rule)["done"]) == (["bad"], acting.MOST_TRIES, 1)
    assert admin.items(rule)[0]["problem"] == "internal_error"


def test_a_large_archive_is_counted_in_turns_that_resume(api, admin, monkeypatch, request):
    for name in "abcde":
        admin.old(name, seconds=1)  # They all get the same upload time.
    request.getfixturevalue("sent")
    for module, name, value in (scanning, "PAGE", 2), (previews, "COUNTED_AT_ONCE", 2):
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(working, "TURN_S", 0)
    rule, turns = admin.make(), 0
    while api.get(f"{rule}/preview").status_code == 202:
        run_job(Rule.objects.get().id, kind=Rule)
        turns += 1
    assert (turns, admin.get(f"{rule}/preview")["records"]) == (4, 5)


def test_a_record_whose_job_waits_is_not_deleted_yet(admin, sent):
    admin.old("unread")
    admin.start()
    for _ in range(2):
        later(grace_ends=True)
        run_job(Rule.objects.get().id, kind=Rule)
    item = Item.objects.get()
    assert (names(), item.tries, item.due_at > timezone.now()) == (["unread"], 0, True)

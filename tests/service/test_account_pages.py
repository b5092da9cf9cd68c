"""Members, tokens, the audit log, one's own password and team, without a browser."""

import datetime as dt
import re

import pytest
from django.test import Client

from ecgservice.accounts import members
from ecgservice.accounts import services as accounts
from ecgservice.accounts.models import ApiToken, Membership, PasswordLink
from ecgservice.archive.models import StoredRecord
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action, Event
from ecgservice.web.audit_words import label_of

OLD, NEW = "quiet-harbour-lantern", "seven-paper-herons"


@pytest.fixture
def admin(db, client):
    admin = accounts.enrol("owner", "ward")
    client.force_login(admin.user)
    return admin


def sentences(client, **filters):
    lines = client.get("/audit", filters).context["lines"]
    return [f"{line.who} {line.words} {line.thing}".strip() for line in lines]


def test_the_last_admin_stays_and_a_refusal_says_why(client, admin):
    for path, fields in ("role", {"role": "viewer"}), ("remove", {}):
        assert "last admin" in client.post(f"/members/{admin.id}/{path}", fields).text
    assert "Choose one" in client.post(f"/members/{admin.id}/role", {"role": "king"}).text
    accounts.enrol("taken", "other")
    for name, cause in ("taken", "is taken"), ("two words", "valid username"):
        page = client.post("/members", {"username": name, "role": "admin"}).text
        assert cause in page
        assert f'value="{name}"' in page
    shared = accounts.enrol("taken", "ward", "admin")
    assert "another team too" in client.post(f"/members/{shared.id}/password-link").text
    assert client.post(f"/members/{admin.id}/role", {"role": "viewer"}).url == "/tokens"
    assert "Members" not in client.get("/tokens").text


def test_a_user_in_two_teams_switches_pages_and_api_but_no_token(client, admin):
    assert "Switch to" not in client.get("/tokens").text
    other, foreign = accounts.enrol("owner", "lab"), accounts.enrol("stranger", "other")
    program = Client(headers={"Authorization": f"Bearer {accounts.issue_api_token(admin)}"})
    assert "Switch to lab" in client.get("/tokens").text
    assert client.post("/account/team", {"membership": foreign.id}).status_code == 404
    assert (
        "Switch to ward" in client.post("/account/team", {"membership": other.id}, follow=True).text
    )
    assert client.get("/api/v1/team").json()["name"] == "lab"
    assert program.get("/api/v1/team").json()["name"] == "ward"
    assert accounts.enrol("owner") == admin

    stale = client.post("/sample", {"acting_team": admin.team_id})
    assert (stale.status_code, StoredRecord.objects.count()) == (403, 0)
    client.post("/account/team", {"membership": admin.id})
    assert Membership.objects.get(chosen=True) == admin


def test_changing_a_password_takes_the_old_one_and_ends_other_ways_in(client, admin, settings):
    members.store_password(admin, OLD)
    members.issue_password_link(admin, admin)
    elsewhere = Client()
    for each in client, elsewhere:
        each.force_login(admin.user)

    def change(current, new=NEW):
        entered = {"current": current, "password": new, "repeated": new}
        return client.post("/account/password", entered, follow=True)

    assert "not your current" in change("a guess").text
    assert "too common" in change(OLD, "password").text
    assert "password is changed" in change(OLD).text
    assert (client.get("/").status_code, elsewhere.get("/").status_code) == (200, 302)
    assert not PasswordLink.objects.exists()
    assert Client().login(username="owner", password=NEW)
    guesses = [change("a guess").status_code for _ in range(settings.LOGIN_ATTEMPTS + 1)]
    assert guesses[-2:] == [200, 429]


def test_an_admin_makes_a_token_for_a_member_and_sees_its_last_use(
    client, admin, django_capture_on_commit_callbacks
):
    system = members.add(admin, "archive")
    page = client.post("/tokens", {"owner": system.id}).text
    assert ApiToken.objects.get().membership == system
    assert "Never used" in page
    secret = re.search(r"ecg_\w{64}", page)[0]
    program = Client(headers={"Authorization": f"Bearer {secret}"})
    for writes in 1, 0:
        with django_capture_on_commit_callbacks(execute=True) as noted:
            program.get("/api/v1/team")
        assert len(noted) == writes
    assert "Last used" in client.get("/tokens").text

    client.force_login(system.user)
    client.post("/tokens", {"owner": admin.id})
    assert not admin.tokens.exists()


def test_an_unknown_host_name_gets_a_page_that_names_the_setting(client):
    page = client.get("/login", headers={"Host": "ecg.example"})
    assert (page.status_code, "ECG_ALLOWED_HOSTS" in page.text) == (400, True)


def test_the_log_speaks_plainly_and_links_only_to_what_exists(client, admin):
    record = StoredRecord.objects.create(team=admin.team, name="night", uploaded_bytes=1)
    audit.record(admin, Action.UPLOAD, record)
    members.change_role(admin, members.add(admin, "bob"), "viewer")
    assert sentences(client, person="owner") == [
        "owner changed the role from member to viewer for bob",
        "owner added the member bob",
        "owner uploaded the recording night",
    ]
    link = f'href="/records/{record.id}"'
    assert link in client.get("/audit", {"record": record.id}).text
    record.delete()
    assert sentences(client, action="upload") == ["owner uploaded a recording (now gone)"]
    assert link not in client.get("/audit").text
    assert len(set(map(label_of, Action.values))) == len(Action.values)


def test_the_log_is_filtered_by_the_readers_days_and_paged_without_gaps(client, admin):
    late = dt.datetime(2020, 3, 1, 23, 30, tzinfo=dt.UTC)
    made = Event.objects.bulk_create(
        Event(team=admin.team, action="sign_in", created_at=late) for _ in range(70)
    )
    day = {"since": "2020-03-02", "until": "2020-03-02"}
    assert sentences(client, **day) == []
    first = client.get("/audit", day | {"zone": "Asia/Tokyo"}).context
    audit.record(admin, Action.SIGN_IN)
    second = client.get("/audit", {"action": "sign_in", "after": first["older"]}).context
    seen = [line.event.id for line in [*first["lines"], *second["lines"]]]
    assert (sorted(seen), second["older"]) == (sorted(event.id for event in made), None)
    for bad in {"zone": "../x"}, {"after": "x"}, {"until": "9999-12-31"}, {"person": "\0"}:
        assert client.get("/audit", bad).context["form"].errors

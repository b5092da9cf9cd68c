import datetime as dt

from django.db import OperationalError
from django.db.models import F
from django.test import Client

from ecgservice.accounts import members
from ecgservice.audit import services as audit
from ecgservice.audit.models import Event
from tests.service.recordings import uploads, wfdb_files
from tests.service.test_accounts import PASSWORD


def story(admin, *columns, **filters):
    events = admin.get("team/audit", **filters).json()["results"]
    return [tuple(event[name] for name in columns) for event in reversed(events)]


def test_a_records_story_outlives_it_and_its_people(api, caller, settings):
    settings.PROXIES = 1
    bob, browser = caller("bob", "alice"), Client(headers={"X-Forwarded-For": "192.0.2.1"})
    token = str(bob.member.tokens.get().id)
    browser.force_login(bob.member.user)
    sent = browser.post("/", {"quality": "identical", "files": uploads(wfdb_files(seconds=4))})
    result = browser.get(sent.url, follow=True).context["record"].results.get()
    for _ in range(2):
        bob.download(f"results/{result.id}/blob")
    assert bob.get(f"results/{result.id}/decode", start="soon").status_code == 400
    assert bob.client.delete(f"/api/v1/records/{result.record_id}").status_code == 204
    members.remove(api.member, bob.member)

    columns = "username", "action", "object_type", "route", "token", "address"
    assert story(api, *columns, record=result.record_id) == [
        ("bob", "upload", "record", "web:upload", None, "192.0.2.1"),
        ("bob", "view", "record", "web:record", None, "192.0.2.1"),
        *[("bob", "download", "result", "api:result-blob", token, "127.0.0.1")] * 2,
        ("bob", "delete", "record", "api:record", token, "127.0.0.1"),
    ]


def test_looking_at_a_result_is_one_event_for_each_visit_and_person(api, caller):
    result, viewer = api.result(wfdb_files(seconds=4)), caller("vera", "alice", "viewer")
    for start in range(8):
        assert viewer.get(f"{result}/waveform", start=start / 4).status_code == 200
    api.get(f"{result}/waveform")
    Event.objects.update(created_at=F("created_at") - audit.VISIT)
    viewer.get(f"{result}/waveform")
    assert story(api, "username", action="view") == [("vera",), ("alice",), ("vera",)]


def test_a_download_in_ranges_is_one_event_and_its_headers_alone_are_a_view(api):
    path = f"/api/v1/{api.result(wfdb_files(seconds=4))}/blob"
    api.client.head(path)
    for start in 0, 100, 200:
        part = api.client.get(path, headers={"Range": f"bytes={start}-{start + 99}"})
        assert part.status_code == 206
    assert story(api, "action", object_id=path.split("/")[-2]) == [("view",), ("download",)]


def test_sign_ins_tokens_and_members_are_recorded(api, client):
    since = Event.objects.latest("created_at").created_at + dt.timedelta(microseconds=1)
    bob = api.client.post("/api/v1/team/members", {"username": "bob"}).json()
    path = f"/api/v1/team/members/{bob['id']}"
    link = api.client.post(f"{path}/password-link").json()["url"]
    client.post(link, {"password": PASSWORD, "repeated": PASSWORD})
    client.post("/logout")
    for username, password in (PASSWORD, "bob"), ("bob", "wrong"), ("bob", PASSWORD):
        client.post("/login", {"username": username, "password": password})
    token = client.post("/tokens").context["tokens"][0]
    client.post(f"/tokens/{token.id}/revoke")
    api.client.patch(path, {"role": "viewer"}, "application/json")
    api.client.delete(path)

    assert [" ".join(each) for each in story(api, "username", "action", created_after=since)] == [
        *("alice add_member", "alice create_password_link", "bob set_password", "bob sign_in"),
        *("bob sign_out", "bob sign_in_failed", "bob sign_in"),
        *("bob create_token", "bob revoke_token", "alice change_role", "alice remove_member"),
    ]
    changed = {"member": "bob", "role": "viewer", "earlier_role": "member"}
    assert story(api, "detail", action="change_role") == [(changed,)]


def test_a_download_that_cannot_be_recorded_is_refused(api, monkeypatch):
    result = api.result(wfdb_files(seconds=4))

    def fail(*arguments):
        raise OperationalError

    monkeypatch.setattr(audit, "record", fail)
    assert api.get(f"{result}/blob").json()["code"] == "unavailable"

"""A share link shows figures and nothing else, to anyone, until it ends."""

import re

import pytest
from django.core.exceptions import PermissionDenied
from django.test import Client
from django.utils import timezone

from ecgservice.accounts import services as accounts
from ecgservice.audit.models import Event
from ecgservice.dashboard import links
from ecgservice.dashboard.models import ShareLink
from ecgservice.web.views import dashboard, sharing
from tests.service.dashboard_rows import add_job, add_record, add_result, browser_of
from tests.service.test_privacy import crash, log  # noqa: F401

PLANTED = "Quixote"
AN_ID = re.compile(r"[0-9a-f]{8}-?[0-9a-f]{4}")


@pytest.fixture
def admin(db):
    member = accounts.enrol(f"{PLANTED}_user")
    record = add_record(member, f"{PLANTED} name", f"{PLANTED} id")
    reasons = [("review", f"In lead {PLANTED}.")]
    add_result(record, 1, reasons, verdict="review", ratio=12.34567, rms_uv=8.76543)
    add_job(record, "running", 1)
    add_job(record, "failed", error=f"{PLANTED} error")
    return member


def make_link(browser, **fields):
    page = browser.post("/dashboard/links", {"name": f"{PLANTED} link", **fields})
    return re.search(r"http://testserver(/shared/\w+)", page.text)[1]


def test_the_shared_page_has_the_figures_and_names_nothing(admin):
    own = browser_of(admin)
    link = make_link(own)
    planted = {"_user", " name", " id", ".", " error"}
    assert set(re.findall(rf"{PLANTED}(_\w+| \w+|\.)", own.get("/dashboard").text)) >= planted
    add_result(add_record(accounts.enrol("stranger")), codec="dct")
    page = Client().get(link)
    assert '"codecs": {"transform": [{"x": 8.77, "y": 12.3}]}' in page.text
    assert "Storage saved" in page.text
    assert PLANTED.lower() not in page.text.lower()
    assert not AN_ID.search(page.text)
    assert (page["Referrer-Policy"], page["Cache-Control"]) == ("no-referrer", "no-store")
    assert "noindex" in page["X-Robots-Tag"]
    assert not page.cookies
    assert own.get(link).text == page.text
    for probe in f"q={PLANTED}", "q=nobody", "outcome=failed&sort=name&page=2", "period=x":
        assert Client().get(f"{link}?{probe}").text == page.text
    assert "No lossy results" in Client().get(f"{link}?codec=dct").text


def test_a_link_is_shown_once_recorded_and_ends_by_expiry_or_revocation(admin):
    own = browser_of(admin)
    lasting, brief = make_link(own, days=""), make_link(own, days="7")
    listing = own.get("/dashboard/links").text
    assert listing.count(f"by {PLANTED}_user") == 2
    assert "works until revoked" in listing
    stored = str([listing, *ShareLink.objects.values(), *Event.objects.values()])
    assert not [link for link in (lasting, brief) if link.removeprefix("/shared/") in stored]
    assert own.post("/dashboard/links", {"days": "-1"}).context["form"].errors

    def statuses():
        return [Client().get(link).status_code for link in (lasting, brief, lasting[:-1])]

    assert statuses() == statuses() == [200, 200, 404]
    expiring = ShareLink.objects.exclude(expires_at=None)
    assert (expiring.get().expires_at - timezone.now()).days == 6
    expiring.update(expires_at=timezone.now())
    assert statuses() == [200, 404, 404]
    assert "Expired" in own.get("/dashboard/links").text
    link_id = ShareLink.objects.get(expires_at=None).id
    with pytest.raises(PermissionDenied):
        links.revoke_link(accounts.enrol("colleague", admin.team.name), link_id)
    own.post(f"/dashboard/links/{link_id}/revoke")
    assert statuses() == [404, 404, 404]
    story = Event.objects.filter(object_id=link_id).order_by("created_at")
    assert [event.action for event in story] == ["create_share_link", "view", "revoke_share_link"]
    own.get("/dashboard/results.csv")
    lines = own.get("/audit").context["lines"]
    assert {
        ("Someone with a shared link", "viewed", "the shared figures"),
        (admin.user.username, "downloaded", "the dashboard's table as CSV"),
    } <= {(line.who, line.words, line.thing) for line in lines}


def test_a_form_from_before_a_switch_of_teams_shares_nothing(admin):
    own = browser_of(admin)
    opened_in = re.search(r'name="acting_team" value="([^"]+)"', own.get("/dashboard/links").text)
    accounts.choose_team(accounts.enrol(admin.user.username, "another ward", "admin"))
    assert own.post("/dashboard/links", {"acting_team": opened_in[1]}).status_code == 403
    assert not ShareLink.objects.exists()


def test_no_search_or_secret_reaches_the_log_the_audit_log_or_another_host(admin, log, monkeypatch):  # noqa: F811
    own = browser_of(admin)
    own.raise_request_exception = False
    link = make_link(own)
    paths = [link, *(f"/dashboard{rest}?q=Zebulon" for rest in ("", "/results.csv"))]
    answers = [own.get(path) for path in paths]
    assert "Zebulon" not in re.search("<title>.*</title>", answers[1].text)[0]
    assert answers[1]["Referrer-Policy"] == "same-origin"
    monkeypatch.setattr(dashboard, "Table", crash)
    monkeypatch.setattr(sharing, "storage", crash)
    answers += [own.get(path) for path in paths] + [own.post(path) for path in paths]
    assert [answer.status_code for answer in answers] == [200] * 3 + [500] * 3 + [405] * 3
    written = str([log, *Event.objects.values()])
    assert "/shared/<str:secret>" in written
    assert "Zebulon" not in written
    assert link.removeprefix("/shared/") not in written

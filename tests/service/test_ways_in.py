"""Passwords turned off, the operator's link, and links and frames from other systems."""

import io
import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command
from django.test import Client
from django.utils import timezone

from ecgservice import environment
from ecgservice.accounts import members, selectors, services
from ecgservice.accounts.models import LoginLink
from ecgservice.audit.models import Event
from tests.service.recordings import wfdb_files
from tests.service.running import Service

PASSWORD = "a long enough password"
OIDC = {
    "ECG_OIDC_ISSUER": "https://id.example",
    "ECG_OIDC_CLIENT_ID": "ecg",
    "ECG_OIDC_CLIENT_SECRET": "secret",
    "ECG_OIDC_GROUPS": '{"doctors": {"ward": "viewer"}}',
}


def test_with_passwords_off_none_is_taken_or_set(api, client, settings):
    setup = services.issue_setup_token()
    link, _ = members.issue_password_link(api.member, bob := members.add(api.member, "bob"))
    settings.PASSWORDS = False
    assert services.issue_setup_token() is None
    entered = {"username": "alice", "password": PASSWORD, "repeated": PASSWORD}
    for path in f"/setup/{setup}", f"/password/{link}":
        assert client.post(path, entered).status_code == 404
    services.change_password(api.member.user, PASSWORD)
    assert client.post("/login", entered).status_code == 403
    assert 'type="password"' not in client.get("/login").text
    assert api.post(f"team/members/{bob.id}/password-link").json()["code"] == "no_passwords"

    client.force_login(api.member.user)
    assert client.get("/account/password").status_code == 403
    page = client.post("/members", {"username": "cart", "role": "member"}, follow=True).text
    assert "cart now has the role member" in page
    assert "password-link" not in page
    assert "/account/password" not in page


def test_the_operators_link_logs_in_once_and_lapses(transactional_db, client, settings):
    def link():
        call_command("login", "rescue", "--team", "ward", stdout=(printed := io.StringIO()))
        return printed.getvalue().strip()

    settings.PASSWORDS = False
    settings.AUTHENTICATION_BACKENDS = ["ecgservice.accounts.sessions.WithoutPasswords"]
    services.enrol("rescue", "first")
    replaced, path = link(), link()
    assert client.post(replaced).status_code == 404
    assert "rescue" in client.get(path).text
    assert client.get("/audit").status_code == 302
    assert client.post(path).status_code == 302
    assert "with the operator&#x27;s link" in client.get("/audit").text
    assert "<strong>ward</strong>" in client.get("/tokens").text
    assert Client().post(path).status_code == 404
    late = link()
    LoginLink.objects.update(expires_at=timezone.now())
    assert Client().post(late).status_code == 404


def test_a_link_switches_to_the_recordings_team_only_for_its_members(api, caller, client, sent):
    path = f"/records/{api.encode(wfdb_files('100', seconds=1))['record']}"
    bob = caller("bob").member
    client.force_login(bob.user)
    assert client.get(path).status_code == 404
    guest = services.enrol("bob", api.member.team.name, "viewer")
    assert client.get(path, headers={"HX-Request": "true"}).status_code == 404
    assert "You have switched" in client.get(path).text
    assert selectors.membership_of(bob.user) == guest
    assert Event.objects.get(action="view").team_id == guest.team_id
    assert "You have switched" not in client.get(path).text


def test_only_the_recordings_page_may_be_framed(api, client, settings, sent):
    def framing(path):
        answer = client.get(path)
        ancestors = answer["Content-Security-Policy"].partition("frame-ancestors ")[2]
        return ancestors, answer.get("X-Frame-Options")

    path = f"/records/{api.encode(wfdb_files('100', seconds=1))['record']}"
    client.force_login(api.member.user)
    assert framing(path) == ("'none'", "DENY")
    settings.FRAME_ORIGINS = ["https://a.example", "https://b.example:8443"]
    assert framing(path) == ("https://a.example https://b.example:8443", None)
    for other in "/", "/login", "/tokens", f"{path}/compress", f"/api/v1{path}", "/nowhere":
        assert framing(other) == ("'none'", "DENY"), other


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ECG_OIDC_CLIENT_SECRET", ""),
        ("ECG_OIDC_ISSUER", "http://id.example"),
        ("ECG_OIDC_ISSUER", "http://localhost.example"),
        ("ECG_OIDC_GROUPS", "doctors=ward"),
        ("ECG_OIDC_GROUPS", '{"doctors": "ward"}'),
        ("ECG_OIDC_GROUPS", '{"doctors": {"ward": "owner"}}'),
        ("ECG_OIDC_GROUPS", '{"doctors": {" ": "admin"}}'),
        ("ECG_FRAME_ORIGINS", "*"),
        ("ECG_FRAME_ORIGINS", "https://a.example;script-src"),
        ("ECG_FRAME_ORIGINS", "https://a.example/chart"),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, name, value):
    for each in (OIDC | {name: value}).items():
        monkeypatch.setenv(*each)
    with pytest.raises(ImproperlyConfigured, match=name):
        environment.oidc(), environment.origins("ECG_FRAME_ORIGINS")


def test_single_sign_on_is_off_until_configured(db, client):
    assert "sign-on" not in client.get("/login").text
    assert client.get("/login/sso").status_code == 404
    assert client.get("/login/sso/callback").status_code == 404


def test_a_start_does_not_load_the_library(tmp_path):
    script = (
        "import sys, ecgservice.wsgi, ecgservice.urls; from django.contrib import auth;"
        "print('authlib' in sys.modules, *(type(each).__name__ for each in auth.get_backends()))"
    )
    variables = OIDC | {"ECG_PASSWORDS": "0", "DJANGO_SETTINGS_MODULE": "ecgservice.settings"}
    given = Service(tmp_path, **variables).environment
    done = subprocess.run([sys.executable, "-c", script], env=given, capture_output=True, text=True)
    assert done.stdout == "False WithoutPasswords\n", done.stderr

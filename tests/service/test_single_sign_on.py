"""Logins through a real provider, and what its groups grant."""

import base64
import dataclasses
import socket
import threading
import time
from urllib.parse import parse_qsl, urlsplit

import pytest
import requests
from django.test import Client
from joserfc.jwk import ECKey, OctKey, RSAKey

from ecgservice.accounts import members, services
from ecgservice.accounts import provider as protocol
from ecgservice.accounts.models import ApiToken, Identity, Membership, User
from ecgservice.audit.models import Event
from tests.service.identity_provider import DOCUMENT, KEYS, TOKEN, USERINFO, identity_provider

HOST = {"Host": "localhost"}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with identity_provider(tmp_path_factory.mktemp("provider"), "http://localhost") as provider:
        yield provider


@pytest.fixture
def provider(running, settings, db):
    running.spoilers.clear()
    running.describe("s1", preferred_username="ada", groups=["doctors"])
    settings.OIDC = running.service_settings()
    return running


def start(browser, subject="s1", next="/tokens"):
    """The callback's address, after the person has logged in at the provider."""
    there = browser.get("/login/sso", {"next": next})["Location"]
    assert query_of(there)["code_challenge_method"] == "S256"  # The provider checks the verifier.
    answer = requests.post(there, {"sub": subject}, allow_redirects=False, timeout=30)
    return answer.headers["Location"]


def log_in(browser=None, **asked):
    browser = browser or Client(headers=HOST)
    return browser.get(start(browser, **asked))


def is_in(browser):
    return browser.get("/tokens").status_code == 200


def roles(name="ada"):
    return dict(Membership.objects.filter(user__username=name).values_list("team__name", "role"))


def query_of(url):
    return dict(parse_qsl(urlsplit(url).query))


def assert_refused(answer, status=403):
    assert answer.status_code == status
    assert "Single sign-on did not work" in answer.text
    assert not is_in(answer.client)


def test_groups_set_teams_and_roles_at_each_login(provider):
    provider.describe("s1", preferred_username="ada", groups=["heads", "doctors", "cooks"])
    first = log_in()
    assert (first["Location"], roles()) == ("/tokens", {"ward": "admin", "clinic": "member"})
    held = {each.team.name: each for each in Membership.objects.all()}
    for member in held.values():
        services.issue_api_token(member)

    Event.objects.all().delete()
    provider.describe("s1", preferred_username="renamed", groups="nurses")
    assert is_in(log_in().client)
    assert roles() == {"ward": "member"}  # Although she was its last admin.
    assert [token.membership for token in ApiToken.objects.all()] == [held["ward"]]
    assert set(Event.objects.values_list("team__name", "action", "username")) == {
        ("ward", "change_role", ""),
        ("clinic", "remove_member", ""),
        ("ward", "sign_in", "ada"),
    }

    provider.describe("s1")
    assert_refused(log_in())
    assert (roles(), ApiToken.objects.count(), is_in(first.client)) == ({}, 0, False)
    provider.describe("s1", groups=["heads"])
    assert log_in(first.client).status_code == 302
    log = first.client.get("/audit").text
    assert "through single sign-on" in log
    assert "Single sign-on" in log
    assert User.objects.get().username == "ada"


def test_someone_without_a_group_gets_no_user(provider):
    assert_refused(log_in(subject="stranger"))
    assert not User.objects.exists()


def test_a_name_or_address_takes_over_no_account(provider):
    local = services.enrol("Ada", "private")
    User.objects.update(email="ada@example.org")
    for subject in "s1", "s2":
        claims = {"preferred_username": "ada", "email": "ada@example.org", "email_verified": True}
        provider.describe(subject, groups=["nurses"], **claims)
        log_in(subject=subject)
    assert roles("ada-2") == roles("ada-3") == {"ward": "member"}
    assert roles("Ada") == {"private": "admin"}
    assert not local.user.has_identity

    Identity.objects.update(issuer="https://earlier.example")
    provider.describe("s1", preferred_username="<b>rule:1 ﬁ", groups=["heads"])
    log_in()
    assert (roles("-b-rule-1-fi"), roles("ada-2")) == ({"ward": "admin"}, {"ward": "member"})


def test_an_admin_cannot_take_over_an_identity(provider):
    provider.describe("s1", preferred_username="ada", groups=["nurses"])
    log_in()
    admin, ada = services.enrol("boss", "ward", "admin"), Membership.objects.get(role="member")
    with pytest.raises(members.ConflictError, match="single sign-on"):
        members.issue_password_link(admin, ada)
    services.issue_api_token(ada, by=admin)
    members.change_role(admin.team, admin, "viewer", keep_an_admin=False)
    assert not ApiToken.objects.exists()  # She is a person, and no service account.
    members.remove(admin.team, ada)
    with pytest.raises(members.ConflictError, match="taken"):
        members.add(services.enrol("other"), "ada")
    assert services.issue_setup_token() is None


def test_a_deactivated_user_stays_out(provider):
    log_in()
    User.objects.update(is_active=False)
    assert_refused(log_in())


def test_nested_groups_come_from_userinfo_if_the_token_has_none(provider, settings):
    settings.OIDC = dataclasses.replace(settings.OIDC, groups_claim="realm.roles")
    provider.describe("s1", preferred_username="ada", realm={"roles": ["nurses"]})
    provider.sign_anew(without=["realm"])
    log_in()
    assert roles() == {"ward": "member"}
    provider.spoilers[USERINFO] = lambda answer: answer.update(sub="someone else")
    assert_refused(log_in())


def test_groups_that_were_not_sent_take_nothing_away(provider):
    log_in()
    for claims in {"_claim_names": {"groups": "src1"}}, {"groups": [{"name": "doctors"}]}:
        provider.describe("s1", **claims)
        assert_refused(log_in())
        assert len(roles()) == 2


@pytest.mark.parametrize(
    "change",
    [
        {"iss": "https://other.example"},
        {"iss": None},
        {"aud": "another client"},
        {"azp": "another client"},
        {"exp": int(time.time()) - 90},
        {"exp": None},
        {"without": ["exp"]},
        {"nonce": "another"},
        {"without": ["nonce"]},
        {"sub": ""},
        {"sub": "a\0b"},
        {"key": RSAKey.generate_key(2048)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_wrong_or_expired_token_gets_nobody_in(provider, change):
    provider.sign_anew(**change)
    assert_refused(log_in())
    assert not User.objects.exists()


def test_a_token_that_is_missing_unsigned_or_no_token_gets_nobody_in(provider):
    def unsign(answer):
        header = base64.urlsafe_b64encode(b'{"alg":"none"}').decode().rstrip("=")
        answer["id_token"] = f"{header}.{answer['id_token'].split('.')[1]}."

    spoilers = [unsign, dict.clear, lambda answer: answer.pop("id_token")]
    spoilers += [lambda answer, bad=bad: answer.update(id_token=bad) for bad in ("a.b", 7, None)]
    for spoil in spoilers:
        provider.spoilers[TOKEN] = spoil
        assert_refused(log_in())


def test_a_published_secret_signs_nothing(provider):
    key = OctKey.generate_key(256, auto_kid=True)
    listed = {"id_token_signing_alg_values_supported": ["HS256"]}
    provider.spoilers[DOCUMENT] = lambda answer: answer.update(listed)
    provider.spoilers[KEYS] = lambda answer: answer["keys"].append(key.as_dict())
    provider.sign_anew(key, {"alg": "HS256", "kid": key.kid})
    assert_refused(log_in())


def test_a_new_key_works_and_a_withdrawn_one_ends_at_once(provider):
    provider.sign_anew()
    assert is_in(log_in().client)
    key = ECKey.generate_key("P-256", auto_kid=True)
    provider.spoilers[KEYS] = lambda answer: answer.update(keys=[key.as_dict(private=False)])
    assert_refused(log_in())
    provider.sign_anew(key, {"alg": "ES256", "kid": key.kid})
    assert is_in(log_in().client)


def test_nothing_of_a_login_can_be_replayed(provider, caplog):
    first, second, answers = Client(headers=HOST), Client(headers=HOST), []
    provider.spoilers[TOKEN] = answers.append
    callback = start(first)
    assert_refused(second.get(callback))
    assert first.get(callback).status_code == 302
    assert first.get(callback).status_code == 403
    assert len(answers) == 1

    code = query_of(callback)["code"]
    for stolen in code, query_of(start(first))["code"]:  # A used one, and an unused one.
        own = query_of(start(second))
        assert_refused(second.get("/login/sso/callback", own | {"code": stolen}))
    provider.spoilers[TOKEN] = lambda answer: answer.update(answers[0])
    assert_refused(log_in(second))
    ours = [each.getMessage() for each in caplog.records if each.name.startswith("ecgservice")]
    assert any("nonce" in line for line in ours)
    assert not any(code in line or answers[0]["id_token"] in line for line in ours)


def test_next_leads_to_no_other_site(provider):
    for other in "//a.example", "https://a.example", "/\\a.example", "/\t/a.example", "web:audit":
        assert log_in(next=other)["Location"] == "/", other
    assert log_in(next="/dashboard?sort=name&page=2")["Location"] == "/dashboard?sort=name&page=2"


def test_after_logging_out_the_provider_is_to_ask_again(provider):
    browser = log_in().client
    browser.post("/logout")
    assert query_of(browser.get("/login/sso")["Location"])["prompt"] == "login"
    log_in(browser)
    assert "prompt" not in query_of(browser.get("/login/sso")["Location"])


def test_a_denied_login_can_be_tried_again_for_the_same_page(provider):
    browser = Client(headers=HOST)
    state = query_of(start(browser))["state"]
    answer = browser.get("/login/sso/callback", {"state": state, "error": "access_denied"})
    assert_refused(answer)
    assert 'href="/login/sso?next=/tokens"' in answer.text


def test_a_document_of_another_issuer_or_without_tls_is_not_used(provider):
    for change in (
        {"issuer": "https://other.example"},
        {"authorization_endpoint": "http://a.example"},
    ):
        provider.spoilers[DOCUMENT] = lambda answer, change=change: answer.update(change)
        assert_refused(Client().get("/login/sso"), 503)


def test_a_provider_that_is_away_gives_a_page_and_holds_no_thread(provider, settings, monkeypatch):
    browser, released = Client(headers=HOST), threading.Event()
    callback = start(browser)
    monkeypatch.setattr(protocol, "PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(protocol, "_turns", threading.Semaphore(1))
    asked = []
    with monkeypatch.context() as patch:  # As a look-up of its name that never ends.
        patch.setattr(protocol, "_client", lambda: asked.append(released.wait(30)))
        for answer in browser.get(callback), browser.get("/login/sso"):
            assert_refused(answer, 503)
            assert "does not answer" in answer.text
        assert not asked
        released.set()
        assert protocol._turns.acquire(timeout=30)
        assert asked == [True]
    protocol._turns.release()

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        issuer = f"http://127.0.0.1:{closed.getsockname()[1]}"
        settings.OIDC = dataclasses.replace(settings.OIDC, issuer=issuer)
        assert_refused(browser.get("/login/sso"), 503)

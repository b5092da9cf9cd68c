"""Walks every route that Django knows, with every method, as each kind of caller."""

import re
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import pytest
from django.conf import settings
from django.db import connection, transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse

from ecgservice.accounts import services as accounts
from ecgservice.api.problems import no_such_call
from ecgservice.audit.models import Event
from ecgservice.dashboard import links
from ecgservice.gate.routes import PROBES, PUBLIC, RULES
from tests.service.route_calls import CALLS, MRN, NAME, Call, Ward

METHODS = ("GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE")
SAFE = METHODS[:3]
BY_TOKEN = ("api:", "dicomweb:")
WRITE = re.compile(r'^(?:INSERT (?:OR \w+ )?INTO|UPDATE|DELETE FROM) "(\w+)"')
BOOKKEEPING = {"audit_event", "accounts_counter", "django_session"}

# Stated here as well as in the table, so that a slip in the table shows.
STORES_NOTHING = {"api:decode", "web:describe", "web:live_search"}
STORES_NOTHING |= {"web:find_patients", "api:records-search", "web:recordings", "web:pick_serial"}
OWN_TOKENS = {"api:team-tokens", "api:team-token", "web:tokens", "web:revoke_token"}
FOR_ADMINS = {"api:team-members", "api:team-member", "api:team-password-link", "api:team-audit"}
FOR_ADMINS |= {"web:members", "web:member_role", "web:member_link", "web:remove_member"}
FOR_ADMINS |= {"web:audit", "web:share_links", "web:revoke_share_link"}
FOR_ADMINS |= {"api:team-token-keep", "web:keep_token", "web:timezone"}
FOR_ADMINS |= {"api:patient-erasure", "api:patient-merge", "api:patient-unmerge"}
FOR_ADMINS |= {"web:erase", "web:merge", "web:unmerge"}
FOR_ADMINS |= {f"api:rule-{verb}" for verb in ("preview", "start", "pause", "retry")}
FOR_ADMINS |= {f"web:{verb}_rule" for verb in ("new", "edit", "start", "pause", "retry", "delete")}
FOR_ADMINS |= {"web:lift_hold"}
FOR_ADMINS |= {"api:record-drop-original", "web:drop", "web:originals"}
FOR_ADMINS |= {name for name in CALLS if "webhook" in name or "resend" in name}
UNDOING = {"delete", "remove_member", "revoke_token", "undo_review", "lift_hold", "delete_rule"}
CHANGED_BY_ADMINS = {"api:rules", "api:rule", "api:team"}


def discover(patterns, namespace=""):
    for each in patterns:
        if isinstance(each, URLResolver):
            inner = f"{namespace}{each.namespace}:" if each.namespace else namespace
            yield from discover(each.url_patterns, inner)
        elif each.callback is not no_such_call:
            yield f"{namespace}{each.name or each.pattern}", each


ROUTES = list(discover(get_resolver().url_patterns))
GUARDED = [name for name, _ in ROUTES if name not in PROBES | PUBLIC]


@dataclass
class Visit:
    route: str
    method: str
    call: Call
    status: int
    body: str
    location: str
    wrote: set
    actions: set

    def __repr__(self):
        return f"{self.method} {self.route} {self.call.of or self.call.form}: {self.status}"

    @property
    def is_offered(self):
        return self.method in CALLS[self.route]

    @property
    def starts_search(self):
        """The page keeps what was typed, and leads on to what it finds."""
        return (self.route, self.method) == ("web:recordings", "POST")

    @property
    def is_change(self):
        return self.method not in SAFE and self.route not in STORES_NOTHING

    @property
    def is_for_admins(self):
        return self.route in FOR_ADMINS or (self.is_change and self.route in CHANGED_BY_ADMINS)

    @property
    def names_a_thing(self):
        return bool(self.call.of or "{" in "".join(self.call.form.values()))


@pytest.fixture
def ward(db, django_capture_on_commit_callbacks, settings):
    settings.WEBHOOK_HOSTS = ["engine.invalid"]
    return Ward(partial(django_capture_on_commit_callbacks, execute=True))


def walk(ward, client, methods=METHODS):
    """Each request is undone before the next."""
    Event.objects.all().delete()
    visits = []
    for route in GUARDED:
        for method in methods:
            for call in CALLS[route].get(method) or next(iter(CALLS[route].values()))[:1]:
                with transaction.atomic():
                    visits.append(visit(ward, client, route, method, call))
                    transaction.set_rollback(True)
    return visits


def visit(ward, client, route, method, call):
    with tables_written() as tables:
        response = ward.send(client, method, route, call)
        body = response.getvalue().decode("latin-1")
    assert response.status_code < 500, (method, route)
    assert re.match("default-src '(self|none)'", response["Content-Security-Policy"]), route
    assert "unsafe" not in response["Content-Security-Policy"], route
    wrote = tables - BOOKKEEPING
    actions = {event.action for event in Event.objects.all()} if "audit_event" in tables else set()
    location = response.get("Location", "")
    return Visit(route, method, call, response.status_code, body, location, wrote, actions)


@contextmanager
def tables_written():
    tables = set()

    def watch(execute, sql, *rest):
        tables.update(WRITE.findall(sql))
        return execute(sql, *rest)

    with connection.execute_wrapper(watch):
        yield tables


def client_of(member, **token):
    """Pages go by its session, and the API by its token."""
    client = Client(
        headers={"Authorization": f"Bearer {accounts.issue_api_token(member, **token)}"}
    )
    client.force_login(member.user)
    return client


def test_every_route_is_in_one_table_and_has_a_call_for_each_method():
    assert sorted(name for name, _ in ROUTES) == sorted([*PROBES, *PUBLIC, *RULES])
    assert {name: set(calls) for name, calls in CALLS.items()} == {
        name: set(rules) for name, rules in RULES.items()
    }
    for name, pattern in ROUTES:
        if name in RULES and (view := getattr(pattern.callback, "view_class", None)):
            handled = {each for each in METHODS if hasattr(view, each.lower())}
            assert handled - {"HEAD", "OPTIONS"} == set(RULES[name]), name


def test_the_teams_admin_succeeds_and_is_recorded(ward):
    """So the refusals below are not for a bad request."""
    for each in walk(ward, client_of(ward.admin.member)):
        if not each.is_offered:
            assert not each.wrote, each
            assert NAME not in each.body, each
            continue
        assert each.status < 400, (each, each.body[:300])
        assert bool(each.wrote) == each.is_change, (each, each.wrote)
        if action := RULES[each.route][each.method].action:
            assert each.actions == {"search" if each.starts_search else action}, each
        if each.method == "DELETE":
            assert each.actions <= UNDOING, each
        # A stream's opening stands for its blocks.
        if (
            NAME in each.body
            or MRN in each.body
            or (each.is_change and each.route != "api:stream-blocks")
        ):
            assert each.actions, each


def test_nobody_is_sent_to_log_in(ward):
    for each in walk(ward, Client()):
        if each.route.startswith(BY_TOKEN):
            assert each.status == 401, each
        elif each.is_offered or each.status != 405:
            assert each.location.startswith(f"{reverse(settings.LOGIN_URL)}?next="), each
        assert not each.wrote, each


def test_another_teams_admin_finds_nothing(ward):
    stranger = client_of(accounts.enrol("stranger", "other"))
    for each in walk(ward, stranger):
        if each.call.of or (each.names_a_thing and each.is_change):
            assert each.status in ((404,) if each.is_offered else (404, 405)) or (
                each.method == "OPTIONS"
            ), each
            assert not each.wrote, each
        if not each.call.files:  # It brings its own copy of the ward's files.
            assert not ward.shown_in(each.body), each
    summary = stranger.get("/api/v1/reports/summary").json()
    assert (summary["records"], summary["results"], summary["stored_bytes"]) == (0, 0, 0)


def test_a_viewer_reads_and_keeps_their_own_tokens(ward):
    for each in walk(ward, client_of(accounts.enrol("viewer", "ward", "viewer"))):
        if each.route in OWN_TOKENS and each.is_offered and not each.names_a_thing:
            assert each.status < 300, each
            continue
        assert not each.wrote, each
        if each.is_offered and each.route not in OWN_TOKENS:
            refused = each.is_change or each.route in FOR_ADMINS
            assert each.status == (403 if refused else 302 if each.starts_search else 200), each


def test_a_member_neither_manages_the_team_nor_deletes_what_others_made(ward):
    for each in walk(ward, client_of(accounts.enrol("member", "ward"))):
        if each.route in OWN_TOKENS and each.names_a_thing:
            assert not each.wrote, each
        elif each.is_offered and each.route == "api:result-review":
            assert each.status < 300, each
        elif each.is_offered and (each.is_for_admins or each.method == "DELETE"):
            assert (each.status, each.wrote) == (403, set()), each
        elif each.is_offered:
            assert each.status < 400, each


def test_an_admins_read_only_token_changes_nothing_and_opens_no_page(ward):
    client = client_of(ward.admin.member, read_only=True)
    client.logout()
    for each in walk(ward, client):
        assert not each.wrote, each
        if each.is_offered and each.route.startswith(BY_TOKEN):
            assert each.status == (403 if each.is_change else 200), each
        elif each.is_offered:
            assert each.location.startswith("/login"), each


def test_a_session_changes_nothing_without_the_csrf_token(ward):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(ward.admin.member.user)
    for each in walk(ward, browser, methods=METHODS[3:]):
        assert (each.status, each.wrote) == (403, set()), each
    for route in sorted(name for name in PUBLIC if name.startswith("web:")):
        assert browser.post(open_path(route)).status_code == 403, route


def test_a_shared_link_shows_nothing_of_a_patient(ward):
    link = reverse("web:shared", args=[links.create_link(ward.admin.member)])
    for query in {}, {"q": MRN}, {"patient": ward.ids["patient"]}:
        page = Client().get(link, query)
        assert (page.status_code, ward.shown_in(page.text)) == (200, [])


def test_the_open_routes_show_nothing_of_a_team_and_change_nothing(ward):
    for route in sorted(PROBES | PUBLIC):
        for method in METHODS:
            with tables_written() as tables:
                response = Client().generic(method, open_path(route))
            assert response.status_code != 500, (method, route)
            assert not ward.shown_in(response.text), (method, route)
            assert tables <= BOOKKEEPING, (method, route)
    for token in "", ward.admin.token:
        assert Client().get("/metrics", HTTP_AUTHORIZATION=f"Bearer {token}").status_code == 401


def open_path(route):
    return reverse(route, args=["wrong"] * len(dict(ROUTES)[route].pattern.converters))

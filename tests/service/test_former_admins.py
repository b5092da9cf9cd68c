"""What an admin made for others does not outlast their role."""

from importlib import import_module
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.core.exceptions import PermissionDenied
from django.test import Client

from ecgservice.accounts import members, services
from ecgservice.accounts.models import ApiToken, Membership, PasswordLink
from tests.service.test_accounts import PASSWORD
from tests.service.test_members import bearing, link_for, send

LEAVING = {
    "removed": lambda admin, member: send(admin, "delete", f"members/{member.id}"),
    "demoted": lambda admin, member: send(admin, "patch", f"members/{member.id}", role="member"),
}


@pytest.fixture
def team(api, caller):
    """Alice and Bob are admins, Carol is a member, and pacs is a service account."""
    bob, carol = caller("bob", "alice", "admin"), caller("carol", "alice")
    for person in api, bob, carol:
        members.store_password(person.member, PASSWORD)
    return SimpleNamespace(alice=api, bob=bob, carol=carol, pacs=members.add(api.member, "pacs"))


def token_for(maker, owner):
    made = send(maker, "post", "tokens", member=str(owner.id)).json()
    return SimpleNamespace(**made, client=bearing(made["secret"]))


def works(holder):
    return holder.client.get("/api/v1/team").status_code == 200


def to_review(admin):
    return {each["id"] for each in admin.get("team/tokens", needs_review="true").json()["results"]}


@pytest.mark.parametrize(("how", "status"), [("removed", 204), ("demoted", 200)])
def test_what_acts_as_another_person_is_revoked(team, how, status):
    as_alice = token_for(team.bob, team.alice.member)
    renewed = token_for(as_alice, team.alice.member)
    as_carol = token_for(renewed, team.carol.member)
    assert (as_alice.made_by, as_carol.made_by) == (["bob"], ["bob", "alice"])
    links = link_for(team.bob, team.pacs.id), link_for(renewed, team.alice.member.id)
    # Revoking the token in between must not hide where the later ones came from.
    send(team.alice, "delete", f"tokens/{as_alice.id}")
    from_alice = token_for(team.alice, team.carol.member)
    link_from_alice = link_for(team.alice, team.carol.member.id)

    assert LEAVING[how](team.alice, team.bob.member).status_code == status
    assert not any(map(works, [renewed, as_carol]))
    assert [Client().get(link).status_code for link in links] == [404, 404]
    assert all(map(works, [team.alice, team.carol, from_alice]))
    assert Client().get(link_from_alice).status_code == 200
    assert works(team.bob) == (how == "demoted")
    events = team.alice.get("team/audit").json()["results"]
    caused = sorted(e["action"] for e in events if e["detail"].get("maker") == "bob")
    assert caused == 2 * ["revoke_password_link"] + 2 * ["revoke_token"]


@pytest.mark.parametrize("how", LEAVING)
def test_a_service_accounts_tokens_work_and_are_listed_for_a_decision(team, client, how):
    kept, revoked = token_for(team.bob, team.pacs), token_for(team.bob, team.pacs)
    token_for(team.alice, team.pacs)
    assert to_review(team.alice) == set()
    LEAVING[how](team.alice, team.bob.member)
    assert works(kept)
    renewed = token_for(revoked, team.pacs)
    assert to_review(team.alice) == {kept.id, revoked.id, renewed.id}

    client.force_login(team.alice.member.user)
    for page in "/members", "/tokens":
        listed = client.get(page).text.partition("Tokens to review")[2].partition("</ul>")[0]
        assert listed.count("made by bob") == listed.count(">Keep<") == 3
    assert send(team.alice, "post", f"tokens/{kept.id}/keep").json()["needs_review"] is False
    client.post(f"/tokens/{renewed.id}/keep")
    client.post(f"/tokens/{revoked.id}/revoke")
    assert [works(each) for each in (kept, renewed, revoked)] == [True, True, False]
    assert to_review(team.alice) == set()
    assert "former admin" not in client.get("/members").text


def test_a_token_under_review_is_no_way_back_in(team):
    members.change_role(team.alice.member, team.pacs, "admin")
    copy, carol = token_for(team.bob, team.pacs), team.carol.member.id
    LEAVING["removed"](team.alice, team.bob.member)
    for refused in (
        send(copy, "post", f"tokens/{copy.id}/keep"),
        send(copy, "post", "tokens", member=str(carol)),
        send(copy, "post", f"members/{carol}/password-link"),
        send(copy, "post", f"members/{team.pacs.id}/password-link"),
        send(copy, "post", "members", username="bob", role="admin"),
        send(copy, "patch", f"members/{carol}", role="admin"),
        send(copy, "delete", f"members/{team.alice.member.id}"),
    ):
        assert (refused.status_code, "former admin" in refused.text) == (403, True)
    send(team.alice, "post", f"tokens/{copy.id}/keep")
    assert send(copy, "post", "members", username="dave").status_code == 201


@pytest.mark.parametrize("how", LEAVING)
def test_a_request_that_began_before_its_admin_left_makes_nothing(team, how):
    stale = team.bob.member
    LEAVING[how](team.alice, stale)
    with pytest.raises(PermissionDenied):
        services.issue_api_token(team.carol.member, by=stale)
    with pytest.raises(PermissionDenied):
        members.issue_password_link(stale, team.carol.member)


def test_leaving_one_team_leaves_what_was_made_in_another(team):
    elsewhere, dave = services.enrol("bob", "lab"), services.enrol("dave", "lab")
    members.store_password(dave, PASSWORD)
    secret = services.issue_api_token(dave, by=elsewhere)
    LEAVING["removed"](team.alice, team.bob.member)
    assert bearing(secret).get("/api/v1/team").status_code == 200


def test_an_upgrade_takes_the_makers_from_the_log(team):
    between = token_for(team.bob, team.alice.member)
    by_bob, by_alice = token_for(between, team.carol.member), token_for(team.alice, team.pacs)
    services.issue_api_token(team.pacs, by=team.pacs.team)
    link_for(team.bob, team.carol.member.id)
    link_for(team.bob, team.pacs.id)
    link_for(team.alice, team.pacs.id)
    # As 0.1.0 left things: no makers, and a removal that revoked nothing.
    Membership.objects.filter(id=team.bob.member.id).delete()
    ApiToken.objects.filter(id=between.id).delete()
    recorded = dict(ApiToken.objects.values_list("id", "makers"))
    for model in ApiToken, PasswordLink:
        model.objects.update(makers=[])

    import_module("ecgservice.accounts.migrations.0003_makers").read_makers_from_the_log(apps, None)
    assert dict(ApiToken.objects.values_list("id", "makers")) == recorded
    assert all(map(works, [by_bob, by_alice]))
    assert to_review(team.alice) == {by_bob.id}
    assert list(PasswordLink.objects.values_list("membership", "makers")) == [
        (team.pacs.id, ["alice"])
    ]

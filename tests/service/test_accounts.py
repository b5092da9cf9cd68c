import pytest
from django.core.exceptions import ValidationError
from django.test import Client
from django.utils import timezone

from ecgservice.accounts import selectors, services
from ecgservice.accounts.models import ApiToken, User
from tests.service.recordings import uploads, wfdb_files

PASSWORD = "a long enough phrase"


def test_a_viewer_reads_but_does_not_submit(api, caller):
    viewer = caller("vera", team="alice", role="viewer")
    assert viewer.get(api.result(wfdb_files())).status_code == 200
    assert viewer.post("encode", wfdb_files()).status_code == 403


@pytest.mark.parametrize(
    "end",
    [
        lambda member: ApiToken.objects.update(expires_at=timezone.now()),
        lambda member: User.objects.update(is_active=False),
        lambda member: member.delete(),
    ],
    ids=["expired", "user disabled", "left the team"],
)
def test_a_token_is_not_stored_and_ends(api, end):
    assert api.token[4:] not in str(ApiToken.objects.values().get())
    assert api.get("jobs").status_code == 200
    end(api.member)
    response = api.get("jobs")
    assert (response.status_code, response["WWW-Authenticate"]) == (401, "Bearer")


def test_a_session_needs_the_csrf_token_to_submit(api):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(api.member.user)
    browser.cookies["csrftoken"] = secret = "a" * 32
    assert browser.get("/api/v1/jobs").status_code == 200
    for headers, status in ({}, 403), ({"X-CSRFToken": secret}, 202):
        body = {"files": uploads(wfdb_files())}
        assert browser.post("/api/v1/encode", body, headers=headers).status_code == status


def test_a_user_named_like_a_team_does_not_join_it(db):
    ward = services.enrol("alice", "ward")
    assert services.enrol("ward").team != ward.team
    joined = services.enrol("bob", "ward")
    assert (ward.role, joined.role, joined.team) == ("admin", "member", ward.team)
    assert services.enrol("bob") == joined


def test_the_setup_link_works_once(db):
    earlier, token = services.issue_setup_token(), services.issue_setup_token()
    for guess, password in ("wrong", PASSWORD), (token, "123"):
        with pytest.raises(ValidationError):
            services.create_first_account(token=guess, username="alice", password=password)
    assert not User.objects.exists()

    user = services.create_first_account(token=token, username="alice", password=PASSWORD)
    assert user.check_password(PASSWORD)
    assert selectors.membership_of(user).role == "admin"
    assert not selectors.setup_link_is_valid(token)
    assert not selectors.setup_link_is_valid(earlier)
    assert services.issue_setup_token() is None


def test_making_a_token_first_does_not_use_up_the_setup_link(db):
    member = services.enrol("alice")
    token = services.issue_setup_token()
    user = services.create_first_account(token=token, username="alice", password=PASSWORD)
    assert selectors.membership_of(user) == member

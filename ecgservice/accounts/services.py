"""Changes to accounts. Bad input raises Django's ValidationError."""

import datetime as dt
from itertools import count

from django.conf import settings
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from ecgservice.accounts import makers, members, selectors
from ecgservice.accounts.models import (
    ApiToken,
    LoginLink,
    Membership,
    PasswordLink,
    Role,
    SetupLink,
    Team,
    User,
)
from ecgservice.accounts.tokens import digest_of, new_token
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action

LOGIN_LINK_LIFE = dt.timedelta(minutes=15)
_USE_NOTED_EVERY = dt.timedelta(minutes=1)


def issue_setup_token() -> str | None:
    """The secret of a link that creates the first account; None once there is one."""
    if not selectors.needs_first_account():
        return None
    token = new_token()
    SetupLink.objects.create(digest=digest_of(token))
    return token


@transaction.atomic
def create_first_account(*, token: str, username: str, password: str, team_name: str = "") -> User:
    """Uses up every set-up link. A user who so far only holds tokens gets the password."""
    # The lock makes the second of two simultaneous requests find its link gone.
    list(SetupLink.objects.select_for_update().order_by("digest"))
    if not selectors.setup_link_is_valid(token):
        raise ValidationError("This link is not valid, or has been used.", code="invalid_link")
    membership = enrol(username, team_name or None, Role.ADMIN)
    members.store_password(membership, password)
    SetupLink.objects.all().delete()
    return membership.user


@transaction.atomic
def enrol(username: str, team_name: str | None = None, role: str | None = None) -> Membership:
    """The user's membership of the team, creating whichever of the three is missing.

    Without a team's name it is the user's first membership, or one in a new team of their own.
    Whoever founds a team is its admin; others join as members. `role` overrides both.
    """
    user = members.user_named(username)
    membership = None if team_name is not None else selectors.memberships(user).first()
    if membership is None:
        team, founded = _team_named(_unused_team_name(user) if team_name is None else team_name)
        first_role = Role(role or (Role.ADMIN if founded else Role.MEMBER))
        membership, joined = Membership.objects.get_or_create(
            user=user, team=team, defaults={"role": first_role}
        )
        if joined:
            members.record(team, Action.ADD_MEMBER, membership)
    if role is not None:
        members.change_role(membership.team, membership, Role(role))
    return membership


def issue_login_link(member: Membership) -> str:
    """The link's secret, for the operator. It replaces the member's earlier link."""
    token = new_token()
    fresh = {"digest": digest_of(token), "expires_at": timezone.now() + LOGIN_LINK_LIFE}
    LoginLink.objects.update_or_create(membership=member, defaults=fresh)
    return token


@transaction.atomic
def use_login_link(link: LoginLink) -> bool:
    """Of two simultaneous requests, only one deletes the row and gets True."""
    if not LoginLink.objects.filter(digest=link.digest).delete()[0]:
        return False
    choose_team(link.membership)
    return True


@transaction.atomic
def issue_api_token(
    owner: Membership,
    *,
    by: Membership | Team | None = None,
    name: str = "",
    read_only: bool = False,
    days: int | None = None,
) -> str:
    """The secret. `by` is the owner unless given; a team stands for a command."""
    _require_control(by or owner, owner)
    days = settings.TOKEN_DAYS if days is None else days
    if not 1 <= days <= settings.TOKEN_DAYS:
        raise ValidationError({"days": f"A token lasts from 1 to {settings.TOKEN_DAYS} days."})
    secret = f"ecg_{new_token()}"
    token = ApiToken(
        membership=owner,
        digest=digest_of(secret),
        name=name,
        read_only=read_only,
        expires_at=timezone.now() + dt.timedelta(days=days),
        **makers.of_new_secret(by or owner, owner)._asdict(),
    )
    token.clean_fields()
    token.save(force_insert=True)
    detail = {"member": owner.user.username, "read_only": read_only, "days": days}
    audit.record(by or owner, Action.CREATE_TOKEN, token, **detail)
    return secret


@transaction.atomic
def revoke_api_token(by: Membership | Team, token: ApiToken) -> None:
    _require_control(by, token.membership)
    audit.record(by, Action.REVOKE_TOKEN, token, member=token.membership.user.username)
    token.delete()


@transaction.atomic
def keep_api_token(admin: Membership, token: ApiToken) -> None:
    """Settles that a token which a former admin made goes on working."""
    makers.require_admin(admin)
    ApiToken.objects.filter(id=token.id).update(needs_review=False)
    token.needs_review = False
    audit.record(admin, Action.KEEP_TOKEN, token, member=token.membership.user.username)


def note_use(token: ApiToken) -> None:
    """At most once a minute, to spare writes. A failure is logged, and fails no request."""
    now = timezone.now()
    if token.last_used_at is None or now - token.last_used_at > _USE_NOTED_EVERY:
        stored = ApiToken.objects.filter(id=token.id)
        transaction.on_commit(lambda: stored.update(last_used_at=now), robust=True)


@transaction.atomic
def change_password(user: User, password: str) -> None:
    """Ends the user's sessions, and any link that would set another password."""
    validate_password(password, user)
    user.set_password(password)
    user.save(update_fields=["password"])
    PasswordLink.objects.filter(membership__user=user).delete()
    for member in selectors.memberships(user):
        members.record(member, Action.SET_PASSWORD, member)


def choose_team(member: Membership) -> None:
    """For all of the user's sessions. Each token stays with its own team."""
    Membership.objects.filter(user=member.user).update(chosen=Q(id=member.id))


def record_session(username: str, action: Action) -> None:
    """In each of the user's teams. An unknown name, which may be a password, is kept nowhere."""
    found = Membership.objects.filter(user__username=username).select_related("user", "team")
    for member in found:
        audit.record(member, action)


def _require_control(actor: Membership | Team, owner: Membership) -> None:
    if isinstance(actor, Membership) and actor != owner:
        actor.require(Role.ADMIN)
        if actor.team_id != owner.team_id:
            raise PermissionDenied("The member belongs to another team.")


def _team_named(name: str) -> tuple[Team, bool]:
    Team(name=name.strip()).clean_fields()
    return Team.objects.get_or_create(name=name.strip())


def _unused_team_name(user: User) -> str:
    """Never an existing team's, or choosing a user name would be a way into that team."""
    names = (user.username if n == 1 else f"{user.username} {n}" for n in count(1))
    return next(name for name in names if not Team.objects.filter(name=name).exists())

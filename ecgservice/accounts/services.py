"""Changes to accounts. Bad input raises Django's ValidationError."""

import datetime as dt
from itertools import count

from django.conf import settings
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from ecgservice.accounts import selectors
from ecgservice.accounts.models import ApiToken, Membership, Role, SetupLink, Team, User
from ecgservice.accounts.tokens import digest_of, new_token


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
    membership = enrol(username, team_name or None)
    membership.role = Role.ADMIN
    membership.save(update_fields=["role"])
    user = membership.user
    validate_password(password, user)
    user.set_password(password)
    user.save(update_fields=["password"])
    SetupLink.objects.all().delete()
    return user


@transaction.atomic
def enrol(username: str, team_name: str | None = None, role: str | None = None) -> Membership:
    """The user's membership of the team, creating whichever of the three is missing.

    Without a team's name it is the user's first membership, or one in a new team of their own.
    Whoever founds a team is its admin; others join as members. `role` overrides both.
    """
    user = _user_named(username)
    membership = None if team_name is not None else selectors.membership_of(user)
    if membership is None:
        team, founded = _team_named(_unused_team_name(user) if team_name is None else team_name)
        membership, _ = Membership.objects.get_or_create(
            user=user, team=team, defaults={"role": Role.ADMIN if founded else Role.MEMBER}
        )
    if role is not None:
        membership.role = Role(role)
        membership.save(update_fields=["role"])
    return membership


def issue_api_token(membership: Membership) -> str:
    token = f"ecg_{new_token()}"
    expires_at = timezone.now() + dt.timedelta(days=settings.TOKEN_DAYS)
    ApiToken.objects.create(membership=membership, digest=digest_of(token), expires_at=expires_at)
    return token


def _user_named(username: str) -> User:
    username = User.normalize_username(username)
    user = User.objects.filter(username=username).first()
    if user is None:
        user = User(username=username)
        user.set_unusable_password()
        user.full_clean()
        user.save()
    return user


def _team_named(name: str) -> tuple[Team, bool]:
    Team(name=name.strip()).clean_fields()
    return Team.objects.get_or_create(name=name.strip())


def _unused_team_name(user: User) -> str:
    """Never an existing team's, or choosing a user name would be a way into that team."""
    names = (user.username if n == 1 else f"{user.username} {n}" for n in count(1))
    return next(name for name in names if not Team.objects.filter(name=name).exists())

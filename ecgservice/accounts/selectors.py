from typing import cast
from uuid import UUID

from django.conf import settings
from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX
from django.contrib.auth.models import AbstractBaseUser, AnonymousUser
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

from ecgservice.accounts.models import (
    ApiToken,
    Identity,
    LoginLink,
    Membership,
    PasswordLink,
    Role,
    SetupLink,
    Team,
    User,
)
from ecgservice.accounts.tokens import digest_of


def membership_of(user: AbstractBaseUser | AnonymousUser) -> Membership | None:
    """The membership that a logged-in user acts under: the one they chose, or their first."""
    if not user.is_authenticated:
        return None
    return memberships(user).order_by("-chosen", "created_at").first()


def memberships(user: AbstractBaseUser | AnonymousUser) -> QuerySet[Membership]:
    """In the order in which the user joined."""
    found = Membership.objects.select_related("user", "team")
    return found.filter(user_id=cast(int, user.pk)).order_by("created_at")


def members(team: Team) -> QuerySet[Membership]:
    return team.memberships.select_related("user__identity").order_by("user__username")


def get_member(team: Team, member_id: UUID) -> Membership:
    return get_object_or_404(members(team), id=member_id)


def admins(team: Team) -> QuerySet[Membership]:
    return team.memberships.filter(role=Role.ADMIN, user__is_active=True)


def last_admin(team: Team) -> Membership | None:
    """The team's admin, if it has only one."""
    found = admins(team)[:2]
    return found[0] if len(found) == 1 else None


def is_in_several_teams(user: User) -> bool:
    return user.memberships.count() > 1


def live_tokens() -> QuerySet[ApiToken]:
    found = ApiToken.objects.filter(expires_at__gt=timezone.now())
    return found.select_related("membership__user", "membership__team").order_by("-created_at")


def token_with(secret: str) -> ApiToken | None:
    return live_tokens().filter(digest=digest_of(secret), membership__user__is_active=True).first()


def tokens(member: Membership) -> QuerySet[ApiToken]:
    """Those that the member may see and revoke: their own, or as an admin the team's."""
    if member.has_role(Role.ADMIN):
        return live_tokens().filter(membership__team=member.team)
    return live_tokens().filter(membership=member)


def tokens_to_review(member: Membership) -> QuerySet[ApiToken]:
    """Those that a former admin made, if it is for this member to decide on them."""
    return tokens(member).filter(needs_review=True) if member.is_admin else ApiToken.objects.none()


def get_token(member: Membership, token_id: UUID) -> ApiToken:
    return get_object_or_404(tokens(member), id=token_id)


def password_link(secret: str) -> PasswordLink | None:
    """One team's admin holds the link, so it lapses when its user joins another team."""
    links = PasswordLink.objects.select_related("membership__user", "membership__team")
    link = links.filter(digest=digest_of(secret), expires_at__gt=timezone.now()).first()
    if link is None or not link.membership.user.may_have_password:
        return None
    return None if is_in_several_teams(link.membership.user) else link


def login_link(secret: str) -> LoginLink | None:
    links = LoginLink.objects.filter(membership__user__is_active=True)
    return links.filter(digest=digest_of(secret), expires_at__gt=timezone.now()).first()


def needs_first_account() -> bool:
    """Whether passwords are on and nobody can log in yet. Holding a token does not count."""
    if not settings.PASSWORDS or Identity.objects.exists():
        return False
    return not User.objects.exclude(password__startswith=UNUSABLE_PASSWORD_PREFIX).exists()


def setup_link_is_valid(token: str) -> bool:
    return SetupLink.objects.filter(digest=digest_of(token)).exists() and needs_first_account()

from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX
from django.contrib.auth.models import AbstractBaseUser, AnonymousUser
from django.utils import timezone

from ecgservice.accounts.models import ApiToken, Membership, SetupLink, User
from ecgservice.accounts.tokens import digest_of


def membership_of(user: AbstractBaseUser | AnonymousUser) -> Membership | None:
    """The membership that a logged-in user acts under: the first that they got."""
    if not user.is_authenticated:
        return None
    memberships = Membership.objects.select_related("user", "team")
    return memberships.filter(user_id=user.pk).order_by("created_at").first()


def membership_of_token(token: str) -> Membership | None:
    found = (
        ApiToken.objects.select_related("membership__user", "membership__team")
        .filter(digest=digest_of(token), expires_at__gt=timezone.now())
        .filter(membership__user__is_active=True)
        .first()
    )
    return found.membership if found else None


def needs_first_account() -> bool:
    """Whether nobody can log in yet. Users who only hold tokens do not count."""
    return not User.objects.exclude(password__startswith=UNUSABLE_PASSWORD_PREFIX).exists()


def setup_link_is_valid(token: str) -> bool:
    return SetupLink.objects.filter(digest=digest_of(token)).exists() and needs_first_account()

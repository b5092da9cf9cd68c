"""People for whom the identity provider vouches: their users, teams and roles."""

import re
from itertools import count
from typing import NamedTuple

from django.conf import settings
from django.db import IntegrityError, transaction

from ecgservice.accounts import members, selectors, services
from ecgservice.accounts.models import Identity, Role, User
from ecgservice.environment import Oidc


class Person(NamedTuple):
    issuer: str
    subject: str
    name: str
    """Only suggests a user name. People can often choose it themselves."""
    groups: list[str]


class LoginRefusedError(Exception):
    """Its message is for the person, and its `cause` for the operator's log."""

    def __init__(self, reason: str, cause: str | None = None) -> None:
        super().__init__(reason)
        self.cause = cause or ""


class ProviderAwayError(LoginRefusedError):
    """The provider cannot be used just now, by anybody."""


def configured() -> Oidc:
    assert settings.OIDC, "Without it, the views answer 404."
    return settings.OIDC


@transaction.atomic
def admit(person: Person) -> User | None:
    """Makes the person's memberships what their groups grant. None if that opens no team."""
    granted = roles_for(person.groups)
    user = _known_user(person) or (_new_user(person) if granted else None)
    if user is None or not user.is_active:
        return None
    members.user_named(user.username)  # Locks the user, so that their logins take turns.
    held = {member.team.name: member for member in selectors.memberships(user)}
    # Joining comes first, because losing the last team ends the user's sessions.
    for team in sorted(granted.keys() - held.keys()):
        services.enrol(user.username, team, granted[team])
    for team, member in sorted(held.items()):
        if team in granted:
            members.change_role(member.team, member, granted[team], keep_an_admin=False)
        else:
            members.remove(member.team, member, keep_an_admin=False)
    return user if granted else None


def roles_for(groups: list[str]) -> dict[str, Role]:
    """By the team's name, the highest role that any of the groups grants."""
    grants = [grant for group in groups for grant in configured().grants.get(group, {}).items()]
    grants.sort(key=lambda grant: Role.values.index(grant[1]))
    return {team: Role(role) for team, role in grants}


def _known_user(person: Person) -> User | None:
    users = User.objects.filter(identity__issuer=person.issuer, identity__subject=person.subject)
    return users.first()


def _new_user(person: Person) -> User:
    """Under a name that nobody has, in any case of letters."""
    stem = re.sub(r"[^\w.@+-]+", "-", User.normalize_username(person.name))[:140]
    names = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
    while True:
        name = next(each for each in names if not User.objects.filter(username__iexact=each))
        try:
            with transaction.atomic():
                user = User.objects.create_user(name)
                Identity.objects.create(user=user, issuer=person.issuer, subject=person.subject)
                return user
        except IntegrityError:  # A simultaneous login took the name, or was this same person's.
            if known := _known_user(person):
                return known

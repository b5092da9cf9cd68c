"""An admin's changes to a team. Bad input raises Django's ValidationError."""

import datetime as dt

from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from ecgcodecs import UsageError
from ecgcodecs.hosting import zone_of
from ecgservice.accounts import makers, selectors
from ecgservice.accounts.models import Membership, PasswordLink, Role, Team, User
from ecgservice.accounts.tokens import digest_of, new_token
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action

LINK_LIFE = dt.timedelta(days=3)


class ConflictError(ValidationError):
    """The change is well formed, but the team's state forbids it."""


@transaction.atomic
def add(admin: Membership, username: str, role: Role = Role.MEMBER) -> Membership:
    """A user of another team is refused: only the server's operator joins two teams' people."""
    makers.require_admin(admin)
    user = user_named(username)
    if user.memberships.exists() or user.has_identity:
        raise ConflictError("This user name is taken.", code="name_taken")
    member = Membership.objects.create(user=user, team=admin.team, role=role)
    record(admin, Action.ADD_MEMBER, member)
    return member


@transaction.atomic
def change_role(
    actor: Membership | Team, member: Membership, role: Role, *, keep_an_admin: bool = True
) -> None:
    """A team as the actor stands for a command or the provider. Tokens follow the role."""
    _lock_team(actor, member)
    if role == member.role:
        return
    if keep_an_admin:
        _keep_an_admin(member)
    earlier, member.role = member.role, role
    member.save(update_fields=["role"])
    record(actor, Action.CHANGE_ROLE, member, earlier_role=earlier)
    if earlier == Role.ADMIN:
        makers.withdraw(actor, member)


@transaction.atomic
def remove(actor: Membership | Team, member: Membership, *, keep_an_admin: bool = True) -> None:
    """Ends the member's tokens and sessions, and those they made for others. Uploads stay."""
    _lock_team(actor, member)
    if keep_an_admin:
        _keep_an_admin(member)
    record(actor, Action.REMOVE_MEMBER, member)
    makers.withdraw(actor, member)
    user = member.user
    member.delete()
    if not user.memberships.exists():
        # Or the old password would open whichever team takes this name next.
        user.set_unusable_password()
        user.save(update_fields=["password"])


@transaction.atomic
def set_timezone(admin: Membership, zone: str) -> None:
    """An empty `zone` removes the default. Records that are already stored keep theirs."""
    _lock_team(admin, admin)
    try:
        zone = zone and str(zone_of(zone))
    except UsageError as error:
        raise ValidationError(str(error), code="invalid") from None
    if Team.objects.filter(id=admin.team_id).exclude(timezone=zone).update(timezone=zone):
        audit.record(admin, Action.SET_TIMEZONE, timezone=zone or "none")
    admin.team.timezone = zone


@transaction.atomic
def set_keeps_originals(admin: Membership, keeps: bool) -> None:
    """While it holds, nothing drops an original of the team, not even a job that is queued."""
    _lock_team(admin, admin)
    team = Team.objects.filter(id=admin.team_id)
    if team.exclude(keeps_originals=keeps).update(keeps_originals=keeps):
        audit.record(admin, Action.FORBID_DROPPING if keeps else Action.ALLOW_DROPPING)
    admin.team.keeps_originals = keeps


@transaction.atomic
def issue_password_link(admin: Membership, member: Membership) -> tuple[str, PasswordLink]:
    """The link's secret, and its row. It replaces the member's earlier link."""
    _lock_team(admin, member)
    if not member.user.may_have_password:
        raise ConflictError(
            "Passwords are turned off, or this user logs in through single sign-on.",
            code="no_passwords",
        )
    if selectors.is_in_several_teams(member.user):
        raise ConflictError(
            "This user is in another team too, so only the server's operator sets their password.",
            code="several_teams",
        )
    token = new_token()
    link, _ = PasswordLink.objects.update_or_create(
        membership=member,
        defaults={
            "digest": digest_of(token),
            "expires_at": timezone.now() + LINK_LIFE,
            "makers": makers.of_new_secret(admin, member).makers,
        },
    )
    record(admin, Action.CREATE_PASSWORD_LINK, member)
    return token, link


@transaction.atomic
def set_password(token: str, password: str) -> Membership:
    """Uses up the link, and ends the user's sessions."""
    link = selectors.password_link(token)
    # Of two simultaneous requests, only one deletes the row.
    if link is None or not PasswordLink.objects.filter(digest=link.digest).delete()[0]:
        raise ValidationError("This link is not valid, or has been used.", code="invalid_link")
    store_password(link.membership, password)
    return link.membership


def store_password(member: Membership, password: str) -> None:
    validate_password(password, member.user)
    member.user.set_password(password)
    member.user.save(update_fields=["password"])
    record(member, Action.SET_PASSWORD, member)


def user_named(username: str) -> User:
    """Created without a password if need be, and locked until the transaction ends."""
    user = User(username=User.normalize_username(username))
    user.set_unusable_password()
    user.clean_fields()
    users = User.objects.select_for_update()
    return users.get_or_create(username=user.username, defaults={"password": user.password})[0]


def record(actor: Membership | Team, action: Action, member: Membership, **detail: str) -> None:
    audit.record(actor, action, member, member=member.user.username, role=member.role, **detail)


def _lock_team(actor: Membership | Team, member: Membership) -> None:
    """Changes take turns, or two admins could remove each other at once."""
    team = actor if isinstance(actor, Team) else actor.team
    Team.objects.select_for_update(no_key=True).get(id=team.id)
    if isinstance(actor, Membership):
        makers.require_admin(actor)
    member.role = selectors.get_member(team, member.id).role


def _keep_an_admin(leaving: Membership) -> None:
    others = selectors.admins(leaving.team).exclude(id=leaving.id)
    if leaving.role == Role.ADMIN and not others.exists():
        raise ConflictError(
            "This is the team's last admin. Make someone else an admin first.", code="last_admin"
        )

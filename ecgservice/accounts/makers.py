"""Who made each token and password link, and what becomes of it when they are no longer an admin.

Whoever makes a secret has seen it. They may also be the one who uses it, so what is made through
a token has that token's makers too.
"""

from typing import NamedTuple

from django.core.exceptions import PermissionDenied

from ecgservice.accounts import selectors
from ecgservice.accounts.models import ApiToken, Membership, PasswordLink, Role, Team
from ecgservice.audit import origin
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action


class Making(NamedTuple):
    makers: list[str]
    needs_review: bool


def of_new_secret(actor: Membership | Team, owner: Membership) -> Making:
    """Call in the transaction that saves it. A team stands for a command, which has no makers."""
    if isinstance(actor, Team):
        return Making([], needs_review=False)
    # A removal either comes after this and finds the secret, or came before and is noticed here.
    Team.objects.select_for_update(no_key=True).get(id=actor.team_id)
    current, used = selectors.members(actor.team).filter(id=actor.id).first(), _token_in_use()
    if current is None or (origin.current().token and used is None):
        raise PermissionDenied("Your access has just ended.")
    if actor != owner:
        require_admin(current)
    names = [*(used.makers if used else []), actor.user.username]
    return Making(list(dict.fromkeys(names)), bool(used and used.needs_review))


def require_admin(actor: Membership) -> None:
    """For changes to who has access, with which a former admin could make their way back in."""
    actor.require(Role.ADMIN)
    if (used := _token_in_use()) and used.needs_review:
        raise PermissionDenied(
            "This token was made by a former admin, so it cannot manage the team until an admin "
            "keeps it. Use the page /tokens or another token."
        )


def withdraw(actor: Membership | Team, former: Membership) -> None:
    """Ends what a member made for other people, and marks what they made for service accounts."""
    name = former.user.username
    for token in selectors.live_tokens().filter(membership__team=former.team_id):
        owner = token.membership
        if name not in token.makers or owner == former:
            continue
        if owner.is_service_account:
            ApiToken.objects.filter(id=token.id).update(needs_review=True)
        else:
            audit.record(actor, Action.REVOKE_TOKEN, token, member=owner.user.username, maker=name)
            token.delete()
    for link in PasswordLink.objects.filter(membership__team=former.team_id):
        owner = link.membership
        if name in link.makers and owner != former:
            detail = {"member": owner.user.username, "maker": name}
            audit.record(actor, Action.REVOKE_PASSWORD_LINK, owner, **detail)
            link.delete()


def _token_in_use() -> ApiToken | None:
    token = origin.current().token
    return ApiToken.objects.filter(id=token).first() if token else None

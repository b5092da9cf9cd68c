"""Sets and lifts legal holds. `archive.holds` says what they cover."""

from django.db import transaction

from ecgservice.accounts.models import Membership, Role
from ecgservice.archive import holds
from ecgservice.archive.errors import HeldError
from ecgservice.archive.holds import Holdable
from ecgservice.archive.models import Hold, Patient
from ecgservice.archive.patients import relations
from ecgservice.archive.patients.correcting import unmerged
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action


@transaction.atomic
def set_hold(member: Membership, thing: Holdable, reason: str = "") -> Hold:
    """Setting it again changes nothing. A merged patient stands for the one it went into."""
    member.require(Role.MEMBER)
    relations.take_turn(member.team)
    if isinstance(thing, Patient):
        thing = Patient.objects.filter(id=thing.id).first() or thing
        thing = thing.current
    holds.lock(thing)
    details = {"team": member.team, "username": member.user.username, "reason": reason}
    hold, is_new = Hold.objects.get_or_create(details, **{holds.FIELDS[type(thing)]: thing})
    if is_new:
        audit.record(member, Action.HOLD, thing)
    return hold


@transaction.atomic
def lift_hold(admin: Membership, thing: Holdable) -> None:
    """Lifts its own hold. Raises HeldError if it has none, and another's covers it."""
    admin.require(Role.ADMIN)
    relations.take_turn(admin.team)
    own = Hold.objects.filter((holds.FIELDS[type(thing)], thing))
    if isinstance(thing, Patient):
        own = Hold.objects.filter(patient__in=relations.with_merged(unmerged(admin.team, thing.id)))
    if own.delete()[0]:
        audit.record(admin, Action.LIFT_HOLD, thing)
        if isinstance(thing, Patient):
            relations.forget_if_empty(thing.id)
    elif other := holds.covering(thing).first():
        raise HeldError(
            f"This has no hold of its own. The hold on the {other.on} "
            f"{getattr(other, f'{other.on}_id')} covers it, so lift that one."
        )

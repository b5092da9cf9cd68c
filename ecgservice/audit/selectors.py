from django.db.models import QuerySet

from ecgservice.accounts.models import Membership, Role
from ecgservice.audit.models import Event


def events(member: Membership) -> QuerySet[Event]:
    """The team's log, newest first, for an admin."""
    member.require(Role.ADMIN)
    return Event.objects.filter(team=member.team).order_by("-created_at", "-id")

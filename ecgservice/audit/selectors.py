from uuid import UUID

from django.db.models import QuerySet, Subquery

from ecgservice.audit.models import Event
from ecgservice.audit.origin import Actor


def events(team: Actor) -> QuerySet[Event]:
    """Newest first. A route that shows them takes the role admin."""
    return Event.objects.filter(team=team.signature().team_id).order_by("-created_at", "-id")


def events_after(team: Actor, event_id: UUID) -> QuerySet[Event]:
    """Those that follow this one in `events`, so that new events do not shift a later page."""
    time = Subquery(events(team).filter(id=event_id).values("created_at"))
    return events(team).filter(created_at__lte=time).exclude(created_at=time, id__gte=event_id)

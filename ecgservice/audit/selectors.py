from django.db.models import QuerySet

from ecgservice.accounts.models import Team
from ecgservice.audit.models import Event


def events(team: Team) -> QuerySet[Event]:
    """Newest first. A route that shows them takes the role admin."""
    return Event.objects.filter(team=team).order_by("-created_at", "-id")

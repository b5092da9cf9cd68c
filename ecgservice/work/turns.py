"""Chooses what a worker does next: teams take turns, and each team's most urgent work is first."""

from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Q, QuerySet, Value
from django.db.models.functions import Now

from ecgservice.work.models import JobState, Queue, Work, kinds_of_work

_ORDER = ("team", "priority", "created_at")
"""As in the index of `Work`, so that choosing takes no longer behind a backlog."""
_NO_TEAM = UUID(int=2**128 - 1)
"""The service's own work takes its turns like one more team."""


class Turn(NamedTuple):
    kind: type[Work]
    id: UUID
    team: UUID


def next_turn(queue: Queue, after_team: UUID | None = None) -> Turn | None:
    """The first work of the next team that has any, going round in the order of their ids."""
    heads = []
    for kind in kinds_of_work(queue):
        rows = _due(kind, queue)
        if kind.team is None:
            rows = rows.annotate(team=Value(_NO_TEAM))
        rows = rows.order_by(*_ORDER).values_list(*_ORDER, "id")
        if head := (after_team and rows.filter(team__gt=after_team).first()) or rows.first():
            team, priority, created_at, work_id = head
            comes_round_again = after_team is not None and team <= after_team
            heads.append(
                ((comes_round_again, team, priority, created_at), Turn(kind, work_id, team))
            )
    return min(heads, key=lambda head: head[0])[1] if heads else None


def has_work(queue: Queue) -> bool:
    return any(_due(kind, queue).exists() for kind in kinds_of_work(queue))


def _due(kind: type[Work], queue: Queue) -> QuerySet[Any]:
    is_due = Q(not_before=None) | Q(not_before__lte=Now())
    return kind._default_manager.filter(
        is_due, kind.may_start(), state=JobState.QUEUED, queue=queue
    )

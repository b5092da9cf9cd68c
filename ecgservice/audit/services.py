"""Writes the audit log. Nothing changes or deletes an event.

A service that changes something calls `record` in the transaction that makes the change.
Reads need no call: `gate.routes` says what each route records.
"""

import datetime as dt
from typing import Any

from django.db.models import Model
from django.utils import timezone

from ecgservice.audit import origin
from ecgservice.audit.models import Action, Event
from ecgservice.audit.origin import Actor

VISIT = dt.timedelta(minutes=10)
"""How long one event stands for repeats of the same read."""

_TYPE_NAMES = {
    "apitoken": "token",
    "membership": "member",
    "storedbatch": "batch",
    "storedrecord": "record",
}


def record(actor: Actor, action: Action, *objects: Model, **detail: Any) -> None:
    """One event for each object, or one without.

    Call it before deleting an object, which takes its id away. `detail` is never patient data.
    """
    events = [_event(actor, action, each, detail) for each in objects or [None]]
    Event.objects.bulk_create(events)


def record_once(actor: Actor, action: Action, subject: Model | None, **detail: Any) -> None:
    """As `record`, unless the same caller did the same a moment ago, as a poll or a viewer does."""
    event = _event(actor, action, subject, detail)
    same = ["team_id", "username", "token", "address", "action", "object_id", "detail"]
    if subject is None:
        same.append("route")
    recent = Event.objects.filter(created_at__gt=timezone.now() - VISIT)
    if not recent.filter(**{name: getattr(event, name) for name in same}).exists():
        event.save(force_insert=True)


def _event(actor: Actor, action: Action, subject: Model | None, detail: dict[str, Any]) -> Event:
    source = origin.current()
    event = Event(
        action=action, token=source.token, address=source.address, route=source.route, detail=detail
    )
    event.team_id, event.username = actor.signature()
    if subject is not None:
        name = type(subject).__name__.lower()
        event.object_type, event.object_id = _TYPE_NAMES.get(name, name), subject.pk
        is_record = event.object_type == "record"
        event.record = subject.pk if is_record else getattr(subject, "record_id", None)
    return event

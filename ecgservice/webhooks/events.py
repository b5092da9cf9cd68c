"""Saves events as deliveries."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple
from uuid import UUID

from ecgservice.webhooks.models import EventType, Webhook, WebhookDelivery
from ecgservice.work import queue


class Event(NamedTuple):
    type: EventType
    path: str
    """Where the API tells more, such as `jobs/ID`."""
    data: Mapping[str, UUID | str | None]
    """Our own ids and codes only. An `external_id` or an error's text may name a patient."""


def announce(team_id: UUID, events: Iterable[Event]) -> None:
    """Call in the transaction that makes the change. Without a webhook, `events` is not read."""
    subscribed = Webhook.objects.filter(team=team_id, enabled=True).values_list("id", "events")
    if not subscribed:
        return
    deliveries = WebhookDelivery.objects.bulk_create(
        WebhookDelivery(
            team_id=team_id,
            webhook_id=webhook_id,
            event=event.type,
            path=event.path,
            data={name: value and str(value) for name, value in event.data.items()},
        )
        for event in events
        for webhook_id, wanted in subscribed
        if event.type in wanted
    )
    queue.wake_on_commit(deliveries)


def deleted(kind: EventType, thing: UUID, **others: UUID | None) -> Event:
    """What is gone has no address, so the link leads to its story in the audit log."""
    name = kind.partition(".")[0]
    return Event(kind, f"team/audit?object_id={thing}", {name: thing, **others})

"""What a worker does with a delivery, and what becomes of old ones."""

import datetime as dt
import random
from http import HTTPStatus

from django.db import transaction
from django.db.models.functions import Now
from django.utils import timezone

from ecgservice import disk
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.webhooks import calling, hosts, messages
from ecgservice.webhooks.models import TEST_EVENT, Webhook, WebhookDelivery
from ecgservice.work import attempts

PAUSES_S = (5, 15, 60, 300, 900, 1800, *(hours * 3600 for hours in (1, 2, 4, 8, 8)))
"""After each failed try but the last. They add up to a day."""
KEPT = dt.timedelta(days=30)

_JITTER = 0.1
_OVERLOADED = (429, 502, 503, 504)
_REST_S, _REST_AFTER_TIMEOUT_S, _LONGEST_REST_S = 5, 60, 3600
_PRUNED_AT_ONCE = 2000


def deliver(attempt: attempts.Attempt[WebhookDelivery]) -> None:
    delivery, webhook = attempt.work, attempt.work.webhook
    body = messages.body_of(delivery)
    outcome = calling.post(webhook.url, body, messages.headers_of(delivery, body, timezone.now()))
    columns = {"tries": delivery.tries + 1, "status": outcome.status}
    if not outcome.code:
        attempt.succeed(error_code="", error="", **columns)
        return

    # The admin may have corrected the URL in the meantime.
    called = Webhook.objects.filter(id=webhook.id, url=webhook.url)
    if rest_s := _rest_s(outcome):
        called.update(rests_until=Now() + dt.timedelta(seconds=rest_s))
    if is_gone := outcome.status == HTTPStatus.GONE:
        with transaction.atomic():
            if called.update(enabled=False):
                detail = {"host": hosts.host_of(webhook.url), "enabled": False}
                audit.record(webhook.team, Action.CHANGE_WEBHOOK, webhook, **detail)

    if is_gone or delivery.event == TEST_EVENT or delivery.tries >= len(PAUSES_S):
        attempt.fail(outcome.code, outcome.reason, **columns)
    else:
        pause = dt.timedelta(seconds=PAUSES_S[delivery.tries] * random.uniform(1, 1 + _JITTER))
        attempt.repeat_after(pause, error_code=outcome.code, error=outcome.reason, **columns)


def _rest_s(outcome: calling.Outcome) -> float:
    """How long the receiver is spared all its deliveries, and the team's others go first."""
    if outcome.code == "timeout":
        return _REST_AFTER_TIMEOUT_S
    is_struggling = outcome.status is None or outcome.status in _OVERLOADED
    return max(_REST_S if is_struggling else 0, min(outcome.retry_after_s, _LONGEST_REST_S))


def sweep() -> None:
    """Forgets old deliveries, and queues again those that crashes alone have failed."""
    deliveries = WebhookDelivery.objects
    old = deliveries.filter(created_at__lt=timezone.now() - KEPT).values_list("id", flat=True)
    while ids := list(old[:_PRUNED_AT_ONCE]):
        with disk.deleting():
            deliveries.filter(id__in=ids).delete()
    if (lost := deliveries.filter(error_code="worker_lost")).exists():
        attempts.start_again(lost)

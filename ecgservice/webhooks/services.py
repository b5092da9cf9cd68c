"""What an admin does with the team's webhooks. `site` is the address that their request used."""

import datetime as dt
from collections.abc import Collection
from typing import Any
from uuid import UUID

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

from ecgservice.accounts.makers import require_admin
from ecgservice.accounts.members import ConflictError
from ecgservice.accounts.models import Membership, Team
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.webhooks import hosts, messages, selectors
from ecgservice.webhooks.models import TEST_EVENT, EventType, Webhook, WebhookDelivery
from ecgservice.work import attempts, queue
from ecgservice.work.models import JobState, Priority, Queue

MOST_WEBHOOKS = 10
SECRETS_OVERLAP = dt.timedelta(days=1)


@transaction.atomic
def create(
    admin: Membership, site: str, url: str, events: Collection[str] = tuple(EventType)
) -> Webhook:
    require_admin(admin)
    _require_allowed(url)
    Team.objects.select_for_update(no_key=True).get(id=admin.team_id)
    if selectors.webhooks(admin.team).count() >= MOST_WEBHOOKS:
        raise ConflictError(f"A team can have {MOST_WEBHOOKS} webhooks.", "too_many_webhooks")
    webhook = Webhook.objects.create(
        team=admin.team, site=site, url=url, events=_listed(events), secret=messages.new_secret()
    )
    _audit(admin, Action.CREATE_WEBHOOK, webhook, events=webhook.events)
    return webhook


@transaction.atomic
def change(
    admin: Membership,
    webhook_id: UUID,
    site: str,
    url: str | None = None,
    events: Collection[str] | None = None,
    enabled: bool | None = None,
) -> Webhook:
    """The deliveries that wait are tried at once, at the new URL."""
    webhook = _lock(admin, webhook_id)
    if url is not None and url != webhook.url:
        _require_allowed(url)
        webhook.url = url
    if events is not None:
        webhook.events = _listed(events)
    if enabled is not None:
        webhook.enabled = enabled
    webhook.site = site
    webhook.deliveries.filter(state=JobState.QUEUED).update(not_before=None)
    _save_and_wake(webhook)
    _audit(admin, Action.CHANGE_WEBHOOK, webhook, events=webhook.events, enabled=webhook.enabled)
    return webhook


@transaction.atomic
def rotate_secret(admin: Membership, webhook_id: UUID) -> Webhook:
    """The old secret goes on signing too, so that the receiver can be changed without a gap."""
    webhook = _lock(admin, webhook_id)
    webhook.earlier_secret, webhook.secret = webhook.secret, messages.new_secret()
    webhook.earlier_secret_until = timezone.now() + SECRETS_OVERLAP
    webhook.save()
    _audit(admin, Action.ROTATE_SECRET, webhook)
    return webhook


@transaction.atomic
def delete(admin: Membership, webhook_id: UUID) -> None:
    webhook = _lock(admin, webhook_id)
    _audit(admin, Action.DELETE, webhook)
    webhook.delete()


@transaction.atomic
def send_test(admin: Membership, webhook_id: UUID) -> WebhookDelivery:
    webhook = _lock_for_sending(admin, webhook_id)
    _audit(admin, Action.TEST_WEBHOOK, webhook)
    return webhook.deliveries.create(
        team=admin.team,
        event=TEST_EVENT,
        path=f"team/webhooks/{webhook.id}",
        data={"webhook": str(webhook.id)},
        priority=Priority.SINGLE,
    )


@transaction.atomic
def resend(admin: Membership, webhook_id: UUID, delivery_id: UUID) -> WebhookDelivery:
    """Under the same id, and with all its tries."""
    webhook = _lock_for_sending(admin, webhook_id)
    delivery = get_object_or_404(webhook.deliveries, id=delivery_id)
    _send_anew(webhook.deliveries.filter(id=delivery.id), Priority.SINGLE)
    _audit(admin, Action.RESEND, webhook, delivery=str(delivery.id))
    delivery.refresh_from_db()
    return delivery


@transaction.atomic
def resend_failed(admin: Membership, webhook_id: UUID) -> int:
    webhook = _lock_for_sending(admin, webhook_id)
    failed = webhook.deliveries.filter(state=JobState.FAILED).exclude(event=TEST_EVENT)
    count = _send_anew(failed, Priority.BULK)
    _audit(admin, Action.RESEND, webhook, deliveries=count)
    return count


def _send_anew(deliveries: QuerySet[WebhookDelivery], priority: Priority) -> int:
    resting = deliveries.exclude(state=JobState.RUNNING)
    count = resting.update(tries=0, status=None, priority=priority)
    attempts.start_again(resting)
    return count


def _lock(admin: Membership, webhook_id: UUID) -> Webhook:
    require_admin(admin)
    return get_object_or_404(selectors.webhooks(admin.team).select_for_update(), id=webhook_id)


def _lock_for_sending(admin: Membership, webhook_id: UUID) -> Webhook:
    webhook = _lock(admin, webhook_id)
    if not webhook.enabled:
        raise ConflictError("The webhook is turned off. Turn it on first.", "wrong_state")
    if reason := hosts.refusal(webhook.url, settings.WEBHOOK_HOSTS):
        raise ConflictError(reason, "wrong_state")
    _save_and_wake(webhook)
    return webhook


def _save_and_wake(webhook: Webhook) -> None:
    webhook.rests_until = None
    webhook.save()
    transaction.on_commit(lambda: queue.wake(Queue.WEBHOOKS), robust=True)


def _require_allowed(url: str) -> None:
    if reason := hosts.refusal(url, settings.WEBHOOK_HOSTS):
        raise ValidationError({"url": reason})


def _listed(events: Collection[str]) -> list[str]:
    return [event for event in EventType.values if event in events]


def _audit(admin: Membership, action: Action, webhook: Webhook, **detail: Any) -> None:
    audit.record(admin, action, webhook, host=hosts.host_of(webhook.url), **detail)

from uuid import UUID

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404

from ecgservice.accounts.models import Team
from ecgservice.webhooks.models import Webhook, WebhookDelivery


def webhooks(team: Team) -> QuerySet[Webhook]:
    return Webhook.objects.filter(team=team).order_by("-created_at", "-id")


def get_webhook(team: Team, webhook_id: UUID) -> Webhook:
    return get_object_or_404(webhooks(team), id=webhook_id)


def deliveries(webhook: Webhook) -> QuerySet[WebhookDelivery]:
    return webhook.deliveries.order_by("-created_at", "-id")

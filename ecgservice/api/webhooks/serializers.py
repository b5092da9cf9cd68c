"""What an admin sends to subscribe a URL, and what they get of webhooks and their deliveries."""

from rest_framework import serializers as s

from ecgservice.api.inputs import Input, PageSerializer
from ecgservice.api.outputs import OptionalText
from ecgservice.webhooks.models import LONGEST_URL, EventType, Webhook, WebhookDelivery
from ecgservice.work.models import JobState


class SubscriptionSerializer(Input):
    url = s.CharField(max_length=LONGEST_URL, help_text="On a host that the operator has listed.")
    events = s.ListField(
        child=s.ChoiceField(EventType.choices),
        min_length=1,
        max_length=len(EventType),
        required=False,
        help_text="A new webhook gets all by default.",
    )


class WebhookChangeSerializer(SubscriptionSerializer):
    url = s.CharField(max_length=LONGEST_URL, required=False)
    enabled = s.BooleanField(required=False, allow_null=True)


class DeliveryFilter(PageSerializer):
    state = s.ChoiceField(JobState.choices, required=False)


class WebhookSerializer(s.ModelSerializer):
    events = s.ListField(child=s.ChoiceField(EventType.choices))
    enabled = s.BooleanField(help_text="An answer of 410 turns it off.")

    class Meta:
        model = Webhook
        fields: tuple[str, ...] = ("id", "url", "events", "enabled", "created_at")


class WebhookWithSecretSerializer(WebhookSerializer):
    secret = s.CharField(help_text="It signs the deliveries, and is shown only this once.")

    class Meta(WebhookSerializer.Meta):
        fields = (*WebhookSerializer.Meta.fields, "secret")


class WebhookDeliverySerializer(s.ModelSerializer):
    message_id = s.CharField(help_text="Its header webhook-id.")
    data = s.DictField(  # type: ignore[assignment]
        child=s.CharField(allow_null=True), help_text="The event's ids and codes."
    )
    status = s.IntegerField(allow_null=True, help_text="Of the receiver's last answer.")
    next_try_at = s.DateTimeField(allow_null=True, help_text="At the earliest, after a failed try.")
    error_code = OptionalText()
    error = OptionalText(help_text="Why its last try failed.")

    class Meta:
        model = WebhookDelivery
        fields = read_only_fields = (
            *("id", "message_id", "event", "data", "state", "tries", "status"),
            *("error_code", "error", "created_at", "next_try_at", "finished_at"),
        )


class ResentSerializer(s.Serializer):
    deliveries = s.IntegerField(help_text="How many were queued again.")

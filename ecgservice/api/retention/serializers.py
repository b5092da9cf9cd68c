"""What callers send to make a retention rule, and what they get of it."""

from rest_framework import serializers as s

from ecgservice.api.filters import Either
from ecgservice.api.inputs import Input, PageSerializer
from ecgservice.api.outputs import OptionalText
from ecgservice.retention.models import (
    DEFAULT_GRACE_DAYS,
    LONGEST_NAME,
    MOST_DAYS,
    AgeFrom,
    Item,
    Rule,
    RuleAction,
    Scope,
)
from ecgservice.retention.services import TERMS


class RuleTermsSerializer(Input):
    name = s.CharField(max_length=LONGEST_NAME, required=False, allow_blank=True)
    action = s.ChoiceField(RuleAction.choices)
    target = s.CharField(
        max_length=64,
        required=False,
        allow_null=True,
        help_text="For keep_only: a lossy target, such as diagnostic.",
    )
    scope = s.ChoiceField(
        Scope.choices, required=False, help_text="By default records, and attachments of no record."
    )
    age_from = s.ChoiceField(AgeFrom.choices)
    older_than_days = s.IntegerField(min_value=0, max_value=MOST_DAYS)
    longer_than_s = s.FloatField(required=False, allow_null=True, min_value=0)
    grace_days = s.FloatField(
        required=False, help_text=f"How long each item is listed first; {DEFAULT_GRACE_DAYS}."
    )

    def validate_target(self, target: str | None) -> str:
        return target or ""


class RuleChangeSerializer(RuleTermsSerializer):
    action = s.ChoiceField(RuleAction.choices, required=False)
    age_from = s.ChoiceField(AgeFrom.choices, required=False)
    older_than_days = s.IntegerField(min_value=0, max_value=MOST_DAYS, required=False)


class RuleStartSerializer(Input):
    preview = s.CharField(
        max_length=64, default="", help_text="From the rule's preview. A paused rule needs none."
    )


class RuleItemFilter(PageSerializer):
    waiting = Either(required=False, help_text="False for those that have a problem.")


class RuleSerializer(s.ModelSerializer):
    target = OptionalText()
    done = s.IntegerField(help_text="The records and attachments that it has acted on.")
    error = OptionalText(help_text="Why its last turn failed. It is tried again.")

    class Meta:
        model = Rule
        fields = ("id", "name", *TERMS, "status", "created_at", "done", "freed_bytes", "error")
        read_only_fields = fields


class RulePreviewSerializer(s.Serializer):
    preview = s.CharField(source="token", help_text="Send it to start the rule.")
    counted_at = s.DateTimeField()
    records = s.IntegerField(source="counts.records")
    attachments = s.IntegerField(source="counts.attachments", help_text="With the records' own.")
    bytes = s.IntegerField(
        source="counts.bytes", help_text="Stored bytes that would go, before any new result."
    )
    held = s.IntegerField(source="counts.held", help_text="Left alone for a legal hold.")
    undated = s.IntegerField(
        source="counts.undated", help_text="Left alone for an unknown or implausible date."
    )
    failed = s.IntegerField(source="counts.failed", help_text="Left alone for another problem.")
    examples = s.ListField(
        source="counts.examples", child=s.UUIDField(), help_text="The first few that match."
    )


class RuleItemSerializer(s.ModelSerializer):
    due_at = s.DateTimeField(allow_null=True, help_text="When its grace period ends.")
    hold = s.BooleanField()
    problem = OptionalText(help_text="A code for why the rule leaves it alone.")
    reason = OptionalText(help_text="The same, in words for a person.")

    class Meta:
        model = Item
        fields = read_only_fields = (
            *("id", "record", "attachment", "bytes", "created_at"),
            *("due_at", "hold", "problem", "reason"),
        )

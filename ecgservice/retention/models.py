from dataclasses import dataclass, field
from typing import Any

from django.db import models
from django.utils import timezone

from ecgservice.accounts.models import TeamOwned
from ecgservice.archive.models import Attachment, Job, StoredRecord, readable
from ecgservice.work.models import Work

LONGEST_NAME = 100
MOST_DAYS = 36_525
DEFAULT_GRACE_DAYS = 7
ACTOR_PREFIX = "rule:"
"""With a rule's id, its name in the audit log. No user's name has a colon."""


class RuleAction(models.TextChoices):
    DELETE = "delete"
    KEEP_ONLY = "keep_only"


class AgeFrom(models.TextChoices):
    UPLOAD = "upload"
    ACQUISITION = "acquisition"


class Scope(models.TextChoices):
    """A record's attachments always go with it, so these name the attachments of no record."""

    ALL = "all"
    RECORDS = "records"
    ATTACHMENTS = "attachments"


class Status(models.TextChoices):
    DRAFT = "draft"
    """New or edited. It is only counted, until an admin starts it from its preview."""
    ACTIVE = "active"
    PAUSED = "paused"


@dataclass
class Counts:
    """What a rule would touch. The rest are old enough, or may be, and are left alone."""

    records: int = 0
    attachments: int = 0
    bytes: int = 0
    """Stored bytes that would go. A result that has yet to be made is not subtracted."""
    held: int = 0
    undated: int = 0
    failed: int = 0
    examples: list[str] = field(default_factory=list)
    """The ids of the oldest few records and attachments."""


class Rule(Work):
    """It is its own piece of work, queued again and again; see `retention.working`.

    Each change to a rule takes its lease away, so no worker acts on a rule as it was.
    """

    DONE_BY = "ecgservice.retention.working.take_turn"

    name = models.CharField(max_length=LONGEST_NAME, blank=True)
    action = models.CharField(max_length=16, choices=RuleAction)
    target = models.CharField(max_length=64, blank=True)
    scope = models.CharField(max_length=16, choices=Scope, default=Scope.ALL)
    age_from = models.CharField(max_length=16, choices=AgeFrom)
    older_than_days = models.IntegerField()
    longer_than_s = models.FloatField(null=True)
    grace_days = models.FloatField(default=DEFAULT_GRACE_DAYS)

    status = models.CharField(max_length=8, choices=Status, default=Status.DRAFT)
    version = models.IntegerField(default=1)
    """Rises with each edit, which voids the previews and items of the one before."""
    deleted = models.BooleanField(default=False)
    """The row goes once a worker has cleared its items away."""
    retried_at = models.DateTimeField(null=True)
    """What failed before then is listed again."""
    done = models.BigIntegerField(default=0)
    freed_bytes = models.BigIntegerField(default=0)

    counted = models.JSONField(default=dict)
    """Read it through `counts`."""
    counted_at = models.DateTimeField(null=True)
    """When the last whole scan of this version ended."""
    scan = models.JSONField(null=True)
    """The `scanning.Scan` that is under way."""
    scans_at = models.DateTimeField(default=timezone.now)
    resumes_at = models.DateTimeField(default=timezone.now)
    """When it is next queued: for a scan, or because an item is due."""

    class Meta(Work.Meta):
        indexes = (*TeamOwned.Meta.indexes, *Work.Meta.indexes)

    @property
    def counts(self) -> Counts:
        return Counts(**self.counted)

    @property
    def actor_name(self) -> str:
        return f"{ACTOR_PREFIX}{self.id}"

    @property
    def listed(self) -> models.QuerySet["Item"]:
        return Item.objects.filter(rule=self, version=self.version)


class Item(TeamOwned):
    """A record or an attachment on a rule's list. Once the rule has acted, the audit log has it."""

    rule = models.ForeignKey(Rule, models.CASCADE, related_name="items", db_index=False)
    version = models.IntegerField()
    record = models.ForeignKey(StoredRecord, models.CASCADE, null=True, related_name="+")
    attachment = models.ForeignKey(Attachment, models.CASCADE, null=True, related_name="+")
    bytes = models.BigIntegerField()
    due_at = models.DateTimeField(null=True)
    """The end of its grace period. Null while it has a `problem`."""
    problem = models.CharField(max_length=32, blank=True)
    """An error's code."""
    reason = models.TextField(blank=True)
    tries = models.SmallIntegerField(default=0)
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")
    """The one that makes the result to be kept."""

    class Meta:
        indexes = (
            models.Index(fields=["rule", "version", "due_at"], name="item_due"),
            models.Index(fields=["rule", "version", "-created_at"], name="item_newest"),
            models.Index(
                fields=["rule", "version", "job"],
                condition=models.Q(job__isnull=False),
                name="item_compressing",
            ),
        )

    @property
    def readable_path(self) -> str:
        """Of its attachment, where it comes from `selectors.items`."""
        return readable(vars(self)["path"])

    @property
    def thing_id(self) -> Any:
        return self.record_id or self.attachment_id

import datetime as dt

from django.db import models
from django.db.models.functions import Now

from ecgservice.accounts.models import TeamOwned
from ecgservice.work.models import JobState, Queue, Work

LONGEST_URL = 2000
TEST_EVENT = "webhook.test"


class EventType(models.TextChoices):
    JOB_SUCCEEDED = "job.succeeded", "A job succeeded"
    JOB_FAILED = "job.failed", "A job failed"
    JOB_CANCELLED = "job.cancelled", "A job was cancelled"
    NEEDS_REVIEW = "result.needs_review", "A result needs review"
    RECORD_DELETED = "record.deleted", "A recording was deleted"
    RESULT_DELETED = "result.deleted", "A result was deleted"
    ATTACHMENT_DELETED = "attachment.deleted", "An attachment was deleted"
    STREAM_DELETED = "stream.deleted", "A live stream was deleted"
    ORIGINAL_DROPPED = "record.original_dropped", "An original was dropped"
    PATIENT_ERASED = "patient.erased", "A patient was erased"
    DAMAGE_FOUND = "damage.found", "Damage was found"


class Webhook(TeamOwned):
    """A receiver's URL, and the events that it is sent."""

    url = models.CharField(max_length=LONGEST_URL)
    events = models.JSONField()
    """Values of `EventType`."""
    enabled = models.BooleanField(default=True)
    site = models.TextField()
    """The address at which the admin reached the service. The links in events start with it."""
    secret = models.CharField(max_length=100)
    earlier_secret = models.CharField(max_length=100, blank=True)
    earlier_secret_until = models.DateTimeField(null=True)
    rests_until = models.DateTimeField(null=True)
    """A receiver that is down or overloaded is sent nothing before this."""


class WebhookDelivery(Work):
    """One event on its way to one webhook."""

    DONE_BY = "ecgservice.webhooks.delivering.deliver"
    QUEUES = (Queue.WEBHOOKS,)

    queue = models.CharField(max_length=8, default=Queue.WEBHOOKS.value)
    webhook = models.ForeignKey(
        Webhook, models.CASCADE, related_name="deliveries", db_index=False, db_constraint=False
    )
    """Without a constraint, so that deleting a webhook cannot fail a job that is just ending."""
    event = models.CharField(max_length=32)
    data = models.JSONField()
    """Ids and codes, never patient data."""
    path = models.CharField(max_length=200)
    """Of the event's link, below the API's root."""
    tries = models.IntegerField(default=0)
    """The requests that have ended since it was last sent anew. `attempts` counts crashes."""
    status = models.IntegerField(null=True)
    """Of the receiver's last answer."""

    class Meta(TeamOwned.Meta):
        verbose_name = "webhook delivery"
        indexes = (
            *Work.Meta.indexes,
            models.Index(fields=["webhook", "-created_at"], name="delivery_newest"),
            models.Index(fields=["created_at"], name="delivery_oldest"),
            models.Index(
                fields=["created_at"],
                condition=models.Q(error_code="worker_lost"),
                name="delivery_lost",
            ),
        )

    @classmethod
    def may_start(cls) -> models.Q:
        """One at a time for each team, so that its receivers can hold only one process."""
        busy = cls.objects.filter(state=JobState.RUNNING).values("team")
        listening = Webhook.objects.filter(enabled=True).exclude(rests_until__gt=Now())
        return models.Q(webhook__in=listening) & ~models.Q(team__in=busy)

    @property
    def message_id(self) -> str:
        """The header `webhook-id`, which is the same at each try."""
        return f"msg_{self.id.hex}"

    @property
    def next_try_at(self) -> dt.datetime | None:
        if self.state != JobState.QUEUED or not self.not_before:
            return None
        return max(self.not_before, self.webhook.rests_until or self.not_before)

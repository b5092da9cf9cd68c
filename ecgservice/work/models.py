from typing import Any, ClassVar

from django.apps import apps
from django.conf import settings
from django.db import models
from django.utils import timezone

from ecgcodecs import EcgError
from ecgservice import log_context
from ecgservice.accounts.models import TeamOwned


class JobState(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (JobState.QUEUED, JobState.RUNNING)


class FinalError(Exception):
    """A fault of the service that another attempt would meet too, so it fails the work at once."""

    code: str


class Queue(models.TextChoices):
    """Each has worker processes of its own, so that a resting ECG never waits for a Holter."""

    SHORT = "short"
    LONG = "long"
    WEBHOOKS = "webhooks"


JOB_QUEUES = (Queue.SHORT, Queue.LONG)
"""Those whose work computes, and waits for no other machine."""


class Priority(models.IntegerChoices):
    """The order within one team's share of a queue."""

    SINGLE = 0
    BULK = 1
    BACKGROUND = 2


class Work(TeamOwned):
    """Something for a worker to do. Only `attempts` changes its state."""

    DONE_BY: ClassVar[str]
    """The dotted path of a function that takes an `Attempt` and ends with its `succeed`."""
    QUEUES: ClassVar[tuple[Queue, ...]] = (Queue.LONG,)
    """Those in which workers look for this kind."""

    state = models.CharField(max_length=16, choices=JobState, default=JobState.QUEUED)
    progress = models.FloatField(default=0.0)
    """From 0 to 1."""
    error = models.TextField(blank=True)
    error_code = models.CharField(max_length=64, blank=True)
    started_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    request_id = models.CharField(max_length=128, blank=True, default=log_context.request_id)
    """Of the request that made it, for the worker's log."""

    queue = models.CharField(
        max_length=8, choices=[(each.value, each.label) for each in JOB_QUEUES], default=Queue.LONG
    )
    priority = models.SmallIntegerField(choices=Priority, default=Priority.BULK)
    not_before = models.DateTimeField(null=True)
    """Set while it waits to be tried again."""
    attempts = models.IntegerField(default=0)
    outages = models.IntegerField(default=0)
    """The attempts that the database broke off, and that were not counted."""
    worker = models.CharField(max_length=255, blank=True)
    lease = models.UUIDField(null=True)
    """Names the one attempt that may finish it."""
    lease_expires_at = models.DateTimeField(null=True)

    class Meta(TeamOwned.Meta):
        abstract = True
        indexes: ClassVar[tuple[models.Index, ...]] = (
            models.Index(
                fields=["queue", "team", "priority", "created_at"],
                condition=models.Q(state="queued"),
                name="%(class)s_waiting",
            ),
            models.Index(
                fields=["worker"], condition=models.Q(state="running"), name="%(class)s_running"
            ),
        )

    @classmethod
    def may_start(cls) -> models.Q:
        """A kind's own condition on the rows that are due."""
        return models.Q()

    @classmethod
    def on_stopped(cls, rows: models.QuerySet[Any]) -> None:
        """Runs in the transaction in which these rows have failed or been cancelled."""

    @property
    def is_finished(self) -> bool:
        return self.state not in UNFINISHED

    def details_of(self, error: EcgError | FinalError) -> dict[str, Any]:
        """Values for this kind's own columns, to be saved when `error` fails the work."""
        return {}


class Standing(Work):
    """The service's own work on the whole archive. Its one row is queued again and again."""

    team = None  # type: ignore[assignment]
    resumes_at = models.DateTimeField(default=timezone.now)
    """When it may next be queued, by the database's clock."""

    class Meta:
        abstract = True
        indexes = ()


def served_queues() -> tuple[Queue, ...]:
    return tuple(Queue) if settings.WEBHOOK_HOSTS else JOB_QUEUES


def kinds_of_work(queue: Queue | None = None) -> list[type[Work]]:
    kinds = (model for model in apps.get_models() if issubclass(model, Work))
    return [kind for kind in kinds if queue is None or queue in kind.QUEUES]

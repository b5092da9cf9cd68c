import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from django.conf import settings
from django.db import models

from ecgcodecs import EcgError
from ecgservice.accounts.models import TeamOwned, User
from ecgservice.archive.models.bookkeeping import BY_CHANGE, Polled
from ecgservice.archive.models.records import StoredRecord
from ecgservice.webhooks import events
from ecgservice.webhooks.models import EventType
from ecgservice.work.models import JOB_QUEUES, FinalError, JobState, Queue, Work

NO_RESULT = ~models.Q(state=JobState.SUCCEEDED.value)
UNCOUNTED = models.Q(counted=False, finished_at__isnull=False)


_STATE_CHANGED = ~models.Q(numbered_state=models.F("state"))


class Keep(models.TextChoices):
    """What a job is asked to leave in the archive."""

    ORIGINAL = "original"
    """The original, beside the result."""
    RESULT = "result"
    """Only the lossy result, unless something speaks against that; see `dropping`."""


@dataclass(frozen=True)
class Encoding:
    """What a job is asked to make, and how it reads its record."""

    target: str = "lossless"
    codec: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    ecg_leads: Sequence[str] | None = None
    """The leads to take as ECG, where their names and units mislead."""
    signal_parameters: Mapping[str, Any] = field(default_factory=dict)
    """`fs`, `unit`, `gain` and `timezone`, for files that do not state them."""
    keep: str = Keep.ORIGINAL.value


class Job(Work, Polled):
    """The compression of one record to one target."""

    DONE_BY = "ecgservice.archive.compression.compress"
    QUEUES = JOB_QUEUES
    UNNUMBERED = _STATE_CHANGED

    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    record = models.ForeignKey(StoredRecord, models.CASCADE, related_name="jobs")
    batch = models.UUIDField(default=uuid.uuid4, db_index=True)
    """Shared by the jobs of one submission, and by their retries."""
    compared = models.BooleanField(default=False)
    """Whether the batch is a comparison of the codecs."""
    retry_of = models.OneToOneField("self", models.CASCADE, null=True, related_name="+")
    external_id = models.CharField(max_length=255, blank=True, db_index=True)
    target = models.CharField(max_length=64)
    codec = models.CharField(max_length=64)
    options = models.JSONField(default=dict)
    ecg_leads = models.JSONField(null=True)
    """The names of the leads to take as ECG; null leaves that to the library."""
    signal_parameters = models.JSONField(default=dict, db_column="facts")
    """`fs`, `unit`, `gain` and `timezone`, for files that do not state them."""
    parameters_unused = models.BooleanField(null=True)
    """True where the file turned out to read the same without `fs`, `unit` and `gain`."""
    drops_original = models.BooleanField(null=True)
    """Read it through `keep`."""
    kept_because = models.JSONField(null=True)
    """Why the original stayed in spite of `keep`: a `code` and a `text` for each reason."""

    numbered_state = models.CharField(max_length=16, blank=True)
    """The state that it had in its `change_round`."""
    nearest_target = models.CharField(max_length=64, blank=True)
    needs = models.JSONField(default=list)
    """The signal parameters for lack of which the job failed."""
    verdict = models.CharField(max_length=16, blank=True)
    """Its result's, so that a list need not visit every result to find a rare one."""
    counted = models.BooleanField(default=False)
    """Whether its end is in the tallies."""

    class Meta(TeamOwned.Meta):
        indexes = (
            *TeamOwned.Meta.indexes,
            *Work.Meta.indexes,
            models.Index(fields=["finished_at"], condition=UNCOUNTED, name="job_uncounted"),
            models.Index(fields=["team", "state", "-created_at"], name="job_by_state"),
            models.Index(fields=["team", "-created_at"], condition=NO_RESULT, name="job_no_result"),
            models.Index(
                fields=["team", "external_id", "record"],
                condition=~models.Q(external_id=""),
                name="job_names",
            ),
            models.Index(fields=BY_CHANGE, name="job_changes"),
            models.Index(
                fields=["team", "created_at"], condition=_STATE_CHANGED, name="job_unnumbered"
            ),
        )

    @property
    def keep(self) -> str:
        return (Keep.RESULT if self.drops_original else Keep.ORIGINAL).value

    @property
    def encoding(self) -> Encoding:
        return Encoding(
            self.target, self.codec, self.options, self.ecg_leads, self.signal_parameters, self.keep
        )

    @classmethod
    def on_stopped(cls, rows: models.QuerySet["Job"]) -> None:
        for team_id in rows.values_list("team", flat=True).distinct():
            jobs = rows.filter(team=team_id).only("record", "batch", "state", "error_code")
            events.announce(team_id, (job.end_event(job.state) for job in jobs.iterator()))

    def end_event(self, state: str, result: uuid.UUID | None = None) -> events.Event:
        ids = {"job": self.id, "record": self.record_id, "batch": self.batch, "result": result}
        code = self.error_code if state == JobState.FAILED else None
        return events.Event(
            EventType(f"job.{state}"), f"jobs/{self.id}", {**ids, "error_code": code}
        )

    def details_of(self, error: EcgError | FinalError) -> dict[str, Any]:
        nearest, needs = getattr(error, "nearest", None), getattr(error, "needs", ())
        return {"nearest_target": nearest or "", "needs": list(needs)}


def queue_for(uploaded_bytes: int, samples: int) -> Queue:
    """A small file can declare any number of samples. Two bytes a sample is usual."""
    return Queue.LONG if max(uploaded_bytes, 2 * samples) > settings.LONG_JOB_BYTES else Queue.SHORT

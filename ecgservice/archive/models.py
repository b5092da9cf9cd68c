"""The database is the truth: a worker or the broker can vanish without losing anything."""

import uuid
from typing import ClassVar

from django.db import models
from django.utils import timezone

from ecgservice import log_context
from ecgservice.accounts.models import Team, User


class Blob(models.Model):
    """Bytes in pieces. Nothing refers to a blob until it is whole; see `blobs`."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    size = models.BigIntegerField()
    piece_size = models.IntegerField()
    sha256 = models.CharField(max_length=64)
    loose_since = models.DateTimeField(null=True, default=timezone.now)
    """When it was begun or given up; null while something owns it."""

    class Meta:
        indexes = (
            models.Index(
                fields=["loose_since"],
                condition=models.Q(loose_since__isnull=False),
                name="loose_blobs",
            ),
        )

    def __str__(self) -> str:
        return f"blob {self.id}"


class BlobPiece(models.Model):
    blob = models.ForeignKey(Blob, models.CASCADE, related_name="pieces", db_index=False)
    number = models.IntegerField()
    data = models.BinaryField()

    class Meta:
        constraints = (models.UniqueConstraint(fields=["blob", "number"], name="one_piece"),)

    def __str__(self) -> str:
        return f"piece {self.number} of blob {self.blob_id}"


class TeamOwned(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    team = models.ForeignKey(Team, models.PROTECT, related_name="+", db_index=False)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        abstract = True
        indexes: ClassVar[tuple[models.Index, ...]] = (
            models.Index(fields=["team", "-created_at"], name="%(class)s_newest"),
        )

    def __str__(self) -> str:
        # This ends up in logs, so it is never the record's name.
        return f"{self._meta.model_name} {self.id}"


class Polled(TeamOwned):
    """A row whose changes clients can follow; see `changes`."""

    UNNUMBERED: ClassVar[models.Q] = models.Q(change_round=None)

    change_round = models.BigIntegerField(null=True)

    class Meta(TeamOwned.Meta):
        abstract = True


_BY_CHANGE = ["team", "change_round", "created_at"]


class Record(TeamOwned):
    """One uploaded recording."""

    external_id = models.CharField(max_length=255, blank=True, db_index=True)
    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    name = models.CharField(max_length=255)
    uploaded_bytes = models.BigIntegerField()
    synthetic = models.BooleanField(default=False)
    facts = models.JSONField(default=dict)
    """`fs`, `unit` and `gain` from the upload or the last job that succeeded, for new jobs."""
    blob = models.ForeignKey(Blob, models.PROTECT, null=True, related_name="+")
    """The verified lossless .ecgz. It and the fields below are set by the record's first job."""
    archived_bytes = models.BigIntegerField(null=True)
    """Of `blob`, and of any file that it does not restore."""
    duration_s = models.FloatField(null=True)
    leads = models.JSONField(default=list)
    """As `ecgcodecs.info` lists them."""
    warnings = models.JSONField(default=list)

    class Meta(TeamOwned.Meta):
        indexes = (
            *TeamOwned.Meta.indexes,
            models.Index(fields=["team", "uploaded_bytes", "archived_bytes"], name="record_totals"),
        )


class RecordFile(models.Model):
    """One of a record's files as it was received, the main one first."""

    record = models.ForeignKey(Record, models.CASCADE, related_name="files")
    name = models.TextField()
    size = models.BigIntegerField()
    sha256 = models.CharField(max_length=64)
    staged = models.ForeignKey(Blob, models.PROTECT, null=True, related_name="+")
    """The raw bytes, until the record's lossless .ecgz replaces them."""

    class Meta:
        ordering = ("id",)

    def __str__(self) -> str:
        return f"file {self.id} of record {self.record_id}"


class JobState(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (JobState.QUEUED, JobState.RUNNING)
UNCOUNTED = models.Q(counted=False, finished_at__isnull=False)


_STATE_CHANGED = ~models.Q(numbered_state=models.F("state"))


class Job(Polled):
    """A request to compress a record. Only `services.jobs` and `.control` change its state."""

    UNNUMBERED = _STATE_CHANGED

    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    record = models.ForeignKey(Record, models.CASCADE, related_name="jobs")
    batch = models.UUIDField(null=True, db_index=True)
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
    facts = models.JSONField(default=dict)
    """`fs`, `unit` and `gain`, for files that do not state them."""

    state = models.CharField(max_length=16, choices=JobState, default=JobState.QUEUED)
    numbered_state = models.CharField(max_length=16, blank=True)
    """The state that it had in its `change_round`."""
    progress = models.FloatField(default=0.0)
    """From 0 to 1."""
    error = models.TextField(blank=True)
    error_code = models.CharField(max_length=64, blank=True)
    nearest_target = models.CharField(max_length=64, blank=True)
    needs = models.JSONField(default=list)
    """The facts for lack of which the job failed."""
    verdict = models.CharField(max_length=16, blank=True)
    """Its result's, so that a list need not visit every result to find a rare one."""
    started_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    counted = models.BooleanField(default=False)
    """Whether its end is in the tallies."""
    request_id = models.CharField(max_length=128, blank=True, default=log_context.request_id)
    """Of the request that made it, for the worker's log."""

    sent_at = models.DateTimeField(null=True)
    """When the broker last took the job's id; null while it has yet to."""
    attempts = models.IntegerField(default=0)
    worker = models.CharField(max_length=255, blank=True)
    lease = models.UUIDField(null=True)
    """Names the one attempt that may finish the job."""
    lease_expires_at = models.DateTimeField(null=True)

    class Meta(TeamOwned.Meta):
        indexes = (
            *TeamOwned.Meta.indexes,
            models.Index(fields=["state", "sent_at"], name="job_state"),
            models.Index(fields=["finished_at"], condition=UNCOUNTED, name="job_uncounted"),
            models.Index(fields=["team", "state", "-created_at"], name="job_by_state"),
            models.Index(fields=_BY_CHANGE, name="job_changes"),
            models.Index(
                fields=["team", "created_at"], condition=_STATE_CHANGED, name="job_unnumbered"
            ),
        )

    @property
    def is_finished(self) -> bool:
        return self.state not in UNFINISHED


class Verdict(models.TextChoices):
    IDENTICAL = "identical"
    WITHIN_LIMITS = "within_limits"
    REVIEW = "review"
    OUTSIDE_LIMITS = "outside_limits"


_SUMMARISED = ("codec", "lossless", "shares_blob", "bytes", "ratio", "prdn", "rms_uv")


class Result(Polled):
    """An .ecgz that met its target. The columns repeat the report's figures, for lists."""

    record = models.ForeignKey(Record, models.CASCADE, related_name="results")
    job = models.OneToOneField(Job, models.CASCADE, related_name="result")
    blob = models.ForeignKey(Blob, models.PROTECT, related_name="+")
    shares_blob = models.BooleanField(default=False)
    """Whether the blob is its record's, as a lossless result's usually is."""
    codec = models.CharField(max_length=64)
    """The codec that was used, never "auto"."""
    target = models.CharField(max_length=64)
    lossless = models.BooleanField()
    bytes = models.BigIntegerField()
    ratio = models.FloatField()
    prd = models.FloatField(null=True)
    prdn = models.FloatField(null=True)
    rms_uv = models.FloatField(null=True)
    max_uv = models.FloatField(null=True)
    verdict = models.CharField(max_length=16, choices=Verdict)
    report = models.JSONField()
    """`ecgcodecs.Report.to_dict()`."""

    class Meta(TeamOwned.Meta):
        indexes = (
            *TeamOwned.Meta.indexes,
            models.Index(fields=_BY_CHANGE, name="result_changes"),
            models.Index(fields=["team", "verdict", "-created_at"], name="result_by_verdict"),
            models.Index(fields=["team", "codec", "-created_at"], name="result_by_codec"),
            # All that the summary reads, so that it never touches the rows and their reports.
            models.Index(fields=["team", *_SUMMARISED], name="result_totals"),
        )


class Deletion(Polled):
    """Tells polling clients that something is gone. Its id is that of what was deleted."""

    class Kind(models.TextChoices):
        RECORD = "record"
        JOB = "job"
        RESULT = "result"

    kind = models.CharField(max_length=16, choices=Kind)
    record = models.UUIDField()
    external_id = models.CharField(max_length=255, blank=True)

    class Meta(TeamOwned.Meta):
        indexes = (
            *TeamOwned.Meta.indexes,
            models.Index(fields=_BY_CHANGE, name="deletion_changes"),
        )


class ChangeCounter(models.Model):
    """A team's latest `change_round`. Its row lock lets one poll at a time number changes."""

    team = models.OneToOneField(Team, models.CASCADE, primary_key=True, related_name="+")
    last_round = models.BigIntegerField(default=0)

    def __str__(self) -> str:
        return f"change round {self.last_round}"


class IdempotencyKey(models.Model):
    """A key and the request that used it, each as a SHA-256, and what that request made."""

    team = models.ForeignKey(Team, models.CASCADE, related_name="+", db_index=False)
    digest = models.CharField(max_length=64)
    request = models.CharField(max_length=64)
    batch = models.UUIDField(db_index=True)
    skipped = models.JSONField(default=list)

    class Meta:
        constraints = (models.UniqueConstraint(fields=["team", "digest"], name="one_key"),)

    def __str__(self) -> str:
        return f"idempotency key of batch {self.batch}"


class Tally(models.Model):
    """A total over every job that has ever finished, in any team; see `tallies`."""

    name = models.CharField(max_length=16)
    label = models.CharField(max_length=64)
    value = models.FloatField(default=0.0)

    class Meta:
        constraints = (models.UniqueConstraint(fields=["name", "label"], name="one_tally"),)

    def __str__(self) -> str:
        return f"{self.name} {self.label}"

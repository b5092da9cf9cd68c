import datetime as dt
import hashlib
from collections.abc import Iterable, Mapping
from typing import Any
from uuid import UUID, uuid4

from django.db import models
from django.db.models.functions import Lower

from ecgservice.accounts.models import TeamOwned, User
from ecgservice.archive.errors import OriginalDroppedError, WrongStateError
from ecgservice.archive.models.blobs import Blob
from ecgservice.archive.models.fields import TableField
from ecgservice.archive.models.patients import LONGEST_TEXT, OfPatient, patient_indexes

MISREAD = ~models.Q(misread="")


class Source(models.TextChoices):
    """How a record came in."""

    UPLOAD = "upload"
    IMPORT = "import"
    DICOM = "dicom"
    STREAM = "stream"


class Original(models.TextChoices):
    """In what form a record's uploaded files are kept."""

    STAGED = "staged"
    """As their raw bytes, until a job has read them."""
    EXACT = "exact"
    """As a verified lossless .ecgz."""
    DROPPED = "dropped"
    """Not at all: only lossy results remain."""


def content_of(sha256s: Iterable[str]) -> UUID:
    """The same for records whose files have the same bytes, whatever their names."""
    return UUID(bytes=hashlib.sha256("".join(sorted(sha256s)).encode()).digest()[:16])


class StoredBatch(TeamOwned):
    """Files that came in together. Its id is the `batch` of their records, jobs and attachments.

    Jobs on records that were already stored share a `batch` too, but it has no such row.
    """

    source = models.CharField(max_length=8, choices=Source)
    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    files = models.IntegerField(default=0)
    """How many it brought, whether or not they have been deleted since."""

    class Meta(TeamOwned.Meta):
        db_table = "archive_batch"
        verbose_name = "batch"


class StoredRecord(TeamOwned, OfPatient):
    """One recording in the archive. Its samples, once opened, are an `ecgcodecs.Record`."""

    source = models.CharField(max_length=8, choices=Source, default=Source.UPLOAD)
    external_id = models.CharField(max_length=255, blank=True, db_index=True)
    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    batch = models.UUIDField(null=True, db_index=True)
    """The one that brought it. Null only where an earlier release has lost track of that."""
    name = models.CharField(max_length=255)
    uploaded_bytes = models.BigIntegerField()
    content = models.UUIDField(default=uuid4)
    """See `content_of`."""
    synthetic = models.BooleanField(default=False)
    signal_parameters = models.JSONField(default=dict, db_column="facts")
    """What the upload or the last job that succeeded gave, for new jobs."""
    team_timezone = models.CharField(max_length=64, blank=True)
    """Its team's default when it arrived. Nobody gave that, so it is no signal parameter."""
    original = models.CharField(max_length=8, choices=Original, default=Original.STAGED)
    blob = models.ForeignKey(Blob, models.PROTECT, null=True, related_name="+")
    """Read it through `exact_copy`. A job sets it and the fields below."""
    dropped_at = models.DateTimeField(null=True)
    archived_bytes = models.BigIntegerField(null=True)
    """Of `blob`, and of any file that it does not restore."""
    duration_s = models.FloatField(null=True)
    leads = TableField(default=list)
    """As `ecgcodecs.info` lists them."""
    warnings = models.JSONField(default=list)
    lossy = models.TextField(blank=True)
    """How the uploaded samples already differed from the recorded ones."""
    fingerprint = models.BinaryField(null=True)
    """Of its files as one download; see `storage.bundles`. Records of 0.1.0 have none."""
    surveyed = models.BooleanField(default=True)
    """False until today's readers have seen what an earlier release stored; see `jobs.survey`."""
    misread = models.TextField(blank=True)
    """How today's readers differ from `blob`, in sentences. The next job replaces that copy."""
    jobless = models.BooleanField(null=True)
    """True while all its jobs are deleted. Only the triggers of `tallies` write it."""
    verified_at = models.DateTimeField(null=True)
    """When its files and results were last read back, whether or not they were intact."""

    supplied = models.JSONField(default=dict, db_default={})
    """What the submission gave: any of `patient`, `acquired_at` and `accession`, as in the API."""
    corrections = models.JSONField(default=dict, db_default={})
    """Any of the same keys. With the key `patient`, indexing leaves the record's patient alone."""
    reading = models.JSONField(default=dict, db_default={})
    """The parts of today's description that the copy of an earlier release lacks."""
    stated_name = models.CharField(max_length=LONGEST_TEXT, blank=True, default="", db_default="")
    """The name in a file that makes no patient. `patients.indexing` sets this and what follows."""
    start = models.CharField(max_length=48, blank=True, default="", db_default="")
    """Read it through `acquired`."""
    acquired_at = models.DateTimeField(null=True)
    """For sorting and comparing only, since the zone may be assumed. Show `acquired`."""
    accession = models.CharField(max_length=LONGEST_TEXT, blank=True, default="", db_default="")
    device = models.CharField(max_length=LONGEST_TEXT, blank=True, default="", db_default="")

    class Meta(TeamOwned.Meta):
        db_table = "archive_record"
        verbose_name = "record"
        constraints = (
            models.CheckConstraint(
                condition=models.Q(original="exact", blob__isnull=False)
                | (~models.Q(original="exact") & models.Q(blob__isnull=True)),
                name="record_blob_if_exact",
            ),
        )
        indexes = (
            models.Index(fields=["team", "-created_at"], name="record_newest"),
            models.Index(
                fields=["team", "-created_at"],
                condition=models.Q(jobless=True),
                name="record_jobless",
            ),
            models.Index(fields=["team", "name", "external_id", "id"], name="record_names"),
            models.Index(fields=["content", "created_at"], name="record_content"),
            models.Index(fields=["verified_at", "created_at"], name="record_verified"),
            models.Index(fields=["id"], condition=models.Q(surveyed=False), name="record_survey"),
            models.Index(fields=["team", "-created_at"], condition=MISREAD, name="record_misread"),
            models.Index("team", Lower("name"), name="record_by_name"),
            *patient_indexes("record"),
        )

    @property
    def acquired(self) -> dt.datetime | None:
        """When the ECG was taken, by the device's clock. It has a zone only if one is known."""
        return dt.datetime.fromisoformat(self.start) if self.start else None

    @property
    def corrected(self) -> list[str]:
        """The keys of its `corrections`. A merge counts as a correction of the patient."""
        return sorted({*self.corrections, *(["patient"] if self.merged_from_id else [])})

    @property
    def has_exact_copy(self) -> bool:
        return self.original == Original.EXACT

    @property
    def is_dropped(self) -> bool:
        return self.original == Original.DROPPED

    @property
    def exact_copy(self) -> Blob:
        """The lossless .ecgz of the uploaded files. Raises WrongStateError if there is none."""
        self.require_original()
        if self.blob is None:
            raise WrongStateError("The recording has not been compressed yet.")
        return self.blob

    def require_original(self) -> None:
        if self.is_dropped:
            raise OriginalDroppedError(
                "The recording's original was dropped, so it cannot be given back or compressed "
                "again. Only a lossy result remains, which can be viewed and exported."
            )

    def with_defaults(self, signal_parameters: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments for `ecgcodecs.read`, where a job gives these."""
        return {"timezone": self.team_timezone or None, **signal_parameters}

    def refresh_original(self) -> None:
        """A job may replace the staged files at any moment."""
        self.refresh_from_db(fields=["original", "blob"])

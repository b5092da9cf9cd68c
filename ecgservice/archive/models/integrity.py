from django.db import models
from django.utils import timezone

from ecgservice.accounts.models import TeamOwned
from ecgservice.archive.models.blobs import Blob
from ecgservice.archive.models.files import Attachment
from ecgservice.archive.models.records import StoredRecord
from ecgservice.archive.models.results import Result
from ecgservice.work.models import Work


class Part(models.TextChoices):
    """What can be damaged."""

    BLOB = "blob"
    REPORT = "report"
    OVERVIEW = "overview"
    RECORD = "record"
    """Its blobs are intact, but do not give back the files that it lists."""
    ATTACHMENT = "attachment"
    """Its blob is intact, but does not unpack to the file."""
    STREAM = "stream"


class Damage(TeamOwned):
    """Marks one part of the one row that it refers to, until it is intact or deleted.

    Only `storage.damage.record` creates these rows.
    """

    part = models.CharField(max_length=16, choices=Part)
    fault = models.CharField(max_length=200)
    """Follows the part's name in a sentence. It is never patient data."""
    blob = models.ForeignKey(Blob, models.CASCADE, null=True, related_name="damage")
    result = models.ForeignKey(Result, models.CASCADE, null=True, related_name="damage")
    record = models.ForeignKey(StoredRecord, models.CASCADE, null=True, related_name="damage")
    attachment = models.ForeignKey(Attachment, models.CASCADE, null=True, related_name="damage")
    stream = models.ForeignKey("streams.Stream", models.CASCADE, null=True, related_name="damage")


class Scrub(Work):
    """The background check of the whole archive. Its one row is queued again for each turn."""

    DONE_BY = "ecgservice.archive.integrity.scrubbing.take_turn"

    team = None  # type: ignore[assignment]
    resumes_at = models.DateTimeField(default=timezone.now)
    """When the pace allows the next turn, by the database's clock."""

    class Meta:
        indexes = ()

from django.db import models

from ecgservice.accounts.models import TeamOwned
from ecgservice.archive.models.blobs import Blob
from ecgservice.archive.models.files import Attachment
from ecgservice.archive.models.records import StoredRecord
from ecgservice.archive.models.results import Result
from ecgservice.work.models import Standing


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


class Scrub(Standing):
    """The background check of the whole archive. It is queued for each turn, at a set pace."""

    DONE_BY = "ecgservice.archive.integrity.scrubbing.take_turn"


class Survey(Standing):
    """Reads what an earlier release stored with today's readers. It is queued for each round."""

    DONE_BY = "ecgservice.archive.jobs.survey.take_turn"

    after = models.UUIDField(null=True)
    """The last record that this round has started on."""
    rounds = models.IntegerField(default=0)

import uuid

from django.db import models
from django.utils import timezone

from ecgservice.accounts.models import Team
from ecgservice.archive.models.fields import Sha256Start


class Purpose(models.TextChoices):
    STAGED = "staged"
    COPY = "copy"
    RESULT = "result"
    ATTACHMENT = "attachment"


class Blob(models.Model):
    """Bytes in pieces. Any number of one team's rows may refer to it, once it is whole."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+", db_index=False)
    """Null only for one that an earlier release left unreferenced."""
    purpose = models.CharField(max_length=16, choices=Purpose)
    size = models.BigIntegerField()
    piece_size = models.IntegerField()
    sha256 = models.CharField(max_length=64)
    piece_checksums = models.BinaryField(null=True)
    """The start of each piece's SHA-256, end to end. A blob of one piece needs none.

    A larger one from release 0.1.0 gets them when it is first read.
    """
    unreferenced_since = models.DateTimeField(null=True, default=timezone.now)
    """When it was begun or given up; null while something owns it."""

    class Meta:
        indexes = (
            models.Index(Sha256Start("sha256"), name="blob_by_sha256"),
            models.Index(
                fields=["unreferenced_since"],
                condition=models.Q(unreferenced_since__isnull=False),
                name="unreferenced_blobs",
            ),
        )

    def __str__(self) -> str:
        return f"blob {self.id}"

    @property
    def piece_table(self) -> "type[BlobPiece | StagedPiece]":
        return StagedPiece if self.purpose == Purpose.STAGED else BlobPiece

    @property
    def pieces(self) -> "models.QuerySet[BlobPiece | StagedPiece]":
        return self.piece_table.objects.filter(blob=self)


class Piece(models.Model):
    blob = models.ForeignKey(Blob, models.CASCADE, related_name="+", db_index=False)
    number = models.IntegerField()
    data = models.BinaryField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"piece {self.number} of blob {self.blob_id}"


class BlobPiece(Piece):
    class Meta:
        constraints = (models.UniqueConstraint(fields=["blob", "number"], name="one_piece"),)


class StagedPiece(Piece):
    """Of a raw upload. One that is shorter than its place in the blob is packed with Zstandard.

    These soon go, and PostgreSQL can give back only the empty end of a table.
    """

    class Meta:
        constraints = (models.UniqueConstraint(fields=["blob", "number"], name="one_staged_piece"),)

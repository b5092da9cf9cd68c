import uuid

from django.db import models
from django.utils import timezone


class Blob(models.Model):
    """Bytes in pieces. Nothing refers to a blob until it is whole; see `blobs`."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    size = models.BigIntegerField()
    piece_size = models.IntegerField()
    sha256 = models.CharField(max_length=64)
    unreferenced_since = models.DateTimeField(null=True, default=timezone.now)
    """When it was begun or given up; null while something owns it."""

    class Meta:
        indexes = (
            models.Index(
                fields=["unreferenced_since"],
                condition=models.Q(unreferenced_since__isnull=False),
                name="unreferenced_blobs",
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

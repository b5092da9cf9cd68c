"""Every file that went in: those of records, attachments, and what is left of the others."""

import hashlib
import os
from typing import Any
from uuid import UUID

from django.db import models

from ecgservice.accounts.models import Team, TeamOwned, User
from ecgservice.archive.models.blobs import Blob
from ecgservice.archive.models.fields import PathField, Sha256Start
from ecgservice.archive.models.patients import OfPatient, patient_indexes
from ecgservice.archive.models.records import Source, StoredRecord

KEPT_COMPANION = "No result holds this file, so it was kept when the original was dropped."
"""The `reason` of an attachment that was one of its record's files. Rows are found by it."""
SENT_AS_ATTACHMENT = ~models.Q(reason=KEPT_COMPANION)
"""A batch lists a kept companion once, among the files of its record."""


def readable(path: str) -> str:
    """For showing. Bytes that are not UTF-8 are most often Latin-1, so they are read as that."""
    return "".join(chr(ord(c) - 0xDC00) if "\udc80" <= c <= "\udcff" else c for c in path)


def place_of(team_id: UUID, path: str, sha256: str) -> int:
    """A short key for an index: the same for the same bytes under the same path in one team."""
    digest = hashlib.sha256(team_id.bytes + sha256.encode() + os.fsencode(path)).digest()
    return int.from_bytes(digest[:8], signed=True)


class StoredFile(models.Model):
    path = PathField()
    """As it was sent, folders included. It is patient data."""
    size = models.BigIntegerField()
    sha256 = models.CharField(max_length=64)
    place = models.BigIntegerField(db_index=True)
    """See `place_of`."""

    class Meta:
        abstract = True

    @property
    def readable_path(self) -> str:
        return readable(self.path)

    @staticmethod
    def columns(team_id: UUID, path: str, size: int, sha256: str) -> dict[str, Any]:
        place = place_of(team_id, path, sha256)
        return {"path": path, "size": size, "sha256": sha256, "place": place}


class RecordFile(StoredFile):
    """One of a record's files as it was received, the main one first."""

    record = models.ForeignKey(StoredRecord, models.CASCADE, related_name="files")
    name = PathField()
    """Its path from the folder that holds all of the record's files."""
    staged = models.ForeignKey(Blob, models.PROTECT, null=True, related_name="+")
    """The raw bytes, until the record's lossless .ecgz replaces them."""

    class Meta:
        ordering = ("id",)
        indexes = (models.Index(Sha256Start("sha256"), name="file_by_sha256"),)

    def __str__(self) -> str:
        return f"file {self.id} of record {self.record_id}"

    @property
    def readable_name(self) -> str:
        return readable(self.name)


class Attachment(TeamOwned, StoredFile, OfPatient):
    """A file that is no recording, such as a PDF report. Its blob is one Zstandard frame."""

    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    source = models.CharField(max_length=8, choices=Source)
    batch = models.UUIDField(db_index=True)
    record = models.ForeignKey(StoredRecord, models.CASCADE, null=True, related_name="attachments")
    """Set where it is clear which recording the file belongs to, and so which patient."""
    reason = models.TextField(blank=True)
    """Why it was not taken as a recording."""
    blob = models.ForeignKey(Blob, models.PROTECT, related_name="+")
    verified_at = models.DateTimeField(null=True)
    """When it was last read back, whether or not it was intact."""

    class Meta(TeamOwned.Meta):
        indexes = (
            *TeamOwned.Meta.indexes,
            models.Index(fields=["sha256"], name="attachment_bytes"),
            models.Index(fields=["verified_at", "created_at"], name="attachment_verified"),
            *patient_indexes("attachment"),
        )

    def __str__(self) -> str:
        return f"attachment {self.id}"

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def whose_id(self) -> UUID | None:
        """The id of its record's patient, or else of its own."""
        return (self.record or self).patient_id


class SkippedDuplicate(TeamOwned, StoredFile):
    """A file that a batch did not store, on request, because `record` has the same bytes."""

    batch = models.UUIDField(db_index=True)
    record = models.ForeignKey(StoredRecord, models.CASCADE, related_name="+")

    class Meta:
        indexes = ()

    def __str__(self) -> str:
        return f"skipped duplicate {self.id}"


class Tombstone(models.Model):
    """A keyed hash of a file that someone deleted, so that an import does not bring it back."""

    digest = models.UUIDField(primary_key=True)
    team = models.ForeignKey(Team, models.CASCADE, related_name="+", db_index=False)

    def __str__(self) -> str:
        return f"tombstone {self.digest}"

"""The database is the truth: a worker or the broker can vanish without losing anything."""

from ecgservice.archive.models.blobs import Blob, BlobPiece
from ecgservice.archive.models.bookkeeping import (
    ChangeCounter,
    Deletion,
    IdempotencyKey,
    Polled,
    Tally,
)
from ecgservice.archive.models.jobs import UNCOUNTED, Encoding, Job
from ecgservice.archive.models.records import Original, RecordFile, Source, StoredRecord
from ecgservice.archive.models.results import OverviewPiece, Result, Verdict

__all__ = [
    "UNCOUNTED",
    "Blob",
    "BlobPiece",
    "ChangeCounter",
    "Deletion",
    "Encoding",
    "IdempotencyKey",
    "Job",
    "Original",
    "OverviewPiece",
    "Polled",
    "RecordFile",
    "Result",
    "Source",
    "StoredRecord",
    "Tally",
    "Verdict",
]

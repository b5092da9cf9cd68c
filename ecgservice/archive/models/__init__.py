"""The database is the truth: a worker or the broker can vanish without losing anything."""

from ecgservice.archive.models.blobs import Blob, BlobPiece, Purpose, StagedPiece
from ecgservice.archive.models.bookkeeping import (
    ChangeCounter,
    Deletion,
    IdempotencyKey,
    Polled,
    Tally,
)
from ecgservice.archive.models.fields import with_sha256
from ecgservice.archive.models.files import (
    KEPT_COMPANION,
    SENT_AS_ATTACHMENT,
    Attachment,
    RecordFile,
    SkippedDuplicate,
    StoredFile,
    Tombstone,
    place_of,
    readable,
)
from ecgservice.archive.models.holds import LONGEST_REASON, Hold
from ecgservice.archive.models.instances import DicomInstance
from ecgservice.archive.models.integrity import Damage, Part, Scrub, Survey
from ecgservice.archive.models.jobs import UNCOUNTED, Encoding, Job, Keep, queue_for
from ecgservice.archive.models.patients import LONGEST_TEXT, Patient, key_of
from ecgservice.archive.models.records import (
    MISREAD,
    Original,
    Source,
    StoredBatch,
    StoredRecord,
    content_of,
)
from ecgservice.archive.models.results import DOUBTFUL, OverviewPiece, Result, Review, Verdict
from ecgservice.archive.models.search import IndexEntry, IndexTerm

__all__ = [
    "DOUBTFUL",
    "KEPT_COMPANION",
    "LONGEST_REASON",
    "LONGEST_TEXT",
    "MISREAD",
    "SENT_AS_ATTACHMENT",
    "UNCOUNTED",
    "Attachment",
    "Blob",
    "BlobPiece",
    "ChangeCounter",
    "Damage",
    "Deletion",
    "DicomInstance",
    "Encoding",
    "Hold",
    "IdempotencyKey",
    "IndexEntry",
    "IndexTerm",
    "Job",
    "Keep",
    "Original",
    "OverviewPiece",
    "Part",
    "Patient",
    "Polled",
    "Purpose",
    "RecordFile",
    "Result",
    "Review",
    "Scrub",
    "SkippedDuplicate",
    "Source",
    "StagedPiece",
    "StoredBatch",
    "StoredFile",
    "StoredRecord",
    "Survey",
    "Tally",
    "Tombstone",
    "Verdict",
    "content_of",
    "key_of",
    "place_of",
    "queue_for",
    "readable",
    "with_sha256",
]

"""Reads back all that is stored for a record or an attachment. Safe while serving."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from uuid import UUID

from django.db import transaction
from django.db.models import Model
from django.db.models.functions import Now

from ecgcodecs import EcgError
from ecgservice.accounts.models import TeamOwned
from ecgservice.archive.errors import NotFoundError, OriginalDroppedError, StoredDamageError
from ecgservice.archive.models import (
    Attachment,
    Blob,
    Damage,
    Original,
    Part,
    RecordFile,
    Result,
    StoredRecord,
)
from ecgservice.archive.storage import attachments, blobs, damage, originals
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing import overview
from ecgservice.archive.viewing.signal import signal_of
from ecgservice.database import is_disk_full, is_outage
from ecgservice.preparation import PreparingError

logger = logging.getLogger(__name__)

_DATED_AT_ONCE = 200


@dataclass(frozen=True)
class Finding:
    """How one stored thing was found."""

    owner: TeamOwned
    """A record, a result, an attachment or a stream."""
    name: str
    """What the thing is to its owner, such as "lossless copy"."""
    fault: str | None = None
    size: int | None = None
    sha256: str = ""
    """As it was taken when the thing was stored."""

    def __str__(self) -> str:
        return f"{self.owner} of team {self.owner.team_id}: its {self.name} {self.fault}"


class Checker:
    """Marks what it finds damaged, and clears the marks of what it finds intact."""

    def __init__(self, decode: bool) -> None:
        self.decode = decode
        self.bytes_read = 0
        # Only marks that are older than a reading can be cleared by it.
        self._marked = set(Damage.objects.values_list("id", flat=True))
        self._blob_faults: dict[UUID, str | None] = {}
        self._undated: list[StoredRecord | Attachment] = []

    def check(self, row: StoredRecord | Attachment) -> list[Finding]:
        """Finds nothing for a row that is deleted meanwhile."""
        self._blob_faults.clear()
        try:
            found = list(self._record(row) if isinstance(row, StoredRecord) else self._file(row))
        except Exception as error:
            # A damaged row can raise anything, and must not keep the others from being checked.
            is_passing = isinstance(error, OSError | MemoryError | PreparingError)
            if is_passing or is_outage(error) or is_disk_full(error):
                raise
            if not type(row).objects.filter(id=row.id).exists():
                return []
            logger.exception("The %s cannot be checked.", row)
            part = Part.RECORD if isinstance(row, StoredRecord) else Part.ATTACHMENT
            fault = "needs a row that is missing or unreadable"
            found = [Finding(row, "upload", damage.record(part, row, fault).fault)]
        self._undated.append(row)
        if len(self._undated) >= _DATED_AT_ONCE:
            self.save_dates()
        return found

    def fault_of(self, part: Part, subject: Model, read: Callable[[], object]) -> str | None:
        """`read` records and raises any damage of this part."""
        try:
            read()
        except StoredDamageError as error:
            return error.fault
        if self.is_marked(part, subject):
            damage.clear(part, subject)
        return None

    def is_marked(self, part: Part, subject: Model) -> bool:
        return damage.mark_id(part, subject) in self._marked

    def save_dates(self) -> None:
        """Waits for no lock. A row that someone holds keeps its date, and so stays due."""
        rows, self._undated = self._undated, []
        for model in StoredRecord, Attachment:
            if ids := [row.id for row in rows if isinstance(row, model)]:
                with transaction.atomic():
                    free = model.objects.select_for_update(skip_locked=True, no_key=True)
                    ids = list(free.filter(id__in=ids).values_list("id", flat=True))
                    model.objects.filter(id__in=ids).update(verified_at=Now())

    def _file(self, attachment: Attachment) -> Iterator[Finding]:
        yield from self._blob(attachment, "packed file", attachment.blob)
        decode = self.decode or self.is_marked(Part.ATTACHMENT, attachment)
        if decode and not any(self._blob_faults.values()):
            with suppress(blobs.BlobGoneError):
                read = partial(deque[bytes], attachments.read(attachment), maxlen=0)
                fault = self.fault_of(Part.ATTACHMENT, attachment, read)
                yield Finding(attachment, "upload", fault, attachment.size, attachment.sha256)

    def _record(self, record: StoredRecord) -> Iterator[Finding]:
        files = list(record.files.select_related("staged"))
        # Read after the files: a job may archive the record at any moment.
        record.refresh_original()
        stored = [("staged file", file.staged) for file in files if file.staged]
        if record.has_exact_copy:
            stored.append(("lossless copy", record.exact_copy))
        for name, blob in stored:
            yield from self._blob(record, name, blob)
        if record.is_dropped:
            fault = self.fault_of(Part.RECORD, record, partial(self._require_stand_in, record))
            yield Finding(record, "stand-in for the dropped upload", fault)
        elif not any(self._blob_faults.values()):
            yield from self._upload(record, files)
        for result in record.results.select_related("blob"):
            yield from self._result(result)

    def _upload(self, record: StoredRecord, files: list[RecordFile]) -> Iterator[Finding]:
        decode = self.decode or self.is_marked(Part.RECORD, record)
        with suppress(blobs.BlobGoneError):
            read = partial(_require_upload, record, files, decode)
            if fault := self.fault_of(Part.RECORD, record, read):
                yield Finding(record, "upload", fault)
            elif decode:
                yield from (Finding(record, "upload", None, f.size, f.sha256) for f in files)

    def _require_stand_in(self, record: StoredRecord) -> None:
        if not record.results.exists():
            record.refresh_original()  # One that is being deleted is no damage.
            raise damage.record(Part.RECORD, record, "has no result left")
        if self.decode or self.is_marked(Part.RECORD, record):
            # Damage to the blob's bytes is its result's finding.
            with suppress(blobs.BlobGoneError):
                if blobs.is_intact(blob := signal_of(record).blob):
                    originals.require_decodes(record, blob)

    def _result(self, result: Result) -> Iterator[Finding]:
        yield from self._blob(result, ".ecgz", result.blob)
        if result.earlier_copy and result.earlier_copy_id != result.blob_id:
            yield from self._blob(result, "earlier lossless copy", result.earlier_copy)
        if fault := self.fault_of(Part.REPORT, result, lambda: result.report):
            yield Finding(result, "report", fault)
        if self._blob_faults.get(result.blob_id):
            return  # Only the .ecgz says how long the overview should be.
        with suppress(blobs.BlobGoneError, NotFoundError):
            if fault := self.fault_of(Part.OVERVIEW, result, partial(overview.check, result)):
                yield Finding(result, "overview", fault)

    def _blob(self, owner: TeamOwned, name: str, blob: Blob) -> Iterator[Finding]:
        if blob.id not in self._blob_faults:
            self.bytes_read += blob.size
            try:
                fault = self.fault_of(Part.BLOB, blob, partial(blobs.check, blob))
            except blobs.BlobGoneError:
                return
            self._blob_faults[blob.id] = fault
        yield Finding(owner, name, self._blob_faults[blob.id], blob.size, blob.sha256)


@contextmanager
def checking(decode: bool = False) -> Iterator[Checker]:
    """With `decode`, each upload is also restored, and held against its SHA-256."""
    checker = Checker(decode)
    yield checker
    checker.save_dates()


def _require_upload(record: StoredRecord, files: list[RecordFile], decode: bool) -> None:
    if fault := _fault_of_rows(record, files):
        # A record that is being deleted looks the same, and is no damage.
        record.refresh_original()
        raise damage.record(Part.RECORD, record, fault)
    if decode and record.has_exact_copy:
        try:
            with scratch_folder() as folder:
                originals.fetch(record, folder)
        except OriginalDroppedError:
            return  # That happened a moment ago.
        except EcgError as error:
            # Its message may name a file.
            raise damage.record(Part.RECORD, record, f"does not decode ({error.code})") from None


def _fault_of_rows(record: StoredRecord, files: list[RecordFile]) -> str | None:
    if not files:
        return "lists no file"
    if record.original == Original.STAGED and not all(file.staged for file in files):
        return "has a file missing"
    if any(file.staged and file.staged.sha256 != file.sha256 for file in files):
        return originals.DIFFERS
    if any(b and b.unreferenced_since for b in (record.blob, *(file.staged for file in files))):
        return "has a blob that is marked for deletion"
    return None

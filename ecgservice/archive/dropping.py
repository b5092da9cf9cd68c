"""Gives up a record's original for good, and keeps a lossy result in its place.

Everything slow comes first and changes nothing. One transaction then checks again under the
record's lock, and drops. So whenever the process dies, the record has a file that decodes.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.db import transaction
from django.db.models import F
from django.db.models.functions import Now

import ecgcodecs
from ecgcodecs.hosting import needed_files
from ecgservice import disk
from ecgservice.accounts.models import Agent, Role, Team
from ecgservice.archive import deletion, holds
from ecgservice.archive.doubts import doubts_against, require_dropping_allowed
from ecgservice.archive.errors import DoubtsError, OriginalDroppedError
from ecgservice.archive.models import (
    KEPT_COMPANION,
    Attachment,
    Blob,
    Job,
    Original,
    Purpose,
    RecordFile,
    Result,
    StoredFile,
    StoredRecord,
)
from ecgservice.archive.selectors import only
from ecgservice.archive.storage import attachments, blobs, originals
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.audit.origin import Actor
from ecgservice.webhooks import events
from ecgservice.webhooks.models import EventType
from ecgservice.work import attempts

Companions = dict[RecordFile, Blob]
"""The files that no result holds, each packed as an attachment is."""

_OVERTAKEN = "The recording's original was dropped before this job ended."


def drop_original(
    actor: Agent | Team,
    result: Result,
    accepted: Collection[str] = (),
    under_lock: Callable[[StoredRecord], None] = lambda record: None,
    **detail: Any,
) -> None:
    """Call outside any transaction, as an admin, or as the team for the service's own acts.

    `accepted` are codes of `doubts_against`. `under_lock` runs first in the transaction, and can
    raise to stop it. `detail` goes into the audit event. Raises what `require_droppable` does,
    StoredDamageError if the result does not decode, and NotFoundError if it has been deleted.
    """
    if not isinstance(actor, Team):
        actor.require(Role.ADMIN)
    results = Result.objects.filter(team=actor.signature().team_id).select_related("job", "record")
    result = only(results, id=result.id)
    record = result.record
    with transaction.atomic():
        require_droppable(result, accepted)
    with scratch_folder() as folder:
        files = originals.fetch(record, folder) if record.files.count() > 1 else []
        with (
            verified(record, result.blob, files) as companions,
            disk.deleting(),
            transaction.atomic(),
        ):
            under_lock(lock(record))
            drop_locked(actor, only(results, id=result.id), companions, accepted, **detail)


def require_droppable(result: Result, accepted: Collection[str] = ()) -> None:
    """Raises a WrongStateError that says why not. Call it in a transaction."""
    if result.record.is_dropped:
        raise OriginalDroppedError("The recording's original has already been dropped.")
    holds.require_free(result.record)
    require_dropping_allowed(result.team_id)
    doubts = doubts_against(result)
    if any(not (doubt.acceptable and doubt.code in accepted) for doubt in doubts):
        raise DoubtsError(doubts)


@contextmanager
def verified(record: StoredRecord, result: Blob, files: Sequence[Path]) -> Iterator[Companions]:
    """Decodes all of a result from the database, and stores the companion files that it lacks.

    `files` are from `originals.fetch`. A record of one file needs none.
    """
    blobs.check(result)
    originals.require_decodes(record, result)
    with blobs.open_blob(result) as source:
        unparsed = _unparsed(files, ecgcodecs.open_record(source))
    rows = {path: row for row, path in zip(record.files.all(), files, strict=False)}
    with scratch_folder() as folder:
        packed = [folder / f"{number}.zst" for number in range(len(unparsed))]
        for path, to in zip(unparsed, packed, strict=True):
            attachments.pack(path, to)
        with blobs.storing(record.team_id, Purpose.ATTACHMENT, packed) as stored:
            yield {rows[path]: blob for path, blob in zip(unparsed, stored, strict=True)}


def lock(record: StoredRecord) -> StoredRecord:
    """Call first in the transaction. A worker locks its job and then the record, and so do we."""
    list(Job.objects.filter(record=record).select_for_update().order_by("id").values_list("id"))
    return only(StoredRecord.objects.select_for_update(), id=record.id)


def drop_locked(
    actor: Actor,
    result: Result,
    companions: Companions,
    accepted: Collection[str] = (),
    **detail: Any,
) -> None:
    """Call after `lock`, with rows that were read after it."""
    require_droppable(result, accepted)
    record = result.record
    staged = record.files.exclude(staged=None)
    lossless = record.results.filter(lossless=True)
    given_up = {
        record.blob_id,
        *staged.values_list("staged", flat=True),
        *lossless.values_list("blob", flat=True),
        *record.results.values_list("earlier_copy", flat=True),
    }
    codes = [doubt.code for doubt in doubts_against(result)]
    audit.record(actor, Action.DROP_ORIGINAL, record, result=str(result.id), doubts=codes, **detail)
    if deleted := list(lossless.only("record", "job")):
        audit.record(actor, Action.DELETE, *deleted, **detail)

    _attach(record, companions, result)
    attempts.fail(record.jobs.all(), OriginalDroppedError.code, _OVERTAKEN)
    ids = {"record": record.id, "result": result.id}
    dropped = events.Event(EventType.ORIGINAL_DROPPED, f"records/{record.id}", ids)
    events.announce(record.team_id, [dropped])
    deletion.forget_downloads(record.id, *record.results.values_list("id", flat=True))
    deletion.delete_jobs(record, record.jobs.filter(id__in=[each.job_id for each in deleted]))
    record.results.exclude(earlier_copy=None).update(earlier_copy=F("blob"))
    staged.update(staged=None)
    StoredRecord.objects.filter(id=record.id).update(
        original=Original.DROPPED, dropped_at=Now(), blob=None, archived_bytes=0, fingerprint=None
    )
    blobs.release({blob_id for blob_id in given_up if blob_id})


def _unparsed(files: Sequence[Path], kept: ecgcodecs.Record) -> list[Path]:
    """After a warning, an annotation file may have been read only in part."""
    if len(files) < 2:
        return []
    needed = needed_files(files)
    parsed = set() if kept.warnings else {f".{source.name}" for source in kept.annotations}
    suffixes = [path.suffix for path in files]
    return [
        path
        for path in files
        if path not in needed and (path.suffix not in parsed or suffixes.count(path.suffix) > 1)
    ]


def _attach(record: StoredRecord, companions: Companions, result: Result) -> None:
    blobs.keep(*companions.values())
    Attachment.objects.bulk_create(
        Attachment(
            team_id=record.team_id,
            created_by_id=record.created_by_id,
            source=record.source,
            batch=record.batch or result.job.batch,
            record=record,
            reason=KEPT_COMPANION,
            blob=blob,
            **StoredFile.columns(record.team_id, file.path, file.size, file.sha256),
        )
        for file, blob in companions.items()
    )

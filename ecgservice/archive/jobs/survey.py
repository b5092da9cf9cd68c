"""Reads the records that an earlier release stored with today's readers, and indexes them.

It also rewrites their leads and reports, which then take today's smaller forms.

One `Survey` row stands for all of it, and goes round the records in the order of their ids. It
steps past a record before it reads it, so one that ends the worker cannot hold up the others.
"""

import datetime as dt
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.db import transaction
from django.db.models import F
from django.db.models.functions import Now

import ecgcodecs
from ecgcodecs import EcgError
from ecgcodecs.hosting import reading_differences
from ecgservice import disk
from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.models import Result, StoredRecord, Survey
from ecgservice.archive.patients import descriptions, entries, instances
from ecgservice.archive.patients.indexing import index_record
from ecgservice.archive.storage import blobs, originals
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.database import storable
from ecgservice.work import attempts
from ecgservice.work.attempts import Attempt
from ecgservice.work.models import Queue

logger = logging.getLogger(__name__)

TURN_S = 5
"""Then other work gets the worker."""
_FIRST_REST, _LONGEST_REST = dt.timedelta(seconds=15), dt.timedelta(days=1)
"""Between rounds. The rest grows, since what is left has already failed."""
_DUE = StoredRecord.objects.filter(surveyed=False)


def queue_round() -> None:
    if _DUE.exists():
        attempts.queue_when_rested(Survey)


def take_turn(attempt: Attempt[Survey]) -> None:
    survey, ends = attempt.work, time.monotonic() + TURN_S
    while record := _next_after(survey):
        if time.monotonic() > ends:
            attempt.move_to(Queue(survey.queue))
            return
        disk.require_room_for_job(record.uploaded_bytes)
        survey.after = record.id
        attempt.save_step(after=record.id)
        try:
            if record.has_exact_copy:
                with scratch_folder() as folder:
                    look_at(record, originals.fetch(record, folder))
            else:
                _save(record)
        except (EcgError, StoredDamageError, blobs.BlobGoneError):
            logger.warning("The %s cannot be read now, and is left for the next round.", record)
            entries.refresh([record.id])
    rest = min(_FIRST_REST * 4 ** min(survey.rounds, 10), _LONGEST_REST)
    attempt.succeed(after=None, rounds=F("rounds") + 1, resumes_at=Now() + rest)


def differences(record: StoredRecord, fresh: ecgcodecs.Record) -> list[str]:
    """Between the record's exact copy and a fresh reading of its files."""
    with blobs.open_blob(record.exact_copy) as source:
        stored = ecgcodecs.open_record(source, threads=settings.JOB_THREADS)
        return reading_differences(stored, fresh)


def look_at(record: StoredRecord, files: Sequence[Path]) -> None:
    """Saves how today's readers differ from the record's exact copy, and indexes the record."""
    # The first job made the copy, with its choice of ECG leads.
    ecg = record.jobs.order_by("created_at").values_list("ecg_leads", flat=True).first()
    try:
        fresh = ecgcodecs.read(*files, ecg=ecg, **record.with_defaults(record.signal_parameters))
    except EcgError as error:
        found = [f"Today's reader refuses it. {error}"]
    else:
        found, record.lossy = differences(record, fresh), storable(fresh.lossy or "")
        record.reading = descriptions.beyond_header(record, fresh.description)
    record.misread = storable(" ".join(found))
    instances.note_earlier(record, files[0])
    _pack_reports(record)
    _save(record)


def _pack_reports(record: StoredRecord) -> None:
    """A damaged one stays as it is, for `mend`."""
    for result in record.results.only("report", "record"):
        with suppress(StoredDamageError):
            Result.objects.filter(id=result.id).update(report=result.report)


@transaction.atomic
def _save(record: StoredRecord) -> None:
    # A job may have replaced the copy meanwhile.
    if _DUE.filter(id=record.id, blob=record.blob_id).update(
        surveyed=True,
        **{name: getattr(record, name) for name in ("misread", "lossy", "reading", "leads")},
    ):
        index_record(record.id)


def _next_after(survey: Survey) -> StoredRecord | None:
    due = _DUE.filter(id__gt=survey.after) if survey.after else _DUE
    return due.order_by("id").first()

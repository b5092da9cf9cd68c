"""What a worker does with a job."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import transaction

import ecgcodecs
from ecgcodecs.hosting import plan_encoding, require_scale
from ecgservice import disk, preparation
from ecgservice.archive.jobs import survey
from ecgservice.archive.models import (
    Blob,
    Job,
    Original,
    OverviewPiece,
    Purpose,
    Result,
    Source,
    StoredRecord,
    queue_for,
)
from ecgservice.archive.patients.indexing import index_record
from ecgservice.archive.storage import blobs, originals
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing import overview
from ecgservice.database import storable
from ecgservice.work.attempts import Attempt
from ecgservice.work.models import Queue

_ARCHIVED_AT, _ENCODED_AT, _OUTLINED_AT = 0.3, 0.93, 0.98
"""A job's progress after each of its first three steps."""


def compress(attempt: Attempt[Job]) -> None:
    job = attempt.work
    disk.require_room_for_job(job.record.uploaded_bytes)
    if preparation.pending():
        # Otherwise the job would find that out only after reading its record, at each try.
        plan = plan_encoding(job.target, job.codec, job.options)
        if not (plan.target.is_lossless or preparation.is_ready(plan.codec.name)):
            raise preparation.PreparingError
    with scratch_folder() as folder:
        _compress(attempt, folder)


def _compress(attempt: Attempt[Job], folder: Path) -> None:
    job, record = attempt.work, attempt.work.record
    made, threads = folder / "result.ecgz", settings.JOB_THREADS
    with scratch_folder() as upload:
        files = originals.fetch(record, upload)
        parameters = record.with_defaults(job.signal_parameters)
        recording = ecgcodecs.read(*files, ecg=job.ecg_leads, **parameters)

        samples = sum(map(len, recording.all_leads))
        if job.queue == Queue.SHORT and queue_for(record.uploaded_bytes, samples) == Queue.LONG:
            attempt.move_to(Queue.LONG)
            return

        if record.has_exact_copy and not record.surveyed:
            survey.look_at(record, files)
        is_read_anew = record.has_exact_copy and (
            bool(record.misread) or job.signal_parameters != record.signal_parameters
        )

        # The lossless copy comes first, so that the record is safe whatever the target does.
        lossless, done = job.target == "lossless", 0.0
        copy = made if lossless else folder / "lossless.ecgz"
        if (record.original == Original.STAGED or is_read_anew) and not lossless:
            done = _ARCHIVED_AT
            ecgcodecs.encode_file(
                recording, copy, progress=_span(attempt, 0, done), threads=threads
            )
            if not is_read_anew:
                originals.archive(record, copy, files)
                index_record(record.id, recording.description)
        require_scale(recording, job.target)
        progress = _span(attempt, done, _ENCODED_AT)
        report = ecgcodecs.encode_and_report(
            recording, made, job.target, job.codec, job.options, progress=progress, threads=threads
        ).to_dict()
        if archives_made := record.original == Original.STAGED:
            originals.archive(record, made, files)
        elif is_read_anew:
            # Only now, so that a job that fails leaves the record as it was.
            outdates = bool(survey.differences(record, recording))
            originals.archive(
                record, copy, files, outdates, signal_parameters=job.signal_parameters
            )
            archives_made = lossless
        pieces = _overview(attempt, recording, made)
        is_copy = lossless and record.exact_copy.sha256 == blobs.sha256_of(made)
        if archives_made and not is_copy and record.source == Source.IMPORT:
            # The record shares a duplicate's copy, and that is its result too.
            with blobs.open_blob(record.exact_copy) as shared:
                report = ecgcodecs.evaluate(recording, shared, threads=threads).to_dict()
            is_copy = True

    if is_copy:
        _save_result(attempt, record.exact_copy, report, pieces, recording.description)
    else:
        with blobs.storing(job.team_id, Purpose.RESULT, [made]) as (blob,):
            _save_result(attempt, blob, report, pieces, recording.description)


def _overview(
    attempt: Attempt[Job], recording: ecgcodecs.Record, made: Path
) -> list[OverviewPiece]:
    if not overview.is_needed(recording):
        return []
    decoded = ecgcodecs.open_record(made, threads=settings.JOB_THREADS)
    original = decoded.with_samples(lead.samples for lead in recording.all_leads)
    if attempt.work.target == "lossless":
        decoded = original
    return list(overview.build(original, decoded, _span(attempt, _ENCODED_AT, _OUTLINED_AT)))


def _span(attempt: Attempt[Job], start: float, end: float) -> Callable[[float], None]:
    return lambda fraction: attempt.report(start + (end - start) * fraction)


@transaction.atomic
def _save_result(
    attempt: Attempt[Job],
    blob: Blob,
    report: dict[str, Any],
    pieces: list[OverviewPiece],
    description: ecgcodecs.Description,
) -> None:
    attempt.succeed(verdict=report["verdict"]["level"])
    blobs.keep(blob)
    StoredRecord.objects.filter(id=attempt.work.record_id).update(
        signal_parameters=attempt.work.signal_parameters
    )
    index_record(attempt.work.record_id, description)
    report = storable(report)
    result = Result.objects.create(
        team_id=attempt.work.team_id,
        record=attempt.work.record,
        job=attempt.work,
        blob=blob,
        codec=report["codec"],
        target=report["target"],
        lossless=report["lossless"],
        bytes=blob.size,
        ratio=report["size"]["ratio"],
        verdict=report["verdict"]["level"],
        report=report,
        **{name: report["overall"][name] for name in ("prd", "prdn", "rms_uv", "max_uv")},
    )
    for piece in pieces:
        piece.result = result
    OverviewPiece.objects.bulk_create(pieces)

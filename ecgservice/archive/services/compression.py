"""What a worker does with a job."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import transaction

import ecgcodecs
from ecgcodecs import EcgError
from ecgcodecs.hosting import require_scale
from ecgservice import log_context
from ecgservice.archive import blobs, overview
from ecgservice.archive.models import Blob, OverviewPiece, Record, Result
from ecgservice.archive.scratch import scratch_folder
from ecgservice.archive.services import jobs, originals
from ecgservice.archive.storable import storable

logger = logging.getLogger(__name__)

_ARCHIVED_AT, _ENCODED_AT, _OUTLINED_AT = 0.3, 0.93, 0.98
"""A job's progress after each of its first three steps."""


def run(job_id: UUID | str, worker: str = "") -> None:
    attempt = jobs.claim(job_id, worker)
    if attempt is None:
        return
    started = time.monotonic()
    ids = log_context.adding(job=str(job_id), request_id=attempt.job.request_id)
    with ids, suppress(jobs.LeaseLostError):
        try:
            with attempt.heartbeat(), scratch_folder() as folder:
                _compress(attempt, folder)
            logger.info("Job %s succeeded in %.2f s.", job_id, time.monotonic() - started)
        except EcgError as error:
            # The message may name a file or a patient, so it goes to the job and not the log.
            logger.info("Job %s failed: %s.", job_id, error.code)
            nearest, needs = getattr(error, "nearest", None), getattr(error, "needs", ())
            attempt.fail(error.code, str(error), nearest or "", needs)
        except (jobs.LeaseLostError, Record.DoesNotExist):
            logger.warning("Job %s is no longer this worker's.", job_id)
        except Exception as fault:
            logger.exception("Job %s broke off in attempt %d.", job_id, attempt.job.attempts)
            attempt.give_up(fault)


def _compress(attempt: jobs.Attempt, folder: Path) -> None:
    job, record = attempt.job, attempt.job.record
    made, threads = folder / "result.ecgz", settings.JOB_THREADS
    with scratch_folder() as upload:
        recording = ecgcodecs.read(*originals.fetch(record, upload), ecg=job.ecg_leads, **job.facts)

        # The lossless copy comes first, so that the record is safe whatever the target does.
        lossless, done = job.target == "lossless", 0.0
        if record.blob_id is None and not lossless:
            copy, done = folder / "lossless.ecgz", _ARCHIVED_AT
            ecgcodecs.encode_file(
                recording, copy, progress=_span(attempt, 0, done), threads=threads
            )
            originals.archive(record, copy)
        require_scale(recording, job.target)
        progress = _span(attempt, done, _ENCODED_AT)
        report = ecgcodecs.encode_and_report(
            recording, made, job.target, job.codec, job.options, progress=progress, threads=threads
        ).to_dict()
        if record.blob_id is None:
            originals.archive(record, made)
        pieces = _overview(attempt, recording, made)

    if lossless and record.blob and record.blob.sha256 == blobs.sha256_of(made):
        _save_result(attempt, record.blob, report, pieces)
    else:
        with blobs.storing([made]) as (blob,):
            _save_result(attempt, blob, report, pieces)


def _overview(
    attempt: jobs.Attempt, recording: ecgcodecs.Record, made: Path
) -> list[OverviewPiece]:
    if not overview.is_needed(recording):
        return []
    decoded = ecgcodecs.open_record(made, threads=settings.JOB_THREADS)
    original = decoded.with_samples(lead.samples for lead in recording.all_leads)
    if attempt.job.target == "lossless":
        decoded = original
    return list(overview.build(original, decoded, _span(attempt, _ENCODED_AT, _OUTLINED_AT)))


def _span(attempt: jobs.Attempt, start: float, end: float) -> Callable[[float], None]:
    return lambda fraction: attempt.report(start + (end - start) * fraction)


@transaction.atomic
def _save_result(
    attempt: jobs.Attempt, blob: Blob, report: dict[str, Any], pieces: list[OverviewPiece]
) -> None:
    attempt.succeed(report["verdict"]["level"])
    blobs.keep(blob)
    Record.objects.filter(id=attempt.job.record_id).update(facts=attempt.job.facts)
    report = storable(report)
    result = Result.objects.create(
        team_id=attempt.job.team_id,
        record=attempt.job.record,
        job=attempt.job,
        blob=blob,
        codec=report["codec"],
        target=report["target"],
        lossless=report["lossless"],
        bytes=blob.size,
        shares_blob=blob.id == attempt.job.record.blob_id,
        ratio=report["size"]["ratio"],
        verdict=report["verdict"]["level"],
        report=report,
        **{name: report["overall"][name] for name in ("prd", "prdn", "rms_uv", "max_uv")},
    )
    for piece in pieces:
        piece.result = result
    OverviewPiece.objects.bulk_create(pieces)

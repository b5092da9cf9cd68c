"""What a worker does with a job."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import transaction

import ecgcodecs
from ecgcodecs.errors import EcgError
from ecgservice.archive import blobs
from ecgservice.archive.models import Blob, Job, Record, Result
from ecgservice.archive.scratch import scratch_folder
from ecgservice.archive.services import jobs, originals
from ecgservice.archive.services.encoding import require_scale
from ecgservice.archive.storable import storable

logger = logging.getLogger(__name__)

_ARCHIVED_AT, _ENCODED_AT = 0.3, 0.9
"""A job's progress after each of its first two steps."""


@dataclass(frozen=True)
class _Encoded:
    path: Path
    seconds: float


def run(job_id: UUID | str, worker: str = "") -> None:
    attempt = jobs.claim(job_id, worker)
    if attempt is None:
        return
    started = time.monotonic()
    with suppress(jobs.LeaseLostError):
        try:
            with attempt.heartbeat(), scratch_folder() as folder:
                _compress(attempt, folder)
            logger.info("Job %s succeeded in %.2f s.", job_id, time.monotonic() - started)
        except EcgError as error:
            # The message may name a file or a patient, so it goes to the job and not the log.
            logger.info("Job %s failed: %s.", job_id, error.code)
            nearest, needs = getattr(error, "nearest", None), getattr(error, "needs", ())
            attempt.fail(error.code, str(error), nearest or "", needs)
        except jobs.LeaseLostError:
            logger.warning("Job %s is no longer this worker's.", job_id)
        except Exception:
            logger.exception("Job %s broke off in attempt %d.", job_id, attempt.job.attempts)
            attempt.give_up()


def _compress(attempt: jobs.Attempt, folder: Path) -> None:
    job, record = attempt.job, attempt.job.record
    with scratch_folder() as upload:
        recording = ecgcodecs.read(*originals.fetch(record, upload), ecg=job.ecg_leads, **job.facts)

        # The lossless copy comes first, so that the record is safe whatever the target does.
        lossless, done = job.target == "lossless", 0.0
        if record.blob_id is None and not lossless:
            copy = _encode(
                recording, folder / "lossless.ecgz", None, _span(attempt, 0, _ARCHIVED_AT)
            )
            originals.archive(record, copy.path)
            done = _ARCHIVED_AT
        require_scale(recording, job.target)
        made = _encode(recording, folder / "result.ecgz", job, _span(attempt, done, _ENCODED_AT))
        if record.blob_id is None:
            originals.archive(record, made.path)
        report = ecgcodecs.evaluate(recording, made.path, encode_seconds=made.seconds).to_dict()

    if lossless and record.blob and record.blob.sha256 == blobs.sha256_of(made.path):
        _save_result(attempt, record.blob, report)
    else:
        with blobs.storing([made.path]) as (blob,):
            _save_result(attempt, blob, report)


def _encode(
    recording: ecgcodecs.Record, path: Path, job: Job | None, progress: Callable[[float], None]
) -> _Encoded:
    """As the job asks; without one, lossless."""
    asked = {"target": job.target, "codec": job.codec, "options": job.options} if job else {}
    started = time.perf_counter()
    ecgcodecs.encode_file(
        recording, path, verify=True, progress=progress, threads=settings.JOB_THREADS, **asked
    )
    return _Encoded(path, time.perf_counter() - started)


def _span(attempt: jobs.Attempt, start: float, end: float) -> Callable[[float], None]:
    return lambda fraction: attempt.report(start + (end - start) * fraction)


@transaction.atomic
def _save_result(attempt: jobs.Attempt, blob: Blob, report: dict[str, Any]) -> None:
    attempt.succeed()
    blobs.keep(blob)
    Record.objects.filter(id=attempt.job.record_id).update(facts=attempt.job.facts)
    report = storable(report)
    Result.objects.create(
        team_id=attempt.job.team_id,
        record=attempt.job.record,
        job=attempt.job,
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

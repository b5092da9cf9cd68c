"""What a worker does with a job."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import transaction

import ecgcodecs
from ecgcodecs import EcgError
from ecgcodecs.hosting import plan_encoding, reading_warnings, require_scale
from ecgservice import disk, preparation
from ecgservice.accounts.models import Membership
from ecgservice.archive import dropping
from ecgservice.archive.doubts import SCALING, Doubt
from ecgservice.archive.errors import DoubtsError, WrongStateError
from ecgservice.archive.jobs import survey
from ecgservice.archive.models import (
    Blob,
    Job,
    Keep,
    Original,
    OverviewPiece,
    Purpose,
    Result,
    Source,
    StoredRecord,
    queue_for,
)
from ecgservice.archive.patients import instances
from ecgservice.archive.patients.indexing import index_record
from ecgservice.archive.storage import blobs, originals
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing import overview
from ecgservice.database import storable
from ecgservice.webhooks import events
from ecgservice.webhooks.models import EventType
from ecgservice.work.attempts import Attempt
from ecgservice.work.models import JobState, Queue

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
        elif not record.has_exact_copy:
            instances.note_earlier(record, files[0])
        is_read_anew = record.has_exact_copy and (
            bool(record.misread) or job.signal_parameters != record.signal_parameters
        )

        lossless, is_staged = job.target == "lossless", record.original == Original.STAGED
        copy = made if lossless else folder / "lossless.ecgz"

        def make_copy(progress: Callable[[float], None]) -> None:
            ecgcodecs.encode_file(recording, copy, progress=progress, threads=threads)
            if not is_read_anew:
                originals.archive(record, copy, files)
                index_record(record.id, recording.description)

        # The lossless copy comes first, so that the record is safe whatever the target does.
        # Where it would be dropped again at once, the staged bytes keep the record safe instead.
        owes_copy, done = is_staged and job.keep == Keep.RESULT, 0.0
        if (is_staged or is_read_anew) and not (lossless or owes_copy):
            make_copy(_span(attempt, 0, done := _ARCHIVED_AT))
        try:
            require_scale(recording, job.target)
            how, progress = (job.target, job.codec, job.options), _span(attempt, done, _ENCODED_AT)
            report = ecgcodecs.encode_and_report(
                recording, made, *how, progress=progress, threads=threads
            ).to_dict()
        except EcgError:
            if owes_copy:
                make_copy(_span(attempt, 0, _ARCHIVED_AT))
            raise
        if archives_made := is_staged and lossless:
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

        if not lossless:
            job.parameters_unused = _ignores_scaling(job, files, recording)
        save = partial(
            _save_result, attempt, report=report, pieces=pieces, description=recording.description
        )
        if is_copy:
            save(record.exact_copy)
            return
        with blobs.storing(job.team_id, Purpose.RESULT, [made]) as (blob,):
            if job.keep == Keep.RESULT and _save_and_drop(job, save, blob, made, files):
                return
            if owes_copy:
                make_copy(_span(attempt, _OUTLINED_AT, _OUTLINED_AT))
            save(blob)


def _ignores_scaling(job: Job, files: list[Path], recording: ecgcodecs.Record) -> bool | None:
    """One set of values can serve a mixed batch, in which most files state their own."""
    if not job.signal_parameters.keys() & SCALING:
        return None
    zone = job.record.with_defaults(job.signal_parameters)["timezone"]
    try:
        plain = ecgcodecs.read(*files, ecg=job.ecg_leads, timezone=zone)
    except EcgError:
        return False
    return _scales(plain) == _scales(recording)


def _scales(recording: ecgcodecs.Record) -> list[object]:
    return [(lead.rate, lead.unit, lead.calibrations) for lead in recording.all_leads]


def _save_and_drop(
    job: Job, save: Callable[[Blob], Result], blob: Blob, made: Path, files: list[Path]
) -> bool:
    """Does both in one transaction, or else neither, and then notes on the job why not."""
    submitter = Membership.objects.filter(team=job.team_id, user=job.created_by_id).first()
    columns = originals.as_read_today(ecgcodecs.info(made))
    columns["warnings"] = reading_warnings(columns["warnings"])
    try:
        with dropping.verified(job.record, blob, files) as companions, transaction.atomic():
            if dropping.lock(job.record).original == Original.STAGED:
                StoredRecord.objects.filter(id=job.record_id).update(**columns)
            result = Result.objects.select_related("job", "record").get(id=save(blob).id)
            dropping.drop_locked(submitter or job.team, result, companions)
    except WrongStateError as error:
        doubts = error.doubts if isinstance(error, DoubtsError) else [Doubt(error.code, str(error))]
        job.kept_because = storable([doubt._asdict() for doubt in doubts])
        return False
    return True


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
) -> Result:
    attempt.succeed(
        verdict=report["verdict"]["level"],
        parameters_unused=attempt.work.parameters_unused,
        kept_because=attempt.work.kept_because,
    )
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
        piece.pk, piece.result = None, result  # An earlier try may have been rolled back.
    OverviewPiece.objects.bulk_create(pieces)
    events.announce(result.team_id, _events_of(result))
    return result


def _events_of(result: Result) -> Iterator[events.Event]:
    yield result.job.end_event(JobState.SUCCEEDED, result.id)
    if result.is_doubtful:
        ids = {"result": result.id, "job": result.job_id, "record": result.record_id}
        yield events.Event(EventType.NEEDS_REVIEW, f"results/{result.id}", ids)

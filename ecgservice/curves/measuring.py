"""What a worker does with a measurement.

Each point is saved as it is measured, which also renews the lease. A point takes a second or so,
since the excerpt is bounded; so there is no heartbeat, and the next worker loses only that point.
"""

import logging
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any

from django.conf import settings
from django.db.models import F
from django.db.models.functions import Now

import ecgcodecs
from ecgcodecs import EcgError
from ecgcodecs.hosting import AUTO, Excerpt, excerpt_of
from ecgservice.archive.blobs import open_blob
from ecgservice.archive.models import JobState, Record
from ecgservice.archive.outages import outlast
from ecgservice.archive.selectors import NEWEST_FIRST
from ecgservice.archive.services.jobs import LeaseLostError
from ecgservice.archive.storable import storable
from ecgservice.archive.waveform import original_and_decoded
from ecgservice.curves.models import Measurement
from ecgservice.curves.selectors import is_done

logger = logging.getLogger(__name__)

BACK_IN_QUEUE = {"state": JobState.QUEUED, "lease": None, "touched_at": None}


def run(measurement_id: str) -> None:
    measurement = _claim(measurement_id)
    if measurement is None:
        return
    with suppress(LeaseLostError):
        try:
            _measure(measurement)
        except EcgError as error:
            # The message may name a lead or a patient, so it stays out of the log.
            logger.info("Measurement %s failed: %s.", measurement_id, error.code)
            _end(measurement, JobState.FAILED, str(error))
        except LeaseLostError:
            logger.info("Measurement %s is no longer this worker's.", measurement_id)
        except Exception:
            logger.exception("Measurement %s broke off.", measurement_id)
            _save(measurement, **BACK_IN_QUEUE)


def _claim(measurement_id: str) -> Measurement | None:
    """None where it is not waiting, as when its message came twice."""
    row, lease = Measurement.objects.filter(id=measurement_id), uuid.uuid4()
    held = {"state": JobState.RUNNING, "lease": lease, "touched_at": Now()}
    outlast(lambda: row.filter(state=JobState.QUEUED).update(**held, attempts=F("attempts") + 1))
    return outlast(row.filter(lease=lease).select_related("record").first)


def _measure(measurement: Measurement) -> None:
    if measurement.attempts > settings.JOB_ATTEMPTS:
        reason = (
            f"The worker broke off {settings.JOB_ATTEMPTS} times at the same point. The service's "
            f"operator finds the cause in the log under measurement {measurement.id}."
        )
        return _end(measurement, JobState.FAILED, reason)
    excerpt = _prepare(measurement)
    for step in measurement.steps:
        if not is_done(step):
            outcome = excerpt.measure(step["codec"], step["target"], settings.JOB_THREADS)
            step |= {"refusal": outcome} if isinstance(outcome, str) else asdict(outcome)
            _save(measurement, steps=storable(measurement.steps), attempts=1)
    return _end(measurement, JobState.SUCCEEDED)


def _prepare(measurement: Measurement) -> Excerpt:
    """Earlier points stay, unless the record is now read in another way."""
    with _opened(measurement.record) as (recording, basis):
        excerpt = excerpt_of(recording)
    ecg = [lead for lead in recording.leads if lead.is_ecg]
    outline = {
        "start_s": excerpt.start_s,
        "end_s": excerpt.end_s,
        "duration_s": max(lead.duration for lead in ecg),
        "leads": storable([lead.name for lead in excerpt.record.leads]),
        "ecg_leads": len(ecg),
        "calibrated": excerpt.calibrated,
    }
    if (outline, basis) != (measurement.excerpt, measurement.basis):
        measurement.steps = _steps(excerpt)
        _save(measurement, excerpt=outline, basis=basis, steps=measurement.steps)
    return excerpt


@contextmanager
def _opened(record: Record) -> Iterator[tuple[ecgcodecs.Record, dict[str, Any]]]:
    """The upload as its newest result reads it: a gain or a choice of leads may have come late."""
    results = record.results.select_related("job", "blob", "record__blob").defer("report")
    if result := results.order_by(*NEWEST_FIRST).first():
        with original_and_decoded(result) as (original, _):
            yield original, {"ecg_leads": result.job.ecg_leads, "facts": result.job.facts}
    else:
        assert record.blob is not None
        with open_blob(record.blob) as source:
            stored = ecgcodecs.open_record(source, threads=settings.JOB_THREADS)
            ecg_leads = [lead.name for lead in stored.leads if lead.is_ecg]
            yield stored, {"ecg_leads": storable(ecg_leads)}


def _steps(excerpt: Excerpt) -> list[dict[str, Any]]:
    """All curves grow together from their middles, so that they can soon be compared."""
    rungs = [
        (abs(index - (len(targets) - 1) / 2), codec, target)
        for codec, targets in excerpt.ladders().items()
        for index, target in enumerate(targets)
    ]
    landmarks = ["lossless", "diagnostic"] if excerpt.calibrated else ["lossless"]
    pairs = [(AUTO, target) for target in landmarks]
    pairs += [(codec, target) for _, codec, target in sorted(rungs, key=lambda rung: rung[0])]
    return [{"codec": codec, "target": target} for codec, target in pairs]


def _end(measurement: Measurement, state: JobState, error: str = "") -> None:
    _save(measurement, state=state, error=storable(error), lease=None)


def _save(measurement: Measurement, **changes: Any) -> None:
    held = Measurement.objects.filter(id=measurement.id, lease=measurement.lease)
    if not outlast(lambda: held.update(**{"touched_at": Now(), **changes})):
        raise LeaseLostError

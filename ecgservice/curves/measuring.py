"""What a worker does with a measurement.

Each point is saved as it is measured, so after a crash the next worker loses only one point.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from django.conf import settings

import ecgcodecs
from ecgcodecs.hosting import AUTO, Excerpt, chosen_ecg, excerpt_of
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.selectors import NEWEST_FIRST
from ecgservice.archive.storage.blobs import open_blob
from ecgservice.archive.viewing.waveform import original_and_decoded
from ecgservice.curves.models import Measurement, is_done
from ecgservice.database import storable
from ecgservice.work.attempts import Attempt


def measure(attempt: Attempt[Measurement]) -> None:
    excerpt, steps = _prepare(attempt), attempt.work.steps
    for step in steps:
        if not is_done(step):
            outcome = excerpt.measure(step["codec"], step["target"], settings.JOB_THREADS)
            step |= {"refusal": outcome} if isinstance(outcome, str) else asdict(outcome)
            attempt.save_step(steps=storable(steps))
    attempt.succeed()


def _prepare(attempt: Attempt[Measurement]) -> Excerpt:
    """Earlier points stay, unless the record is now read in another way."""
    measurement = attempt.work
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
        attempt.save_step(excerpt=outline, basis=basis, steps=measurement.steps)
    return excerpt


@contextmanager
def _opened(record: StoredRecord) -> Iterator[tuple[ecgcodecs.Record, dict[str, Any]]]:
    """The upload as its newest result reads it: a gain or a choice of leads may have come late."""
    results = record.results.filter(earlier_copy=None).select_related("job", "blob").defer("report")
    if result := results.order_by(*NEWEST_FIRST).first():
        with original_and_decoded(result) as (original, _):
            yield (
                original,
                {
                    "ecg_leads": result.job.ecg_leads,
                    "signal_parameters": result.job.signal_parameters,
                },
            )
    else:
        with open_blob(record.exact_copy) as source:
            stored = ecgcodecs.open_record(source, threads=settings.JOB_THREADS)
            yield stored, {"ecg_leads": storable(chosen_ecg(stored))}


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

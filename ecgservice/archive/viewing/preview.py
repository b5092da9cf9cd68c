"""A stored record as its next job would read it, and the preview of a setting on it."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from django.conf import settings

import ecgcodecs
from ecgcodecs import Target, UsageError
from ecgcodecs.hosting import (
    EcgzReader,
    Plan,
    SignalParameters,
    Size,
    Trials,
    chosen_ecg,
    microvolts_per,
    plan_encoding,
    require_scale,
    samples_a_second,
)
from ecgservice.archive import selectors
from ecgservice.archive.errors import BusyError, WrongStateError
from ecgservice.archive.models import Encoding, Original, Result, StoredRecord
from ecgservice.archive.storage.blobs import open_blob
from ecgservice.archive.viewing import effort, waveform
from ecgservice.stopping import check_client

_MOST_STRIP_SAMPLES, _LONGEST_STRIP_S = 150_000, 40
_RECORDS_HELD = 8
_LONGEST_WAIT_S = 10

_working = threading.Lock()
_places = threading.Semaphore(1 + settings.WEB_THREADS // 4)
"""For the preview that is being made, and those that hold a thread while they wait for it."""


@dataclass(frozen=True)
class Subject:
    record: StoredRecord
    like: Result | None
    """Its job may have given a rate, a gain or the ECG leads after the lossless copy was made."""

    @classmethod
    def of(cls, record: StoredRecord, preferred_result: str = "") -> "Subject":
        if record.original == Original.STAGED:
            raise WrongStateError("No job has read this recording yet, so it cannot be previewed.")
        results = Result.objects.select_related("job", "blob").defer("report")
        like = selectors.result_id_of(record, preferred_result)
        return cls(record, results.filter(id=like, earlier_copy=None).first() if like else None)

    def encoding(self, target: str, codec: str) -> Encoding:
        """Asks a job for what the preview showed."""
        if self.like:
            return replace(self.like.job.encoding, target=target, codec=codec, options={})
        # The copy was made with the first job's choice of leads, and that job may be gone.
        return Encoding(target, codec, ecg_leads=chosen_ecg(self.outline()))

    def outline(self) -> ecgcodecs.Record:
        """Its samples cannot be read."""
        with open_blob(self.record.exact_copy) as source:
            copy = EcgzReader(source).outline()
        if self.like is None:
            return SignalParameters(**self.record.signal_parameters).calibrate(copy)
        with open_blob(self.like.blob) as source:
            return replace(EcgzReader(source).outline(), lossy=copy.lossy)

    @contextmanager
    def opened(self) -> Iterator[ecgcodecs.Record]:
        with open_blob(self.record.exact_copy) as source:
            copy = ecgcodecs.open_record(source, threads=settings.JOB_THREADS)
            described = replace(self.outline(), annotations=copy.annotations)
            yield described.with_samples(lead.samples for lead in copy.all_leads)

    def kept(self, target: Target, codec: str) -> Result | None:
        """A result that was asked for in just this way."""
        wanted = self.encoding(str(target), codec)
        alike = self.record.results.filter(target=str(target), job__codec=codec)
        found = alike.select_related("job").defer("report")
        return next((each for each in found if each.job.encoding == wanted), None)


def preview(
    subject: Subject, target: Target, codec: str, start: float, end: float | None, points: int
) -> dict[str, Any]:
    """As `waveform.traces`, with `size`, `errors`, and the id of a result that has been `kept`.

    A strip that is too long is cut short.
    """
    plan, kept = plan_encoding(target, codec), subject.kept(target, codec)
    with _turn(), effort.while_client_waits(), subject.opened() as original:
        require_scale(original, str(target))
        longest = min(_MOST_STRIP_SAMPLES / samples_a_second(original), _LONGEST_STRIP_S)
        end = min(start + 10 if end is None else end, start + longest, original.duration)
        if not 0 <= start < end:
            raise UsageError(f"A strip needs 0 <= start < end <= {original.duration:g} s.")
        trials = _trials(subject)
        decoded = original
        if not target.is_lossless:
            with nullcontext() if kept else trials.estimating(target, codec):
                decoded = trials.decoded(original, target, codec, start, end)
        size = Size(kept.bytes, "exact") if kept else _size(subject, original, plan, codec)
        measured = (0, original.duration) if trials.is_whole else (start, end)
        return waveform.traces(original, decoded, start, end, points) | {
            "longest_window_s": longest,
            "size": asdict(size),
            "errors": _errors(original, decoded, *measured),
            "kept": kept and kept.id,
        }


@contextmanager
def _turn() -> Iterator[None]:
    """Previews wait for each other, so that they cannot starve the other pages."""
    busy = BusyError("The server is busy with other previews. Try again in a moment.")
    deadline = time.monotonic() + _LONGEST_WAIT_S
    with ExitStack() as held:
        if not _places.acquire(blocking=False):
            raise busy
        held.callback(_places.release)
        while not _working.acquire(timeout=0.1):
            check_client()
            if time.monotonic() > deadline:
                raise busy
        held.callback(_working.release)
        yield


@lru_cache(_RECORDS_HELD)
def _trials(subject: Subject) -> Trials:
    """Rows compare by their ids, and neither a record's copy nor a result ever changes."""
    with subject.opened() as original:
        return Trials(original)


def _size(subject: Subject, original: ecgcodecs.Record, plan: Plan, codec: str) -> Size:
    copy_bytes = subject.record.exact_copy.size
    if plan.target.is_lossless:
        return Size(copy_bytes, "copy")
    size = _trials(subject).size(original, plan.target, codec)
    goes_exact = plan.may_go_exact and size.basis != "exact" and size.bytes > copy_bytes
    return Size(copy_bytes, "estimate") if goes_exact else size


def _errors(
    original: ecgcodecs.Record, decoded: ecgcodecs.Record, start: float, end: float
) -> dict[str, Any]:
    """Pooled over the ECG leads, as in the report. Without a calibration there are no µV."""
    errors, swings, calibrated = [np.zeros(0)], [np.zeros(0)], True
    for before, after in zip(original.leads, decoded.leads, strict=True):
        span = before.index_at(start), before.index_at(end)
        values = before.read_physical(*span)
        if not before.is_ecg or not (valid := np.isfinite(values)).any():
            continue
        calibrated &= all(map(before.microvolts_per_step, before.calibrations))
        scale = microvolts_per(before.unit) or 1.0
        errors.append(scale * (after.read_physical(*span) - values)[valid])
        swings.append(scale * (values[valid] - values[valid].mean()))
    error, swing = np.concatenate(errors), float(np.linalg.norm(np.concatenate(swings)))
    norm = float(np.linalg.norm(error))
    return {
        "start": start,
        "end": end,
        "exact": norm == 0,
        "rms_uv": norm / max(len(error), 1) ** 0.5 if calibrated else None,
        "max_uv": float(np.abs(error).max(initial=0)) if calibrated else None,
        "prdn": 100 * norm / swing if swing else None,
    }

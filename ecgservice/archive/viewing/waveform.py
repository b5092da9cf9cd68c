"""A window of a record, or of a result beside its original, thinned without hiding a spike."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from django.conf import settings

import ecgcodecs
from ecgcodecs import Lead, Record, UsageError
from ecgcodecs.hosting import Bools, Floats
from ecgcodecs.inspection import marks
from ecgservice.archive.models import Blob, Result, StoredRecord
from ecgservice.archive.storage.blobs import open_blob
from ecgservice.archive.viewing import effort, overview
from ecgservice.archive.viewing.signal import signal_of

_TRACES = ("original", "decoded", "error")
_DEFAULT_S = 10
_SAMPLES_PER_STEP = 1 << 20
_DECIMALS_BELOW_A_STEP = 2


@contextmanager
def original_and_decoded(result: Result) -> Iterator[tuple[Record, Record]]:
    """Both are decoded only where they are read. Raises OriginalDroppedError."""
    result.record.require_original()
    with what_remains(result) as (original, decoded):
        yield original or decoded, decoded


@contextmanager
def what_remains(result: Result) -> Iterator[tuple[Record | None, Record]]:
    """As `original_and_decoded`, with None for an original that was dropped."""
    with ExitStack() as stack:

        def opened(blob: Blob) -> Record:
            source = stack.enter_context(open_blob(blob))
            return ecgcodecs.open_record(source, threads=settings.JOB_THREADS)

        decoded = opened(result.blob)
        if result.record.is_dropped:
            yield None, decoded
        elif result.lossless:
            yield decoded, decoded
        else:
            exact = opened(result.earlier_copy or result.record.exact_copy)
            # The result's rate and gain count: they may have been supplied after the upload.
            yield decoded.with_samples(lead.samples for lead in exact.all_leads), decoded


def window(
    result: Result, start: float, end: float | None, points: int, waves: bool = False
) -> dict[str, Any]:
    """At most `points` values for each trace. `end` defaults to 10 s after `start`."""
    with effort.bounded(result.team_id), what_remains(result) as (original, decoded):
        answer = _window(original or decoded, decoded, result, start, end, points, waves)
    if original is None:
        for lead in answer["leads"]:
            lead["original"] = lead["error"] = [None] * len(lead["decoded"])
        if found := answer["waves"]:
            found["original"] = list(map(dict.fromkeys, found["decoded"]))
    return answer | {"original_dropped": original is None}


def record_window(
    record: StoredRecord, start: float, end: float | None, points: int, waves: bool = False
) -> dict[str, Any]:
    """As `window`, of the record's own signal. Each lead has one trace, in `values`."""
    signal = signal_of(record)
    # Any result's overview holds the extremes of the exact copy that it was made from.
    results = record.results.filter(earlier_copy=None).defer("report")
    outlined = signal.stand_in or results.order_by("-created_at").first()
    with effort.bounded(record.team_id), signal.opened() as samples:
        answer = _window(samples, samples, outlined, start, end, points, waves)
    for lead in answer["leads"]:
        original, decoded, _ = map(lead.pop, _TRACES)
        lead["values"] = decoded if signal.stand_in else original
    return answer


def _window(
    original: Record,
    decoded: Record,
    outlined: Result | None,
    start: float,
    end: float | None,
    points: int,
    waves: bool,
) -> dict[str, Any]:
    """A wide window comes from the overview of `outlined`."""
    longest = quick = overview.longest_decoded_s(decoded)
    if overview.is_needed(decoded) and outlined and outlined.overview.exists():
        longest = decoded.duration
    end = _checked_end(start, end, decoded.duration, longest)
    if end - start <= quick or outlined is None:
        answer = traces(original, decoded, start, end, points, waves)
    else:
        leads = [
            _from_overview(outlined, decoded, index, start, end, points)
            for index in range(len(decoded.leads))
        ]
        answer = _answer(decoded, start, end, leads, None)
    return answer | {"longest_window_s": longest}


def traces(
    original: Record,
    decoded: Record,
    start: float,
    end: float | None,
    points: int,
    waves: bool = True,
) -> dict[str, Any]:
    """As `window`, from the samples of any two records with the same leads."""
    end = _checked_end(start, end, decoded.duration, overview.longest_decoded_s(decoded))
    readers = [
        _Reader(before, after, _samples_in(after, start, end), points)
        for before, after in zip(original.leads, decoded.leads, strict=True)
    ]
    # Leads share chunks, so they advance together and each chunk is decoded once.
    steps = max(math.ceil(sum(len(reader.span) for reader in readers) / _SAMPLES_PER_STEP), 1)
    for step in range(steps):
        for reader in readers:
            reader.read_part(step, steps)
    found = marks.waves(original, decoded, start, end) if waves else None
    return _answer(decoded, start, end, [reader.to_dict() for reader in readers], found)


def extremes(values: Floats, bucket: int) -> Floats:
    """Each bucket's lowest and highest value, in the order in which they occur."""
    if bucket == 1:
        return values
    rows = np.pad(values, (0, -len(values) % bucket), constant_values=np.nan).reshape(-1, bucket)
    invalid = np.isnan(rows)
    lowest = np.where(invalid, np.inf, rows).argmin(axis=1)
    highest = np.where(invalid, -np.inf, rows).argmax(axis=1)
    return np.take_along_axis(rows, np.sort(np.stack([lowest, highest], 1)), 1).ravel()


def _checked_end(start: float, end: float | None, duration: float, longest: float) -> float:
    end = start + _DEFAULT_S if end is None else end
    if not 0 <= start < end:
        raise UsageError(f"A window needs 0 <= start < end, not {start:g} to {end:g}.")
    if start >= duration:
        raise UsageError(f"The window starts at {start:g} s, and the record lasts {duration:g} s.")
    end = min(end, duration)
    if end - start > longest:
        raise UsageError(f"A window of this record can span at most {math.floor(longest)} s.")
    return end


def _samples_in(lead: Lead, start: float, end: float) -> range:
    return range(lead.index_at(start), lead.index_at(end))


def _answer(
    record: Record,
    start: float,
    end: float,
    leads: list[dict[str, Any]],
    waves: dict[str, Any] | None,
) -> dict[str, Any]:
    longest = overview.longest_decoded_s(record)
    return {
        "start": start,
        "end": end,
        "duration_s": record.duration,
        "longest_window_s": longest,
        "longest_decoded_s": longest,
        "leads": leads,
        "waves": waves,
        "gaps": marks.gaps(record, start, end),
        **marks.annotations(record, start, end),
    }


def _from_overview(
    result: Result, record: Record, index: int, start: float, end: float, points: int
) -> dict[str, Any]:
    lead = record.leads[index]
    found = overview.read(result, record, index, _samples_in(lead, start, end), points // 2)
    values = found.pairs.reshape(len(_TRACES), -1)
    return _lead(lead, found.first, found.length, values, found.has_invalid)


class _Reader:
    """Gathers one lead's original, decoded and error traces."""

    def __init__(self, original: Lead, decoded: Lead, span: range, points: int):
        self.original, self.decoded, self.span = original, decoded, span
        self.bucket = 1 if len(span) <= points else math.ceil(len(span) / (points // 2))
        self.parts: list[Floats] = []
        self.has_invalid: list[Bools] = []

    def read_part(self, step: int, steps: int) -> None:
        buckets = math.ceil(len(self.span) / self.bucket)
        start, stop = (
            self.span.start + min(buckets * edge // steps * self.bucket, len(self.span))
            for edge in (step, step + 1)
        )
        before = after = self.decoded.read_physical(start, stop)
        if self.original is not self.decoded:
            before = self.original.read_physical(start, stop)
        self.parts.append(
            np.array([extremes(v, self.bucket) for v in (before, after, after - before)])
        )
        starts = np.arange(0, len(before), self.bucket)
        self.has_invalid.append(np.logical_or.reduceat(np.isnan(before), starts))

    def to_dict(self) -> dict[str, Any]:
        values, has_invalid = np.hstack(self.parts), np.concatenate(self.has_invalid)
        return _lead(self.decoded, self.span.start, self.bucket, values, has_invalid)


def _lead(
    lead: Lead, first: int, bucket: int, values: Floats, has_invalid: Bools
) -> dict[str, Any]:
    """`values` has a row for each trace, and `has_invalid` an entry for each bucket."""
    finest = max(abs(part.gain or 1.0) for part in lead.calibrations)
    rows = values.round(math.ceil(math.log10(finest)) + _DECIMALS_BELOW_A_STEP).tolist()
    edges = np.flatnonzero(np.diff(has_invalid, prepend=False, append=False)).reshape(-1, 2)
    return {
        "name": lead.name,
        "unit": None if lead.gain is None else lead.unit,
        "rate": lead.rate,
        "ecg": lead.is_ecg,
        "start": first / lead.rate,
        "step": bucket / (2 if values.shape[1] > len(has_invalid) else 1) / lead.rate,
        "decimated": values.shape[1] > len(has_invalid),
        "invalid": (np.minimum(first + edges * bucket, len(lead)) / lead.rate).tolist(),
        **{
            name: [value if math.isfinite(value) else None for value in row]
            for name, row in zip(_TRACES, rows, strict=True)
        },
    }

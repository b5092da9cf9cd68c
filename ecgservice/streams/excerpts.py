"""The part of a stored record that a stream can carry: one rate, one gain and no pause."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from django.db.models import Q, QuerySet

import ecgcodecs
from ecgcodecs import DamagedFileError, Lead, UsageError
from ecgcodecs.hosting import MOST_TRACK_LEADS, Ints, clock, sample_record
from ecgservice.accounts.models import Team
from ecgservice.archive.models import Blob, StoredRecord
from ecgservice.archive.selectors import NEWEST_FIRST
from ecgservice.archive.storage.blobs import BlobGoneError, open_blob
from ecgservice.archive.viewing.effort import while_client_waits
from ecgservice.streams import signal
from ecgservice.streams.selectors import MOST_SAMPLES

LONGEST_S = 3600
_WINDOWS_HELD = 16


@dataclass(frozen=True)
class Excerpt:
    rate: float
    leads: list[dict[str, Any]]
    """As a device would describe them."""
    indexes: list[int]
    first: int
    length: int
    notes: list[str]
    """What was left out, and why."""


def playable(team: Team, words: str = "") -> QuerySet[StoredRecord]:
    """The records that have been read, by part of their name or their whole external id."""
    found = StoredRecord.objects.filter(team=team, blob__isnull=False).order_by(*NEWEST_FIRST)
    return found.filter(Q(name__icontains=words) | Q(external_id=words)) if words else found


def choose(record: StoredRecord | None, start_s: float, lossless: bool) -> Excerpt:
    """Without a record, from the synthetic sample."""
    with _opened(_best_described(record)) as recording:
        if not 0 <= start_s < recording.duration:
            raise UsageError(f"Start before the record's end, at {clock(recording.duration)}.")
        indexes, notes = _streamable(recording.leads, start_s, lossless)
        whole = [recording.leads[index] for index in indexes]
        first, rate = whole[0].index_at(start_s), whole[0].rate
        leads = [lead.slice(first, len(lead)) for lead in whole]
        pauses = [whole[0].index_at(gap.at) - first for gap in recording.gaps]
    ends = [
        (max(map(len, leads)), ""),
        (min(map(len, leads)), "where one of its leads ends"),
        (round(LONGEST_S * rate), "after an hour"),
        *((at, "where the recorder paused") for at in pauses if at > 0),
        *((c.start, "where a lead's gain changes") for one in leads for c in one.recalibrations),
    ]
    length, cause = min(ends)
    if cause:
        notes.append(f"The replay ends at {clock((first + length) / rate)} of the record, {cause}.")
    described = list(map(_described, leads, _plain_names(leads)))
    return Excerpt(rate, described, indexes, first, length, notes)


def read(record: StoredRecord | None, indexes: Sequence[int], start: int, stop: int) -> Ints:
    """A row for each of these leads."""
    size, blob = MOST_SAMPLES // len(indexes), record.exact_copy if record else None
    firsts = range(start - start % size, stop, size)
    windows = np.hstack([_window(blob, tuple(indexes), first, size) for first in firsts])
    return windows[:, start - firsts[0] : stop - firsts[0]].astype(np.int64)


@lru_cache(_WINDOWS_HELD)
def _window(blob: Blob | None, indexes: tuple[int, ...], first: int, size: int) -> Ints:
    """Held, because reading even one block decodes a chunk of many minutes."""
    with _opened(blob) as recording:
        leads = [recording.leads[index] for index in indexes]
        stop = min(first + size, *map(len, leads))
        return np.stack([lead.read(first, stop) for lead in leads]).astype(signal.SAMPLE)


@contextmanager
def _opened(blob: Blob | None) -> Iterator[ecgcodecs.Record]:
    if blob is None:
        yield sample_record()
        return
    try:
        with while_client_waits(), open_blob(blob) as source:
            yield ecgcodecs.open_record(source, threads=1)
    except BlobGoneError:
        raise DamagedFileError("The stored record has been deleted.") from None


def _best_described(record: StoredRecord | None) -> Blob | None:
    """The newest result knows of a gain, or a choice of ECG leads, given after the upload."""
    if record is None:
        return None
    record.require_original()
    if not record.has_exact_copy:
        raise UsageError("This record has not been read yet. Replay it once a job has succeeded.")
    newest = (
        record.results.filter(earlier_copy=None).defer("report").order_by(*NEWEST_FIRST).first()
    )
    return newest.blob if newest else record.exact_copy


def _streamable(
    leads: Sequence[Lead], start_s: float, lossless: bool
) -> tuple[list[int], list[str]]:
    kept, notes = list(leads), []

    def keep(wanted: Sequence[Lead], cause: str) -> None:
        if left_out := [lead.name for lead in kept if lead not in wanted]:
            notes.append(f"Left out, {cause}: {', '.join(left_out)}.")
        kept[:] = [lead for lead in kept if lead in wanted]

    keep([lead for lead in kept if lead.index_at(start_s) < len(lead)], "having ended by then")
    if not kept:
        raise UsageError("No sample follows that time. Start earlier.")
    ecg = [lead for lead in kept if lead.is_ecg]
    if not lossless:
        if not ecg:
            raise UsageError("No channel of this record is ECG, so only Identical can stream it.")
        keep(ecg, "since a channel that is not ECG must stay exact")
    ((rate, _),) = Counter(lead.rate for lead in ecg or kept).most_common(1)
    keep(
        [lead for lead in kept if lead.rate == rate], f"since the stream has one rate, {rate:g} Hz"
    )
    ecg_first = sorted(kept, key=lambda lead: not lead.is_ecg)
    keep(ecg_first[:MOST_TRACK_LEADS], f"since a stream has at most {MOST_TRACK_LEADS} leads")
    return list(map(leads.index, kept)), notes


def _plain_names(leads: Sequence[Lead]) -> list[str]:
    """Unique and in ASCII, as the WFDB record of a stream needs them."""
    names: list[str] = []
    for lead in leads:
        letters = unicodedata.normalize("NFKD", lead.name).encode("ascii", "ignore").decode()
        name = " ".join("".join(filter(str.isprintable, letters[:60])).split()) or "lead"
        choices = (name, *(f"{name} {number}" for number in range(2, len(leads) + 1)))
        names.append(next(choice for choice in choices if choice not in names))
    return names


def _described(lead: Lead, name: str) -> dict[str, Any]:
    same = {key: getattr(lead, key) for key in ("gain", "unit", "bits", "adc_zero", "invalid_code")}
    return {"name": name, "baseline": round(lead.baseline), "ecg": lead.is_ecg, **same}

"""The samples by which a record is read, whichever results it has."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from django.conf import settings

import ecgcodecs
from ecgservice.archive.models import Blob, Original, Result, StoredRecord
from ecgservice.archive.storage.blobs import open_blob


@dataclass(frozen=True)
class Signal:
    blob: Blob
    stand_in: Result | None = None
    """The lossy result that `blob` is, where the exact copy was dropped."""
    scaled_by: Result | None = None
    """Release 0.1.0 kept a rate or a gain that was supplied later only in the results."""

    @contextmanager
    def opened(self) -> Iterator[ecgcodecs.Record]:
        """It is decoded only where it is read. Its `lossy` names every loss."""
        with open_blob(self.blob) as source:
            signal = ecgcodecs.open_record(source, threads=settings.JOB_THREADS)
            if self.scaled_by:
                with open_blob(self.scaled_by.blob) as other:
                    scaled = ecgcodecs.open_record(other)
                exact = scaled.with_samples(lead.samples for lead in signal.all_leads)
                signal = replace(exact, lossy=signal.lossy)
            yield signal


def signal_of(record: StoredRecord) -> Signal:
    """The exact copy, or else the closest result. Raises WrongStateError if there is neither."""
    results = record.results.select_related("blob").defer("report").order_by("-created_at")
    if record.original == Original.DROPPED and results:
        closest = min(results, key=_distance)
        return Signal(closest.blob, stand_in=closest)
    if record.misread or not record.surveyed:
        return Signal(record.exact_copy, scaled_by=results.filter(earlier_copy=None).first())
    return Signal(record.exact_copy)


def _distance(result: Result) -> tuple[bool, bool, bool, float]:
    return result.outdated, result.is_doubtful, result.prdn is None, result.prdn or 0.0

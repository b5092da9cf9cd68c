"""The samples by which a record is read, whichever results it has."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.conf import settings

import ecgcodecs
from ecgservice.archive.models import Blob, Original, Result, StoredRecord
from ecgservice.archive.storage.blobs import open_blob


@dataclass(frozen=True)
class Signal:
    blob: Blob
    stand_in: Result | None = None
    """The lossy result that `blob` is, where the exact copy was dropped."""

    @contextmanager
    def opened(self) -> Iterator[ecgcodecs.Record]:
        """It is decoded only where it is read. Its `lossy` names every loss."""
        with open_blob(self.blob) as source:
            yield ecgcodecs.open_record(source, threads=settings.JOB_THREADS)


def signal_of(record: StoredRecord) -> Signal:
    """The exact copy, or else the closest result. Raises WrongStateError if there is neither."""
    if record.original == Original.DROPPED:
        results = record.results.select_related("blob").defer("report")
        if closest := min(results, key=_distance, default=None):
            return Signal(closest.blob, closest)
    return Signal(record.exact_copy)


def _distance(result: Result) -> tuple[bool, bool, float]:
    return result.outdated, result.prdn is None, result.prdn or 0.0

"""A recording on ECG paper, from its exact copy or from a lossy result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from django.conf import settings

import ecgcodecs
from ecgcodecs import Record
from ecgservice.archive.models import Original, Result, StoredRecord
from ecgservice.archive.patients.descriptions import description_of
from ecgservice.archive.storage.blobs import open_blob
from ecgservice.archive.viewing.downloads import Download
from ecgservice.archive.viewing.effort import Effort


def printed(
    record: StoredRecord, result: Result | None, as_format: str, **choices: Any
) -> Download:
    """`choices` are those of `print_ecg`. No copy is kept, which a correction would outdate."""

    def write(folder: Path, effort: Effort) -> ecgcodecs.Export:
        with _signal(record, result) as signal:
            described = signal.with_description(description_of(record, signal.description))
            data = ecgcodecs.print_ecg(described, as_format, **choices)
        (folder / "print").write_bytes(data)
        return ecgcodecs.Export(as_format, [folder / "print"], [])

    return Download(record.team_id, "", write)


@contextmanager
def _signal(record: StoredRecord, result: Result | None) -> Iterator[Record]:
    newest = record.results.order_by("-created_at").defer("report")
    if result is None and record.original == Original.DROPPED:
        result = newest.first()
    with open_blob(result.blob if result else record.exact_copy) as source:
        signal = ecgcodecs.open_record(source, threads=settings.JOB_THREADS)
        # A rate or a gain that was supplied after the upload is only in the results since then.
        if result is None and (latest := newest.filter(earlier_copy=None).first()):
            with open_blob(latest.blob) as other:
                known = ecgcodecs.open_record(other)
            exact = known.with_samples(lead.samples for lead in signal.all_leads)
            signal = replace(exact, lossy=signal.lossy)
        yield signal

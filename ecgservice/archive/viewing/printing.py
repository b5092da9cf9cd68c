"""A recording on ECG paper, from its exact copy or from a lossy result."""

from pathlib import Path
from typing import Any

import ecgcodecs
from ecgservice.archive.models import Result, StoredRecord
from ecgservice.archive.patients.amendments import amendment_of
from ecgservice.archive.patients.descriptions import description_of
from ecgservice.archive.viewing.downloads import Download
from ecgservice.archive.viewing.effort import Effort
from ecgservice.archive.viewing.signal import Signal, signal_of


def printed(
    record: StoredRecord, result: Result | None, as_format: str, **choices: Any
) -> Download:
    """`choices` are those of `print_ecg`. No copy is kept, which a correction would outdate."""

    def write(folder: Path, effort: Effort) -> ecgcodecs.Export:
        with (Signal(result.blob) if result else signal_of(record)).opened() as signal:
            described = signal.with_description(description_of(record, signal.description))
            if amendment := amendment_of(record, signal.description):
                described = amendment.applied_to(described)
            data = ecgcodecs.print_ecg(described, as_format, **choices)
        (folder / "print").write_bytes(data)
        return ecgcodecs.Export(as_format, [folder / "print"], [])

    return Download(record.team_id, "", write)

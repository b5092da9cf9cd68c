"""The check by decoding: reads back what was written and holds it against the promise."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from ecgcodecs.errors import DamagedFileError, VerificationError
from ecgcodecs.pipeline.evaluation import examine
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.reader import EcgzReader
from ecgcodecs.pipeline.writer import PreparedRecord
from ecgcodecs.quality.promise import broken_promises
from ecgcodecs.quality.report import Report
from ecgcodecs.record import Record


def check_promise(
    prepared: PreparedRecord, written: BinaryIO, progress: Callable[[float], None]
) -> None:
    with _checking(prepared, written) as (reader, decoded, faults):
        errors = reader.errors_against(prepared.record, decoded, progress)
        lossy = lossy_leads(prepared.record, prepared.plan.target)
        faults += broken_promises(prepared.plan.target, decoded, errors, lossy, reader.size)


def check_and_report(
    prepared: PreparedRecord,
    written: BinaryIO,
    progress: Callable[[float], None],
    uploaded: Record,
    encode_seconds: float,
) -> Report:
    """The same check. The report needs the same errors, so one decoding serves both."""
    with _checking(prepared, written) as (reader, _, faults):
        report, missed = examine(uploaded, reader, encode_seconds, progress=progress)
        faults += missed
    return report


@contextmanager
def _checking(
    prepared: PreparedRecord, written: BinaryIO
) -> Iterator[tuple[EcgzReader, Record, list[str]]]:
    """The block adds the faults of the samples to the list; this checks all else, and raises."""
    faults: list[str] = []
    try:
        reader = EcgzReader(written, prepared.threads)
        decoded = reader.record()
        yield reader, decoded, faults
        if decoded.annotations != tuple(prepared.record.annotations):
            faults.append("The annotations changed.")
        if prepared.original and not faults:
            # The samples have just proved equal, so there is no need to decode them again.
            sources = (lead.samples for lead in prepared.record.all_leads)
            reader.restore(None, decoded.with_samples(sources))
    except DamagedFileError as error:
        faults = [str(error)]
    if faults:
        raise VerificationError(
            f"The {prepared.plan.codec.name} result failed its check and was discarded. {faults[0]}"
        )

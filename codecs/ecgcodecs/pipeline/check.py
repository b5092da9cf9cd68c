"""The check by decoding: reads back what was written and holds it against the promise."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from ecgcodecs.errors import DamagedFileError, VerificationError
from ecgcodecs.pipeline.evaluation import examine
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.reader import EcgzReader
from ecgcodecs.pipeline.writer import Job
from ecgcodecs.quality.promise import broken_promises
from ecgcodecs.quality.report import Report
from ecgcodecs.record import Record


def check_promise(job: Job, written: BinaryIO, progress: Callable[[float], None]) -> None:
    with _checking(job, written) as (archive, decoded, faults):
        errors = archive.errors_against(job.record, decoded, progress)
        lossy = lossy_leads(job.record, job.plan.target)
        faults += broken_promises(job.plan.target, decoded, errors, lossy, archive.size)


def check_and_report(
    job: Job,
    written: BinaryIO,
    progress: Callable[[float], None],
    uploaded: Record,
    encode_seconds: float,
) -> Report:
    """The same check. The report needs the same errors, so one decoding serves both."""
    with _checking(job, written) as (archive, _, faults):
        report, missed = examine(uploaded, archive, encode_seconds, progress=progress)
        faults += missed
    return report


@contextmanager
def _checking(job: Job, written: BinaryIO) -> Iterator[tuple[EcgzReader, Record, list[str]]]:
    """The block adds the faults of the samples to the list; this checks all else, and raises."""
    faults: list[str] = []
    try:
        archive = EcgzReader(written, job.threads)
        decoded = archive.record()
        yield archive, decoded, faults
        if decoded.annotations != tuple(job.record.annotations):
            faults.append("The annotations changed.")
        if job.original and not faults:
            # The samples have just proved equal, so there is no need to decode them again.
            sources = (lead.samples for lead in job.record.all_leads)
            archive.restore(None, decoded.with_samples(sources))
    except DamagedFileError as error:
        faults = [str(error)]
    if faults:
        raise VerificationError(
            f"The {job.plan.codec.name} result failed its check and was discarded. {faults[0]}"
        )

"""The check by decoding: reads back what was written and holds it against the promise."""

from collections.abc import Callable
from typing import BinaryIO

from ecgcodecs.errors import DamagedFileError, VerificationError
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.reader import Archive
from ecgcodecs.pipeline.writer import Job
from ecgcodecs.quality.promise import broken_promises


def check_promise(job: Job, written: BinaryIO, progress: Callable[[float], None]) -> None:
    try:
        archive = Archive(written, job.threads)
        decoded = archive.record()
        errors = archive.errors_against(job.record, decoded, progress)
        lossy = lossy_leads(job.record, job.plan.target)
        faults = broken_promises(job.plan.target, decoded, errors, lossy, archive.size)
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

"""What a job is asked to make, and whether a recording says enough for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import ecgcodecs
from ecgcodecs.errors import MissingFactsError, UsageError
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.limits import require_calibration
from ecgservice.archive.models import Job


@dataclass(frozen=True)
class Encoding:
    target: str = "lossless"
    codec: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    ecg_leads: Sequence[str] | None = None
    """The leads to take as ECG, where their names and units mislead."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """`fs`, `unit` and `gain`, for files that do not state them."""

    @classmethod
    def of(cls, job: Job) -> Self:
        return cls(job.target, job.codec, job.options, job.ecg_leads, job.facts)


def require_scale(recording: ecgcodecs.Record, target: str) -> None:
    """Asks for the unit and gain where a limit in µV meets a lead without them."""
    parsed = ecgcodecs.Target.parse(target)
    for lead in (recording.leads[index] for index in lossy_leads(recording, parsed)):
        try:
            require_calibration(lead, parsed)
        except UsageError as error:
            if all(part.gain for part in lead.calibrations):
                raise
            raise MissingFactsError(str(error), ("unit", "gain")) from None

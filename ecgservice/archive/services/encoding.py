"""What a job is asked to make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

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

"""What speaks against keeping a lossy result in place of its record's original.

A verdict compares the result with the file as it was read, so it cannot see a misread file.
"""

from collections.abc import Iterator
from typing import NamedTuple
from uuid import UUID

from django.db import models

from ecgcodecs.hosting import reading_warnings
from ecgservice.accounts.models import Team
from ecgservice.archive.errors import DroppingForbiddenError
from ecgservice.archive.models import Result, Verdict

SCALING = {"fs": "sampling rate", "unit": "unit", "gain": "gain"}
"""The signal parameters that change what the samples mean. A time zone does not."""


class DoubtCode(models.TextChoices):
    REVIEW = "review"
    READING_WARNING = "reading_warning"
    ECG_ASSUMED = "ecg_assumed"
    SUPPLIED_PARAMETERS = "supplied_parameters"
    OUTDATED = "outdated"
    MISREAD = "misread"
    LOSSLESS = "lossless"
    EARLIER_RELEASE = "earlier_release"
    OUTSIDE_LIMITS = "outside_limits"


_NEVER_ACCEPTED = (DoubtCode.LOSSLESS, DoubtCode.EARLIER_RELEASE, DoubtCode.OUTSIDE_LIMITS)
ACCEPTABLE = [code for code in DoubtCode if code not in _NEVER_ACCEPTED]


class Doubt(NamedTuple):
    code: str
    text: str
    """It may name a file, so it stays out of logs."""

    @property
    def acceptable(self) -> bool:
        """Whether an admin may drop the original in spite of it."""
        return self.code in ACCEPTABLE


def require_dropping_allowed(team_id: UUID) -> None:
    if Team.objects.filter(id=team_id, keeps_originals=True).exists():
        raise DroppingForbiddenError("An admin has decided that this team keeps every original.")


def doubts_against(result: Result) -> list[Doubt]:
    """At most one for each code. It reads the result's report, job and record, and no blob."""
    return [Doubt(code.value, text) for code, text in _doubts(result)]


def _doubts(result: Result) -> Iterator[tuple[DoubtCode, str]]:
    if result.lossless:
        yield (
            DoubtCode.LOSSLESS,
            "This result is the original itself. Name a lossy one.",
        )
        return
    report, job = result.report, result.job
    if "ecg_assumed" not in report:
        yield (
            DoubtCode.EARLIER_RELEASE,
            "Release 0.1.0 made this result, and checked less. Compress the recording again.",
        )
        return
    if result.is_doubtful:
        reasons = [x["text"] for x in report["verdict"]["reasons"] if x["level"] == result.verdict]
        opening = "asks for a review" if result.verdict == Verdict.REVIEW else "is outside limits"
        yield DoubtCode(result.verdict), " ".join([f"The verdict {opening}.", *reasons])
    if warnings := reading_warnings(report["warnings"]):
        yield DoubtCode.READING_WARNING, " ".join(["Reading the file gave a warning.", *warnings])
    if assumed := report["ecg_assumed"]:
        yield (
            DoubtCode.ECG_ASSUMED,
            f"The file does not say which channels are ECG, so we assumed: {', '.join(assumed)}.",
        )
    given = job.signal_parameters
    supplied = [f"{name} {given[key]}" for key, name in SCALING.items() if key in given]
    if supplied and not job.parameters_unused:
        yield (
            DoubtCode.SUPPLIED_PARAMETERS,
            f"The file was read with values that were supplied: {', '.join(supplied)}.",
        )
    if result.outdated:
        yield DoubtCode.OUTDATED, "The file has been read differently since this result was made."
    if misread := result.record.misread:
        yield DoubtCode.MISREAD, f"An earlier release misread the file. {misread}"

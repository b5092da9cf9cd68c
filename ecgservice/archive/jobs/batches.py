"""Reads how the jobs of one submission stand."""

from typing import Any
from uuid import UUID

from django.db.models import Count, Exists, OuterRef, Q, QuerySet, Sum

from ecgcodecs import FormatError, MissingFactsError, UnreachableTargetError, UsageError
from ecgservice.accounts.models import Team
from ecgservice.archive import selectors
from ecgservice.archive.errors import NotFoundError
from ecgservice.archive.models import Job, Original
from ecgservice.work.models import UNFINISHED, JobState

_WOULD_RECUR = [
    error.code for error in (FormatError, MissingFactsError, UnreachableTargetError, UsageError)
]
_NO_RESULT = Q(state__in=[JobState.FAILED, JobState.CANCELLED])

UNREADABLE = Q(error_code=FormatError.code, record__original=Original.STAGED)
"""Only other files can help."""
REDOABLE = _NO_RESULT & ~UNREADABLE
"""Other settings may help."""
WORTH_RETRYING = _NO_RESULT & ~Q(error_code__in=_WOULD_RECUR)
"""The same again may help."""

GROUPS = {
    "all": Q(),
    "unfinished": Q(state__in=UNFINISHED),
    "done": Q(state=JobState.SUCCEEDED),
    "review": Q(verdict__in=["review", "outside_limits"]),
    "failed": Q(state=JobState.FAILED),
    "cancelled": Q(state=JobState.CANCELLED),
}


def with_prospects(jobs: QuerySet[Job]) -> QuerySet[Any]:
    return jobs.annotate(unreadable=UNREADABLE, worth_retrying=WORTH_RETRYING)


def current_jobs(team: Team, batch: UUID) -> QuerySet[Job]:
    """In the upload's order, a retry in the place of its job. Raises NotFoundError for none."""
    found = selectors.jobs(team).filter(batch=batch)
    if not found.exists():
        raise NotFoundError
    retried = Exists(Job.objects.filter(retry_of=OuterRef("id")))
    return found.exclude(retried).order_by("record__created_at", "record", "codec")


def has_company(job: Job) -> bool:
    """Whether its submission made other jobs too."""
    submitted = Job.objects.filter(team=job.team_id, batch=job.batch, retry_of=None)
    return submitted[:2].count() > 1


def totals(jobs: QuerySet[Job]) -> dict[str, Any]:
    """A count for each of `GROUPS`, and more. The sizes are of the jobs that are done."""
    counted = GROUPS | {
        "unreadable": UNREADABLE,
        "redoable": REDOABLE,
        "worth_retrying": WORTH_RETRYING,
        "lacking_facts": Q(error_code=MissingFactsError.code),
    }
    found = jobs.aggregate(
        **{name: Count("id", filter=which) for name, which in counted.items()},
        under_way=Sum("progress", filter=GROUPS["unfinished"], default=0.0),
        uploaded_bytes=Sum("record__uploaded_bytes", filter=GROUPS["done"], default=0),
        result_bytes=Sum("result__bytes", default=0),
    )
    ended = found["all"] - found["unfinished"]
    return found | {"ended": ended, "progress": ended + found["under_way"]}

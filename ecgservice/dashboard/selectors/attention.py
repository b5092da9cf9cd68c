"""What someone should look at: damage, doubtful results, failures, and work in progress."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce

from ecgservice.accounts.models import Team
from ecgservice.archive import selectors
from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.models import DOUBTFUL, Damage, Job, Result
from ecgservice.archive.storage import damage
from ecgservice.archive.tallies.reading import count, tallies
from ecgservice.streams.models import Stream
from ecgservice.work.models import UNFINISHED, JobState

SHOWN = 4
DAMAGED_SHOWN = 200
FAILURES_COUNTED = 1000
"""Whether a failure is open depends on other jobs, so no tally has their number."""
TO_REVIEW = Q(verdict__in=DOUBTFUL, review__isnull=True)

# The jobs of one comparison do not stand in for each other; a retry keeps batch and codec.
_SUBMITTED_AFTERWARDS = Q(
    Q(compared=False) | Q(codec=OuterRef("codec")),
    created_at__gt=Coalesce(OuterRef("finished_at"), OuterRef("created_at")),
)
TRIED_AGAIN = Exists(
    Job.objects.filter(
        Q(retry_of=OuterRef("id")) | _SUBMITTED_AFTERWARDS, record=OuterRef("record")
    ).exclude(state=JobState.CANCELLED)
)
"""Of a failed job. Should the new job fail too, that one is the open failure."""


@dataclass(frozen=True)
class Shortlist:
    count: int
    first: list[Any]
    is_cut: bool = False
    """Whether there are more than `count`."""

    @property
    def more(self) -> int:
        return self.count - len(self.first)


def damaged(team: Team) -> Shortlist:
    """Each a noun and a row: the records, attachments and streams that marks of damage affect."""
    marks = Damage.objects.filter(team=team)
    if not marks.exists():
        return Shortlist(0, [])
    kinds: dict[str, QuerySet[Any]] = {
        "recording": damage.records_with(marks).only("name").order_by("name"),
        "attachment": damage.attachments_with(marks).order_by("path"),
        "stream": Stream.objects.filter(id__in=marks.values("stream")).only("name"),
    }
    first = [(kind, row) for kind, rows in kinds.items() for row in rows[:DAMAGED_SHOWN]]
    return Shortlist(sum(rows.count() for rows in kinds.values()), first)


def misread(team: Team) -> Shortlist:
    found = selectors.misread_records(team)
    return Shortlist(count(tallies(team, "misread")), list(found.only("name", "misread")[:SHOWN]))


def doubtful_results(team: Team) -> QuerySet[Result]:
    return Result.objects.filter(TO_REVIEW, team=team)


def open_failures(team: Team) -> QuerySet[Job]:
    return Job.objects.filter(~TRIED_AGAIN, team=team, state=JobState.FAILED)


def to_review(team: Team) -> Shortlist:
    """The newest, but those outside the limits first. Each has `reasons`, the gravest first."""
    found = doubtful_results(team)
    # Each is the head of an index; sorting both kinds together would read every one of them.
    newest = [found.filter(verdict=level).order_by("-created_at")[:SHOWN] for level in DOUBTFUL]
    heads = Result.objects.filter(Q(id__in=newest[0]) | Q(id__in=newest[1]))
    first: list[Any] = list(_named(heads).order_by("verdict", "-created_at"))
    for result in first:
        try:
            reasons = [r for r in result.report["verdict"]["reasons"] if r["level"] in DOUBTFUL]
        except StoredDamageError as error:
            reasons = [{"level": result.verdict, "text": str(error)}]
        result.reasons = sorted(reasons, key=lambda reason: reason["level"] != result.verdict)
    doubtful = count(tallies(team, "results", label__in=DOUBTFUL))
    return Shortlist(doubtful - count(tallies(team, "reviews")), first[:SHOWN])


def failures(team: Team) -> Shortlist:
    found = open_failures(team)
    number = found.order_by("-created_at")[: FAILURES_COUNTED + 1].count()
    first = _first(found, "-created_at")
    return Shortlist(min(number, FAILURES_COUNTED), first, number > FAILURES_COUNTED)


def in_progress(team: Team) -> Shortlist:
    """Running jobs first, then those that have waited longest."""
    found = Job.objects.filter(team=team, state__in=UNFINISHED)
    number = count(tallies(team, "jobs", label__in=UNFINISHED))
    return Shortlist(number, _first(found, "-state", "created_at"))


def _first(jobs: QuerySet[Job], *order: str) -> list[Job]:
    """Chosen by id first, so that paths are looked up only for these few."""
    chosen = Job.objects.filter(id__in=jobs.order_by(*order).values("id")[:SHOWN])
    return list(_named(chosen).order_by(*order))


def _named(rows: QuerySet[Any]) -> QuerySet[Any]:
    return selectors.with_origin(rows.select_related("record"))

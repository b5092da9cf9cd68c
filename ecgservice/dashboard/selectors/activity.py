"""How many jobs ended in each way, over time."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass

from django.db.models import QuerySet
from django.utils import timezone

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Tally, Verdict
from ecgservice.archive.tallies.reading import COUNT, tallies
from ecgservice.dashboard.filters import Filters
from ecgservice.work.models import JobState

KINDS = (*Verdict.values, JobState.FAILED.value)
_FEWEST_DAYS = 14
_MOST_BARS = 60


@dataclass(frozen=True)
class Activity:
    step: str
    """A day, week or month."""
    counts: dict[dt.date, Counter[str]]
    """By the first day of each step, with none left out; then by kind."""

    def series(self, kind: str) -> list[int]:
        return [each[kind] for each in self.counts.values()]

    @property
    def totals(self) -> dict[str, int]:
        return {kind: sum(self.series(kind)) for kind in KINDS}


def activity(team: Team, filters: Filters) -> Activity:
    found = [
        *_by_day(tallies(team, "results", filters.tally_scope)),
        *_by_day(tallies(team, "jobs", filters.tally_scope, label=JobState.FAILED)),
    ]
    today = timezone.now().date()
    days = [today, today - dt.timedelta(days=_FEWEST_DAYS - 1), *(day for day, _, _ in found)]
    first = filters.first_day or min(days)
    span = (max(days) - first).days + 1
    step = "day" if span <= _MOST_BARS else "week" if span <= 7 * _MOST_BARS else "month"
    counts: dict[dt.date, Counter[str]] = {
        _start_of(step, first + dt.timedelta(days=later)): Counter() for later in range(span)
    }
    for day, kind, count in found:
        counts[_start_of(step, day)][kind] += count
    return Activity(step, counts)


def _by_day(rows: QuerySet[Tally]) -> list[tuple[dt.date, str, int]]:
    sums = rows.values_list("label", "day").annotate(count=COUNT)
    return [(dt.date.fromisoformat(day), kind, count) for kind, day, count in sums if count]


def _start_of(step: str, day: dt.date) -> dt.date:
    if step == "week":
        return day - dt.timedelta(days=day.weekday())
    return day.replace(day=1) if step == "month" else day

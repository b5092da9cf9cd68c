"""How many jobs ended in each way, over time."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass

from django.db.models import F, Max, Min, Q, Value
from django.db.models.functions import Concat, Left
from django.utils import timezone

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Tally, Verdict
from ecgservice.archive.tallies.reading import COUNT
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
    ended = Q(name="results") | Q(name="jobs", label=JobState.FAILED)
    rows = Tally.objects.filter(ended, filters.tally_scope, team=team)
    ends = rows.aggregate(Min("day"), Max("day")).values()
    today = timezone.now().date()
    days = [today, today - dt.timedelta(days=_FEWEST_DAYS - 1)]
    days += [dt.date.fromisoformat(day) for day in ends if day]
    first = filters.first_day or min(days)
    span = (max(days) - first).days + 1
    step = "day" if span <= _MOST_BARS else "week" if span <= 7 * _MOST_BARS else "month"
    starts = dict.fromkeys(_start_of(step, first + dt.timedelta(days=n)) for n in range(span))
    counts = {start: Counter[str]() for start in starts}
    # Years of days are summed much more quickly by the database.
    when = Concat(Left("day", len("YYYY-MM")), Value("-01")) if step == "month" else F("day")
    for kind, day, count in rows.values_list("label", when).annotate(count=COUNT):
        if (start := _start_of(step, dt.date.fromisoformat(day))) in counts:
            counts[start][kind] += count
    return Activity(step, counts)


def _start_of(step: str, day: dt.date) -> dt.date:
    if step == "week":
        return day - dt.timedelta(days=day.weekday())
    return day.replace(day=1) if step == "month" else day

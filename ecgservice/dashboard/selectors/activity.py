"""How many jobs ended in each way, over time."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass
from typing import Any

from django.db.models import Count, DateField, Func, QuerySet
from django.utils import timezone

from ecgservice.accounts.models import Team
from ecgservice.archive.models import Job, Result, Verdict
from ecgservice.archive.planner import Unindexed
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


class _Day(Func):
    """In UTC. On SQLite, Django's `TruncDate` calls back into Python for each row."""

    template = "(%(expressions)s AT TIME ZONE 'UTC')::date"
    output_field = DateField()

    def as_sqlite(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        return self.as_sql(compiler, connection, template="substr(%(expressions)s, 1, 10)")


def activity(team: Team, filters: Filters) -> Activity:
    results = Result.objects.filter(filters.scope, team=team)
    failed = Job.objects.filter(filters.scope, team=team, state=JobState.FAILED)
    found = [*_by_day(results, "verdict"), *_by_day(failed, "state")]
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


def _by_day(rows: QuerySet[Any], kind: str) -> QuerySet[Any, Any]:
    return rows.values_list(_Day("created_at"), Unindexed(kind)).annotate(count=Count("*"))


def _start_of(step: str, day: dt.date) -> dt.date:
    if step == "week":
        return day - dt.timedelta(days=day.weekday())
    return day.replace(day=1) if step == "month" else day

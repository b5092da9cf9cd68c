"""Adds finished jobs to the tallies of the metrics. Each job is counted once, whoever counts.

These outlast the jobs, so unlike those of `archive.tallies` they cannot be counted again.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet

from ecgservice.archive.models import UNCOUNTED, Job, Tally
from ecgservice.work.models import JobState

BUCKETS_S = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900, 3600, math.inf)
_AT_ONCE = 500
_COLUMNS = ("id", "state", "error_code", "created_at", "started_at", "finished_at")


def count_finished(jobs: QuerySet[Job] | None = None) -> None:
    """Adds the jobs that have finished since the last call. Call before deleting jobs."""
    due = (Job.objects.all() if jobs is None else jobs).filter(UNCOUNTED).order_by()
    while due.exists() and _count_some(due):
        pass


@transaction.atomic
def _count_some(due: QuerySet[Job]) -> bool:
    found = list(due.select_for_update(skip_locked=True, no_key=True).values(*_COLUMNS)[:_AT_ONCE])
    Job.objects.filter(id__in=[job["id"] for job in found]).update(counted=True)
    sums: dict[tuple[str, str], float] = defaultdict(float)
    for job in found:
        for name, label, amount in _amounts(job):
            sums[name, label] += amount
    # In one order, so that two processes cannot each hold a row that the other needs.
    for (name, label), amount in sorted(sums.items()):
        tally, _ = Tally.objects.get_or_create(team=None, name=name, label=label)
        Tally.objects.filter(id=tally.id).update(value=F("value") + amount)
    return bool(found)


def _amounts(job: dict[str, Any]) -> Iterator[tuple[str, str, float]]:
    yield "finished", job["state"], 1
    if job["state"] == JobState.FAILED:
        yield "failures", job["error_code"], 1
    if job["started_at"] and job["finished_at"] and job["state"] != JobState.CANCELLED:
        for name, start, end in (
            ("wait", job["created_at"], job["started_at"]),
            ("run", job["started_at"], job["finished_at"]),
        ):
            seconds = max((end - start).total_seconds(), 0)
            yield name, str(BUCKETS_S[bisect.bisect_left(BUCKETS_S, seconds)]), 1
            yield name, "sum", seconds

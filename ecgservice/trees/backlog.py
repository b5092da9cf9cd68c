"""The jobs of an import: it stays only a little ahead of the workers, and can wait for them."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db.models import Count, Sum

from ecgservice.archive.models import Job, Original, RecordFile, Result, Verdict
from ecgservice.archive.selectors import with_origin
from ecgservice.database import retry_until_database_returns
from ecgservice.trees.report import Report
from ecgservice.work.models import UNFINISHED, JobState

MOST_JOBS, MOST_BYTES = 500, 32_000_000
"""Files are stored raw until their jobs have run, and a database's files do not shrink again."""
_BATCHES_REMEMBERED = 20
_POLL_S = 0.25
_QUIET_S = 2
"""An idle worker takes a job well within this time."""


class Backlog:
    """Calls `without_worker` for as long as jobs wait and no worker shows a sign of life.

    It returns whether there is one now. If not, the import does not wait for room.
    """

    def __init__(self, report: Report, without_worker: Callable[[], bool]) -> None:
        self._report, self._without_worker = report, without_worker
        self._batches: deque[UUID] = deque(maxlen=_BATCHES_REMEMBERED)
        self._running: set[Any] = set()
        self._alive_at = time.monotonic()

    def add(self, jobs: Sequence[Job]) -> None:
        if jobs:
            if not self._batches:
                self._alive_at = time.monotonic()
            self._batches.append(jobs[0].batch)

    def is_full(self) -> bool:
        """Whether the workers have enough to do. Never true when there are none."""
        return retry_until_database_returns(self._is_full)

    def wait_for_room(self) -> None:
        while self.is_full():
            self._report.progress("Waiting for the workers")
            time.sleep(_POLL_S)

    def wait_for_all(self, places: Iterable[list[int]]) -> None:
        """For the jobs of the records that hold these files, whichever run made them."""
        done = 0
        for some in places:
            while left := retry_until_database_returns(partial(self._unfinished, some)):
                ended = done + len(some) - left
                self._report.console.progress(
                    f"Compressing: {ended:,} of {self._report.seen:,} files done"
                )
                time.sleep(_POLL_S)
            done += len(some)
            retry_until_database_returns(partial(self._name_failed, some))
            retry_until_database_returns(partial(self._name_notable, some))

    def _is_full(self) -> bool:
        # By batch alone; with the state as well, SQLite would read every queued job.
        groups = Job.objects.filter(batch__in=self._batches).values("batch", "state")
        counted = groups.annotate(jobs=Count("id"), size=Sum("record__uploaded_bytes"))
        left = [group for group in counted if group["state"] in UNFINISHED]
        unfinished = {group["batch"] for group in left}
        self._batches = deque(filter(unfinished.__contains__, self._batches), _BATCHES_REMEMBERED)
        if not left or not self._has_worker():
            return False
        jobs, size = (sum(group[name] for group in left) for name in ("jobs", "size"))
        # However large the files are, each worker process must find its next job waiting.
        return jobs > 2 * len(self._running) and (jobs >= MOST_JOBS or size >= MOST_BYTES)

    def _unfinished(self, places: list[int]) -> int:
        states = RecordFile.objects.filter(place__in=places).values_list(
            "place", "record__jobs__state"
        )
        if left := {place for place, state in states if state in UNFINISHED}:
            self._has_worker()
        return len(left)

    def _has_worker(self) -> bool:
        """A killed worker's jobs still count as running, but no longer change."""
        running = Job.objects.filter(state=JobState.RUNNING)
        now = set(running.values_list("id", "progress", "lease_expires_at"))
        if now != self._running:
            self._running, self._alive_at = now, time.monotonic()
        # A living worker renews its lease four times in the lease's length.
        quiet_s = settings.JOB_LEASE_SECONDS / 3 if now else _QUIET_S
        return time.monotonic() - self._alive_at < quiet_s or self._without_worker()

    def _name_notable(self, places: list[int]) -> None:
        """Says of each record's newest result what its sender would otherwise not learn."""
        records = RecordFile.objects.filter(place__in=places).values("record")
        found = with_origin(Result.objects.filter(record__in=records).order_by("created_at"))
        for result in {
            each.record_id: each for each in found.select_related("record", "job")
        }.values():
            notes = []
            if result.record.lossy:
                notes.append(f"already lossy: {result.path}: {result.record.lossy}")
            if result.verdict != Verdict.IDENTICAL and result.ecg_assumed:
                notes.append(f"assumed to be ECG: {result.path}: {', '.join(result.ecg_assumed)}")
            if result.job.kept_because and not result.record.is_dropped:
                reasons = " ".join(reason["text"] for reason in result.job.kept_because)
                notes.append(f"original kept: {result.path}: {reasons}")
            if size := result.samples_only_bytes:
                notes.append(
                    f"stored whole: {result.path}: {result.bytes:,} bytes; "
                    f"the target max=0 holds its samples alone in {size:,}"
                )
            for note in notes:
                self._report.console.say(note)

    def _name_failed(self, places: list[int]) -> None:
        files = RecordFile.objects.filter(place__in=places).values_list(
            "record", "record__jobs__state", "record__jobs__error", "record__original", "path"
        )
        rows = list(files.order_by("id", "-record__jobs__created_at"))
        named = {record for record, state, *_ in rows if state in (JobState.SUCCEEDED, None)}
        for record, state, error, original, path in rows:
            if record not in named:
                named.add(record)
                kept = "not compressed" if original == Original.STAGED else "no result"
                self._report.console.say(
                    f"kept, but {kept}: {path}: {error or f'Its job was {state}.'}"
                )

"""The life of a piece of work: queued → running → succeeded, failed or cancelled.

Each step is one conditional UPDATE, so of two processes that try it, one wins. Running work is
leased to one attempt; once the lease has gone, nothing that attempt does can take effect.
Lease times come from the database's clock, since those of the workers may differ.
"""

import datetime as dt
import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar
from uuid import UUID

from django.conf import settings
from django.db import Error, connection, transaction
from django.db.models import F, QuerySet
from django.db.models.expressions import Combinable
from django.db.models.functions import Now

from ecgservice import disk
from ecgservice.database import is_outage, retry_until_database_returns, storable
from ecgservice.work import queue as queues
from ecgservice.work.models import (
    JOB_QUEUES,
    UNFINISHED,
    JobState,
    Queue,
    Standing,
    Work,
    kinds_of_work,
)

logger = logging.getLogger(__name__)

Kind = TypeVar("Kind", bound=Work)

FREE_OUTAGES = 10
"""Work that meets more is probably their cause, so further ones cost an attempt."""
_PROGRESS_EVERY_S = 0.3
_PAUSE = dt.timedelta(seconds=1)
"""Before work is tried again, so that other work goes first."""
_POSTPONEMENT = dt.timedelta(seconds=10)
_ONLY_ROW = UUID(int=1)
_NO_LEASE = {"lease": None, "lease_expires_at": None}
_BACK_IN_QUEUE = {"state": JobState.QUEUED, "progress": 0.0, "not_before": None, **_NO_LEASE}
_HANDED_BACK = {"attempts": F("attempts") - 1, **_BACK_IN_QUEUE}


class LeaseLostError(Exception):
    """The work was cancelled, deleted, or given to another worker."""


class Attempt(Generic[Kind]):
    """One worker's hold on running work. Keyword arguments are columns of the work's own."""

    def __init__(self, work: Kind) -> None:
        self.work = work
        self._reported_at = time.monotonic()

    def report(self, progress: float) -> None:
        """The work goes on while the database is away."""
        if time.monotonic() - self._reported_at >= _PROGRESS_EVERY_S:
            try:
                self._update(progress=progress)
            except Error:
                connection.close()
            self._reported_at = time.monotonic()

    def save_step(self, **columns: Any) -> None:
        """For work that resumes: keeps what is done. Only attempts at the next step count."""
        self._insist(**columns, attempts=1)
        self.work.attempts = 1

    def succeed(self, **columns: Any) -> None:
        """Call in the transaction that saves the outcome."""
        self._update(
            state=JobState.SUCCEEDED, progress=1.0, finished_at=Now(), **_NO_LEASE, **columns
        )

    def fail(self, code: str, message: str, **columns: Any) -> None:
        changes = failure(code, message) | columns
        if not disk.retry_until_written(lambda: _stop(self._held(), changes)):
            raise LeaseLostError

    def repeat_after(self, pause: dt.timedelta, **columns: Any) -> None:
        """For work that counts its own tries: back to the queue, with all its attempts."""
        self._insist(**_BACK_IN_QUEUE | {"not_before": Now() + pause}, attempts=0, **columns)

    def move_to(self, queue: Queue) -> None:
        """Leaves the work to another queue's workers, in place of `succeed`. Costs no attempt."""
        self._insist(**_HANDED_BACK, queue=queue)
        queues.wake(queue)

    def is_held(self) -> bool:
        return retry_until_database_returns(self._held().exists)

    def postpone(self) -> None:
        """Back to the queue, for as often as the machine is not ready for it. Costs no attempt."""
        self._insist(**_HANDED_BACK | {"not_before": Now() + _POSTPONEMENT})

    def give_up(self, fault: Exception) -> None:
        """Back to the queue, or failed if this was the last attempt. An outage costs none."""
        if is_outage(fault) and self.work.outages < FREE_OUTAGES:
            self._insist(**_HANDED_BACK | _paused(), outages=F("outages") + 1)
        elif self.work.attempts < settings.JOB_ATTEMPTS:
            self._insist(**_BACK_IN_QUEUE | _paused())
        else:
            self.fail(
                "internal_error",
                "The service failed on this job, through no fault of the request. The upload is "
                f"kept. Its operator finds the cause in the log under {self.work}.",
            )

    @contextmanager
    def heartbeat(self) -> Iterator[None]:
        """Renews the lease from a thread, so that one long step cannot outlast it."""
        done = threading.Event()
        thread = threading.Thread(target=self._renew_until, args=[done], daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _renew_until(self, done: threading.Event) -> None:
        while not done.wait(settings.JOB_LEASE_SECONDS / 4):
            with suppress(Error, LeaseLostError):
                disk.make_room()
                self._update(lease_expires_at=_lease_end())
            connection.close()

    def _insist(self, **changes: Any) -> None:
        disk.retry_until_written(lambda: self._update(**changes))

    def _update(self, **changes: Any) -> None:
        if not self._held().update(**changes):
            raise LeaseLostError

    def _held(self) -> QuerySet[Kind]:
        return _running(type(self.work)).filter(id=self.work.id, lease=self.work.lease)


def claim(kind: type[Kind], work_id: UUID | str, worker: str) -> Attempt[Kind] | None:
    """None where the work is not waiting, as when another worker was first. Waits out an outage."""
    lease = uuid.uuid4()
    work = disk.retry_until_written(lambda: _claim(kind, work_id, worker, lease))
    return None if work is None else Attempt(work)


def cancel(work: QuerySet[Any]) -> int:
    """Returns how many had not ended. Their workers stop when they notice the lost lease."""
    return _stop(work, {"state": JobState.CANCELLED, "finished_at": Now(), **_NO_LEASE})


def fail(work: QuerySet[Any], code: str, message: str) -> int:
    """As `cancel`, for work that can no longer succeed."""
    return _stop(work, failure(code, message))


def start_again(work: QuerySet[Any]) -> None:
    """Queues the work with all its attempts, whatever its state."""
    work.update(**_BACK_IN_QUEUE, attempts=0, outages=0, error="", error_code="", finished_at=None)


def queue_when_rested(kind: type[Standing]) -> None:
    """Unless its row is unfinished, or is to resume later."""
    rows = kind._default_manager
    rows.get_or_create(id=_ONLY_ROW, defaults={"state": JobState.SUCCEEDED, "resumes_at": Now()})
    rested = rows.filter(resumes_at__lte=Now()).exclude(state__in=UNFINISHED)
    if rested.exists():
        with transaction.atomic():
            start_again(rested)
            queues.wake_on_commit(rows.all())


def recover_expired(kind: type[Work]) -> None:
    """Takes work back from workers that fell silent."""
    expired = _running(kind).filter(lease_expires_at__lt=Now())
    message = (
        f"The worker stopped each of the {settings.JOB_ATTEMPTS} times that it ran this job, "
        "perhaps for lack of memory. The upload is kept."
    )
    for work in list(expired.only("attempts")):
        again = work.attempts < settings.JOB_ATTEMPTS
        row = expired.filter(id=work.id, attempts=work.attempts)
        # A worker that hangs inside a transaction holds its row, and must not hold the sweeper.
        with transaction.atomic():
            if not row.select_for_update(skip_locked=True).exists():
                continue
            if row.update(**_BACK_IN_QUEUE) if again else fail(row, "worker_lost", message):
                logger.warning("The %s lost its worker in attempt %d.", work, work.attempts)


def hand_back(worker: str, queue: Queue) -> None:
    """Queues the work of a worker that was told to stop. That does not count as an attempt."""
    for kind in kinds_of_work(queue):
        _running(kind).filter(worker=worker, queue=queue).update(**_HANDED_BACK)


def end_postponements() -> None:
    """Call when what the work was waiting for may have come."""
    for queue in JOB_QUEUES:
        for kind in kinds_of_work(queue):
            waiting = kind._default_manager.filter(state=JobState.QUEUED, not_before__gt=Now())
            waiting.update(not_before=None)
        queues.wake(queue)


def failure(code: str, message: str) -> dict[str, Any]:
    """The columns of work that has failed."""
    return {
        "state": JobState.FAILED,
        "error_code": code,
        "error": storable(message),
        "finished_at": Now(),
        **_NO_LEASE,
    }


@transaction.atomic
def _stop(work: QuerySet[Any], changes: dict[str, Any]) -> int:
    unfinished = work.filter(state__in=UNFINISHED).select_for_update(no_key=True).order_by("id")
    ids = list(unfinished.values_list("id", flat=True))
    stopped = work.model._default_manager.filter(id__in=ids)
    stopped.update(**changes)
    work.model.on_stopped(stopped)
    return len(ids)


def _claim(kind: type[Kind], work_id: UUID | str, worker: str, lease: UUID) -> Kind | None:
    waiting = kind._default_manager.filter(id=work_id, state=JobState.QUEUED)
    if not _start(waiting.filter(attempts=0), worker, lease) and waiting.exists():
        with transaction.atomic():
            if _is_retrying(kind, worker):
                waiting.update(**_paused())
            else:
                _start(waiting, worker, lease)
    return kind._default_manager.filter(id=work_id, lease=lease).first()


def _is_retrying(kind: type[Work], worker: str) -> bool:
    """Work that takes a whole worker down must not take the same neighbour with it each time."""
    retrying = _running(kind).filter(worker=worker, attempts__gt=1)
    due = kind._default_manager.filter(state=JobState.QUEUED, attempts__gt=0)
    # Two retries that arrive together take turns at these locks.
    list(due.select_for_update(no_key=True).order_by("id").values_list("id"))
    return retrying.exists()


def _start(waiting: QuerySet[Any], worker: str, lease: UUID) -> int:
    return waiting.update(
        state=JobState.RUNNING,
        attempts=F("attempts") + 1,
        worker=worker,
        lease=lease,
        lease_expires_at=_lease_end(),
        started_at=Now(),
    )


def _running(kind: type[Kind]) -> QuerySet[Kind]:
    return kind._default_manager.filter(state=JobState.RUNNING)


def _paused() -> dict[str, Any]:
    return {"not_before": Now() + _PAUSE}


def _lease_end() -> Combinable:
    return Now() + dt.timedelta(seconds=settings.JOB_LEASE_SECONDS)

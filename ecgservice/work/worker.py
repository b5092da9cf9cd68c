"""What a woken worker does: claim one piece of work after another, and record how each ended."""

import ctypes
import logging
import multiprocessing
import time
from contextlib import suppress
from functools import partial
from typing import Any

from celery import Task
from django.db import close_old_connections
from django.utils.module_loading import import_string

from ecgcodecs import EcgError
from ecgservice import disk, log_context, preparation
from ecgservice.celery import app
from ecgservice.database import is_disk_full, retry_until_database_returns
from ecgservice.work import attempts, queue, turns
from ecgservice.work.models import FinalError, Queue

logger = logging.getLogger(__name__)

_AFTER_POSTPONING_S = 0.1
"""Or a backlog that cannot run would keep a core busy."""

stopping = multiprocessing.RawValue(ctypes.c_bool)
"""Shared with the processes that are forked later. Once set, they claim nothing more."""


@app.task(bind=True, name="ecgservice.wake_up")
def on_wake_up(task: Task, queue_name: str) -> None:
    work_through(Queue(queue_name), task.request.hostname or "", alone=task.request.is_eager)


@app.task(name="ecgservice.run_job")
def on_message_of_first_release(job_id: str) -> None:
    """The job is found in the database like any other."""


def work_through(served: Queue, worker: str = "", alone: bool = False) -> None:
    """Returns when nothing in the queue is due. Unless `alone`, it first wakes another process."""
    team, has_woken = None, alone
    while not stopping.value:
        if not alone:
            close_old_connections()  # As before a request: one that is old or broken is replaced.
        turn = retry_until_database_returns(partial(turns.next_turn, served, team))
        if turn is None or not retry_until_database_returns(_can_work):
            return
        team = turn.team
        if attempt := attempts.claim(turn.kind, turn.id, worker):
            if not has_woken and retry_until_database_returns(partial(turns.has_work, served)):
                queue.wake(served)
                has_woken = True
            run(attempt)


def _can_work() -> bool:
    """If not, the work stays queued, and each sweep wakes a worker to look again."""
    return preparation.is_ready() and disk.space().fits_job()


def run(attempt: attempts.Attempt[Any]) -> None:
    """An `EcgError` or a `FinalError` fails the work at once. It waits for room or for a codec.

    Any other error costs it an attempt.
    """
    work, started = attempt.work, time.monotonic()
    ids = log_context.adding(job=str(work.id), request_id=work.request_id)
    with ids, suppress(attempts.LeaseLostError):
        try:
            with attempt.heartbeat():
                import_string(work.DONE_BY)(attempt)
            logger.info("The %s took %.2f s.", work, time.monotonic() - started)
        except (EcgError, FinalError) as error:
            # The message may name a file or a patient, so it goes to the row and not the log.
            logger.info("The %s failed: %s.", work, error.code)
            attempt.fail(error.code, str(error), **work.details_of(error))
        except Exception as fault:
            if not attempt.is_held():
                logger.warning("The %s is no longer this worker's.", work)
                return
            if isinstance(fault, preparation.PreparingError):
                logger.info("The %s waits for its codec.", work)
            elif is_disk_full(fault):
                disk.note_refusal(fault)
                logger.warning("The %s waits for room on a disk.", work)
            else:
                logger.exception("The %s broke off in attempt %d.", work, work.attempts)
                attempt.give_up(fault)
                return
            attempt.postpone()
            time.sleep(_AFTER_POSTPONING_S)

"""What a worker does with a message: claim the work, do it, and record how it ended."""

import logging
import time
from contextlib import suppress
from uuid import UUID

from celery import Task
from django.apps import apps
from django.core.exceptions import ObjectDoesNotExist
from django.db import close_old_connections
from django.utils.module_loading import import_string

from ecgcodecs import EcgError
from ecgservice import log_context
from ecgservice.celery import app
from ecgservice.work import attempts
from ecgservice.work.models import FinalError, Work

logger = logging.getLogger(__name__)


@app.task(bind=True, name="ecgservice.run_job")
def run_message(task: Task, work_id: str, kind: str = "archive.job") -> None:
    """Messages that release 0.1.0 left in the broker name no kind."""
    if not task.request.is_eager:
        close_old_connections()  # As before a request: one that is old or broken is replaced.
    run(apps.get_model(kind), work_id, task.request.hostname or "")


def run(kind: type[Work], work_id: UUID | str, worker: str = "") -> None:
    """An `EcgError` or a `FinalError` fails the work at once. Any other costs it an attempt."""
    attempt = attempts.claim(kind, work_id, worker)
    if attempt is None:
        return
    work, started = attempt.work, time.monotonic()
    ids = log_context.adding(job=str(work.id), request_id=work.request_id)
    with ids, suppress(attempts.LeaseLostError):
        try:
            with attempt.heartbeat():
                import_string(kind.DONE_BY)(attempt)
            logger.info("The %s succeeded in %.2f s.", work, time.monotonic() - started)
        except (EcgError, FinalError) as error:
            # The message may name a file or a patient, so it goes to the row and not the log.
            logger.info("The %s failed: %s.", work, error.code)
            attempt.fail(error.code, str(error), **work.details_of(error))
        except (attempts.LeaseLostError, ObjectDoesNotExist):
            logger.warning("The %s is no longer this worker's.", work)
        except Exception as fault:
            logger.exception("The %s broke off in attempt %d.", work, work.attempts)
            attempt.give_up(fault)

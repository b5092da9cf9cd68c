"""Wakes workers. What there is to do, and in what order, only the database says.

A wake-up names a queue and nothing else, so one that is lost or repeated does no harm: the
sweeper sends another. With Redis it is a Celery message. Without, it is a change to one small
file, which each worker on this machine watches and turns into a message to itself.
"""

import logging
import os
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn, cast

from django.conf import settings
from django.db import transaction
from django.utils.module_loading import import_string
from kombu import Connection
from kombu.exceptions import KombuError

from ecgservice.celery import app
from ecgservice.work.models import Queue, Work, served_queues

logger = logging.getLogger(__name__)

_TASK = "ecgservice.work.worker.on_wake_up"
"""Named and not imported, since that module wakes workers too."""
_WATCHED_EVERY_S = 0.02
_held = threading.local()


def wake_on_commit(work: Iterable[Work]) -> None:
    """Call in the transaction that queues these rows."""
    queues = {Queue(each.queue) for each in work if not each.is_finished}

    def wake_each() -> None:  # Django logs a failed hook by its name, which a partial lacks.
        for queue in queues:
            wake(queue)

    if queues:
        transaction.on_commit(wake_each, robust=True)


def wake(queue: Queue) -> None:
    """Gives up quietly when the broker is down."""
    if queue not in served_queues():
        return
    if settings.REDIS_URL or app.conf.task_always_eager:
        _publish(queue)
        return
    # Written in place, which works on a full disk too, once the file exists.
    with suppress(OSError):
        descriptor = os.open(_bell(queue), os.O_WRONLY | os.O_CREAT, 0o600)
        try:
            os.write(descriptor, os.urandom(8))
        finally:
            os.close(descriptor)


def relay(queue: Queue) -> NoReturn:
    """Runs in a thread of each worker that has no Redis."""
    heard = None
    while True:
        with suppress(OSError):
            if (rung := _bell(queue).read_bytes()) != heard:
                heard = rung
                _publish(queue)
        time.sleep(_WATCHED_EVERY_S)


def broker_answers() -> bool:
    with app.connection_for_read(transport_options={"max_retries": 0}) as broker:
        try:
            broker.default_channel.queue_declare(Queue.SHORT.value)
        except (KombuError, OSError, *broker.connection_errors, *broker.channel_errors):
            return False
    return True


def _bell(queue: Queue) -> Path:
    return Path(settings.DATA_DIR, f"wake-{queue}")


def _publish(queue: Queue) -> None:
    broker = _broker()
    try:
        import_string(_TASK).apply_async([queue.value], connection=broker, queue=queue.value)
    except (KombuError, OSError, *broker.connection_errors, *broker.channel_errors):
        logger.warning("The broker is unreachable; the workers will be woken later.")
        del _held.broker
        broker.collect()


def _broker() -> Connection:
    """This thread's connection, which it keeps until it fails."""
    if not hasattr(_held, "broker"):
        _held.broker = app.connection_for_write(transport_options={"max_retries": 0})
    return cast(Connection, _held.broker)

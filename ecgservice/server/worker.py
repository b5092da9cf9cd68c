"""The Celery application as a worker process loads it."""

import threading
import warnings
from typing import Any

from celery.exceptions import SecurityWarning
from celery.signals import setup_logging, worker_init, worker_ready, worker_shutting_down
from django.conf import settings

from ecgservice.celery import app
from ecgservice.server import kernels

__all__ = ["app"]

# `processes.run` gives this warning itself, without naming an option that only Celery has.
warnings.filterwarnings("ignore", ".*superuser privileges", SecurityWarning)


@setup_logging.connect
def keep_djangos_logging(**kwargs: object) -> None:
    """Being connected is what stops Celery from installing its own handlers."""


@worker_init.connect
def load_kernels(sender: Any, **kwargs: object) -> None:
    kernels.guard()
    # A long job would not notice the gain.
    if app.conf.task_default_queue in sender.app.amqp.queues.consume_from:
        kernels.load()


@worker_ready.connect
def listen_for_wake_ups(sender: Any, **kwargs: object) -> None:
    # Models can be imported only once Celery has set Django up.
    from ecgservice.work import queue
    from ecgservice.work.models import Queue

    for served in map(Queue, sender.app.amqp.queues.consume_from):
        if not settings.REDIS_URL:
            threading.Thread(target=queue.relay, args=[served], daemon=True).start()
        queue.wake(served)


@worker_shutting_down.connect
def claim_nothing_more(**kwargs: object) -> None:
    from ecgservice.work import worker

    worker.stopping.value = True

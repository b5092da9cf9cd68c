"""The Celery application as a worker process loads it."""

import warnings
from typing import Any

from celery.exceptions import SecurityWarning
from celery.signals import setup_logging, worker_init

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
    """A long job would not notice the gain."""
    if app.conf.task_default_queue in sender.app.amqp.queues.consume_from:
        kernels.load()

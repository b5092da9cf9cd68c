"""The Celery application as a worker process loads it."""

import warnings

from celery.exceptions import SecurityWarning
from celery.signals import setup_logging

from ecgservice.celery import app

__all__ = ["app"]

# `processes.run` gives this warning itself, without naming an option that only Celery has.
warnings.filterwarnings("ignore", ".*superuser privileges", SecurityWarning)


@setup_logging.connect
def keep_djangos_logging(**kwargs: object) -> None:
    """Being connected is what stops Celery from installing its own handlers."""

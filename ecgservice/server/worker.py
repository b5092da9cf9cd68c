"""The Celery application as a worker process loads it."""

from celery.signals import setup_logging

from ecgservice.celery import app

__all__ = ["app"]


@setup_logging.connect
def keep_djangos_logging(**kwargs: object) -> None:
    """Being connected is what stops Celery from installing its own handlers."""

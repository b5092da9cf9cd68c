"""Tells workers about jobs. A message may be lost or repeated; the sweeper and `claim` cope."""

import logging
from collections.abc import Iterable
from uuid import UUID

from django.db.models.functions import Now
from kombu.exceptions import KombuError

from ecgservice.archive.models import Job
from ecgservice.celery import app

logger = logging.getLogger(__name__)


def send(job_ids: Iterable[UUID]) -> None:
    """Gives up quietly when the broker is down, leaving `sent_at` for the sweeper to see."""
    from ecgservice.archive.tasks import run_job

    with app.connection_for_write(transport_options={"max_retries": 0}) as broker:
        for job_id in job_ids:
            try:
                run_job.apply_async([str(job_id)], connection=broker)
            except (KombuError, OSError, *broker.connection_errors, *broker.channel_errors):
                logger.warning("The broker is unreachable; job %s will be sent later.", job_id)
                return
            Job.objects.filter(id=job_id).update(sent_at=Now())


def waiting() -> int | None:
    """How many messages no worker has taken yet; None where the broker is unreachable."""
    with app.connection_for_read(transport_options={"max_retries": 0}) as broker:
        try:
            name = app.conf.task_default_queue
            return int(broker.default_channel.queue_declare(name).message_count)
        except (KombuError, OSError, *broker.connection_errors, *broker.channel_errors):
            return None

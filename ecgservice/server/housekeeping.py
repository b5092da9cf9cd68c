"""Chores that may take long, and so run beside the sweeper of jobs and not in it."""

import logging
import time
from typing import NoReturn

from django.db import connection

from ecgservice.accounts import sessions
from ecgservice.archive.integrity import scrubbing
from ecgservice.archive.jobs import idempotency, survey, tallies
from ecgservice.archive.storage import blobs, recent, scratch
from ecgservice.database import is_disk_full, is_outage
from ecgservice.preparation import PreparingError
from ecgservice.retention import working as retention
from ecgservice.streams import services as streams
from ecgservice.webhooks import delivering as webhooks

logger = logging.getLogger(__name__)

CHORES = (
    tallies.count_finished,
    streams.sweep,
    sessions.forget_expired,
    idempotency.forget_orphans,
    blobs.delete_abandoned,
    scratch.clear_abandoned,
    recent.sweep,
    scrubbing.queue_turn,
    survey.queue_round,
    retention.queue_due,
    webhooks.sweep,
)
_EVERY_S = 15


def run() -> NoReturn:
    while True:
        for chore in CHORES:
            try:
                chore()
            except Exception as error:
                passes = is_outage(error) or is_disk_full(error)
                if not (passes or isinstance(error, PreparingError)):
                    logger.exception("A chore failed, and will be tried again.")
        connection.close()
        time.sleep(_EVERY_S)

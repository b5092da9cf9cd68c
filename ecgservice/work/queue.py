"""Tells workers about work. A message may be lost or repeated; the sweeper and `claim` cope.

There are two queues, each with worker processes of its own, so that a resting ECG never waits
for a Holter file.
"""

import logging
import threading
from collections.abc import Iterable, Sequence
from enum import StrEnum
from functools import partial
from itertools import islice
from typing import cast
from uuid import UUID

from django.db import transaction
from django.db.models import Q
from django.db.models.functions import Now
from kombu import Connection
from kombu.exceptions import KombuError

from ecgservice.celery import app
from ecgservice.work.models import Work
from ecgservice.work.worker import run_message

logger = logging.getLogger(__name__)

_SENT_AT_ONCE = 100
_held = threading.local()


class Queue(StrEnum):
    SHORT = "short"
    LONG = "long"

    def share_of(self, kind: type[Work]) -> Q:
        return kind.long_running() if self is Queue.LONG else ~kind.long_running()


def send_on_commit(kind: type[Work], ids: Sequence[UUID]) -> None:
    """Call in the transaction that queues the rows."""
    transaction.on_commit(partial(send, kind, ids), robust=True)


def send(kind: type[Work], work_ids: Iterable[UUID]) -> None:
    """Gives up quietly when the broker is down, leaving `sent_at` for the sweeper to see."""
    remaining, rows = iter(work_ids), kind._default_manager
    while ids := list(islice(remaining, _SENT_AT_ONCE)):
        # Marked first: by the time the broker answers, a worker may already have handed one back.
        rows.filter(id__in=ids).update(sent_at=Now())
        long = set(rows.filter(kind.long_running(), id__in=ids).values_list("id", flat=True))
        for count, work_id in enumerate(ids):
            if not _publish(kind, work_id, Queue.LONG if work_id in long else Queue.SHORT):
                rows.filter(id__in=ids[count:]).update(sent_at=None)
                return


def waiting(*queues: Queue) -> int | None:
    """How many messages no worker has taken, by default in all queues; None without a broker."""
    with app.connection_for_read(transport_options={"max_retries": 0}) as broker:
        try:
            declare = broker.default_channel.queue_declare
            return sum(int(declare(queue.value).message_count) for queue in queues or Queue)
        except (KombuError, OSError, *broker.connection_errors, *broker.channel_errors):
            return None


def _publish(kind: type[Work], work_id: UUID, queue: Queue) -> bool:
    """Whether the broker took the message."""
    broker, message = _broker(), [str(work_id), kind._meta.label_lower]
    try:
        run_message.apply_async(message, connection=broker, queue=queue.value)
    except (KombuError, OSError, *broker.connection_errors, *broker.channel_errors):
        logger.warning("The broker is unreachable; %s will be sent later.", work_id)
        del _held.broker
        broker.collect()
        return False
    return True


def _broker() -> Connection:
    """This thread's connection, which it keeps until it fails."""
    if not hasattr(_held, "broker"):
        _held.broker = app.connection_for_write(transport_options={"max_retries": 0})
    return cast(Connection, _held.broker)

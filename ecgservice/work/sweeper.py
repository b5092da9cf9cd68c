"""Finds work whose worker or message was lost. Any number of processes may sweep at once."""

import datetime as dt
import logging
import math
import time
from typing import NoReturn

from django.conf import settings
from django.db import connection
from django.db.models import Max, Q
from django.db.models.functions import Now

from ecgservice.database import is_outage
from ecgservice.work import attempts, queue
from ecgservice.work.models import JobState, Work, kinds_of_work
from ecgservice.work.queue import Queue

logger = logging.getLogger(__name__)

_MOST_RESENT_AT_ONCE = 1000


class Sweeper:
    """Sweeps, but judges no lease until the database has answered for half a lease's length.

    An outage lets the leases of living workers run out too, and they need time to renew them.
    """

    def __init__(self) -> None:
        self._in_touch_since = self._swept_at = -math.inf

    def run(self) -> NoReturn:
        while True:
            self.step()
            time.sleep(min(settings.JOB_LEASE_SECONDS / 4, 5))

    def step(self) -> None:
        try:
            sweep(judge_leases=self._seconds_in_touch() >= settings.JOB_LEASE_SECONDS / 2)
        except Exception as error:
            connection.close()
            if is_outage(error):
                logger.warning("The database is unavailable; the next sweep will try again.")
                self._swept_at = -math.inf
                return
            logger.exception("A sweep failed; the next will try again.")
        self._swept_at = time.monotonic()

    def _seconds_in_touch(self) -> float:
        """A late answer counts as a break, since a database can hang without an error."""
        kinds_of_work()[0]._default_manager.exists()
        now = time.monotonic()
        if now - self._swept_at > settings.JOB_LEASE_SECONDS / 2:
            self._in_touch_since = now
        return now - self._in_touch_since


def sweep(judge_leases: bool = True) -> None:
    for kind in kinds_of_work():
        if judge_leases:
            attempts.recover_expired(kind)
        for each in Queue:
            _resend_lost(kind, each)


def _resend_lost(kind: type[Work], in_queue: Queue) -> None:
    """Sends the queued work that the broker never got, or no longer has.

    Waiting long is no sign of loss: there may be a backlog. An empty broker is one, and so is
    being overtaken by work in the same queue that was sent later.
    """
    lost = Q(sent_at=None)
    patience = dt.timedelta(seconds=settings.JOB_LEASE_SECONDS / 2)
    rows = kind._default_manager.filter(in_queue.share_of(kind))
    queued, overdue = rows.filter(state=JobState.QUEUED), Q(sent_at__lt=Now() - patience)
    if queued.filter(overdue).exists():
        if queue.waiting(in_queue) == 0:
            lost |= overdue
        elif reached := rows.filter(state=JobState.RUNNING).aggregate(at=Max("sent_at"))["at"]:
            lost |= overdue & Q(sent_at__lt=reached - patience)
    oldest = queued.filter(lost).order_by("created_at")[:_MOST_RESENT_AT_ONCE]
    if ids := list(oldest.values_list("id", flat=True)):
        queue.send(kind, ids)

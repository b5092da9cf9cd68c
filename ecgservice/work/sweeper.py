"""Finds work whose worker or wake-up was lost. Any number of processes may sweep at once."""

import logging
import math
import time
from typing import NoReturn

from django.conf import settings
from django.db import connection

from ecgservice import disk
from ecgservice.database import is_disk_full, is_outage
from ecgservice.work import attempts, queue, turns
from ecgservice.work.models import Queue, kinds_of_work

logger = logging.getLogger(__name__)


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
            if is_outage(error) or is_disk_full(error):
                logger.warning("The database is unavailable; the next sweep will try again.")
                self._swept_at = -math.inf
                return
            logger.exception("A sweep failed; the next will try again.")
        self._swept_at = time.monotonic()

    def _seconds_in_touch(self) -> float:
        """A late answer counts as a break, since a database can hang without an error."""
        kinds_of_work()[0]._default_manager.exists()
        now = time.monotonic()
        # Nor can a worker renew its lease on a full disk.
        no_room = disk.is_exhausted() or disk.database_refuses()
        if no_room or now - self._swept_at > settings.JOB_LEASE_SECONDS / 2:
            self._in_touch_since = now
        return now - self._in_touch_since


def sweep(judge_leases: bool = True) -> None:
    for kind in kinds_of_work() if judge_leases else ():
        attempts.recover_expired(kind)
    for each in filter(turns.has_work, Queue):
        queue.wake(each)

"""Reads the whole archive back in the background, at a set pace.

One `Scrub` row stands for all of it, so only one worker can have a turn. A turn reads a little at
full speed, and then says when the next may start; no worker sleeps. The only state is each row's
`verified_at`, so a turn that is cut off loses nothing.
"""

import datetime as dt
import heapq
import math
import time
from collections.abc import Iterable, Iterator
from itertools import islice

from django.conf import settings
from django.db.models.functions import Now
from django.utils import timezone

from ecgservice.archive.integrity.checking import checking
from ecgservice.archive.models import Attachment, Scrub, StoredRecord
from ecgservice.work import attempts
from ecgservice.work.attempts import Attempt

TURN_S = 15
"""A turn reads what the pace allows in this time, and starts on no further row after it."""
LEAST_BYTES = 100_000
"""What a smaller row counts as, since it costs queries rather than bytes."""
_MOST_ROWS = 3000


def queue_turn() -> None:
    """If the last turn has ended, the pace allows another, and something is due."""
    if settings.VERIFY_BYTES_PER_MINUTE and next(_due(1), None):
        attempts.queue_when_rested(Scrub)


def take_turn(attempt: Attempt[Scrub]) -> None:
    rate, started, spent = settings.VERIFY_BYTES_PER_MINUTE / 60, time.monotonic(), 0
    with checking() as checker:
        for row in _due(min(math.ceil(rate * TURN_S / LEAST_BYTES), _MOST_ROWS)):
            before = checker.bytes_read
            checker.check(row)
            spent += max(checker.bytes_read - before, LEAST_BYTES)
            if spent >= rate * TURN_S or time.monotonic() - started > TURN_S:
                break
    rest_s = spent / rate - (time.monotonic() - started) if spent else 0
    attempt.succeed(resumes_at=Now() + dt.timedelta(seconds=max(rest_s, 0)))


def all_read_since() -> dt.datetime | None:
    """Everything has been stored or read back since then. None for an empty archive."""
    return next(map(_unread_since, _unread(timezone.now(), 1)), None)


def _due(most: int) -> Iterator[StoredRecord | Attachment]:
    return _unread(timezone.now() - dt.timedelta(minutes=settings.VERIFY_EVERY_MINUTES), most)


def _unread(since: dt.datetime, most: int) -> Iterator[StoredRecord | Attachment]:
    """What has gone unread for longest comes first. Each query reads the head of an index."""
    tables = StoredRecord.objects.defer("leads", "warnings"), Attachment.objects.all()
    heads: list[Iterable[StoredRecord | Attachment]] = [
        rows.filter(**due).order_by("verified_at", "created_at")[:most]
        for rows in tables
        for due in ({"verified_at": None}, {"verified_at__lt": since})
    ]
    return islice(heapq.merge(*heads, key=_unread_since), most)


def _unread_since(row: StoredRecord | Attachment) -> dt.datetime:
    return row.verified_at or row.created_at

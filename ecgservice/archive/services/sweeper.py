"""Repairs what crashes leave behind. Any number of processes may sweep at once."""

import datetime as dt
import shutil
import time
from contextlib import suppress

from django.conf import settings
from django.db.models import Max, Q
from django.db.models.functions import Now
from django.utils import timezone

from ecgservice.archive import blobs
from ecgservice.archive.models import Blob, Job, JobState
from ecgservice.archive.services import jobs, queue

ABANDONED_AFTER = dt.timedelta(days=1)
_MOST_RESENT_AT_ONCE = 1000


def sweep() -> None:
    jobs.recover_expired()
    resend_lost_jobs()
    abandoned = Blob.objects.filter(loose_since__lt=timezone.now() - ABANDONED_AFTER)
    blobs.delete_loose(list(abandoned.values_list("id", flat=True)))


def resend_lost_jobs() -> None:
    """Sends the queued jobs that the broker never got, or no longer has.

    Waiting long is no sign of loss: there may be a backlog. An empty broker is one, and so is
    being overtaken by a job that was sent later.
    """
    lost = Q(sent_at=None)
    patience = dt.timedelta(seconds=settings.JOB_LEASE_SECONDS / 2)
    queued = Job.objects.filter(state=JobState.QUEUED)
    overdue = Q(sent_at__lt=Now() - patience)
    if queued.filter(overdue).exists():
        if queue.waiting() == 0:
            lost |= overdue
        elif reached := _latest_delivered():
            lost |= overdue & Q(sent_at__lt=reached - patience)
    oldest = queued.filter(lost).order_by("created_at")[:_MOST_RESENT_AT_ONCE]
    if ids := list(oldest.values_list("id", flat=True)):
        queue.send(ids)


def clear_scratch() -> None:
    """Deletes the temporary files of processes that were killed."""
    too_old = time.time() - ABANDONED_AFTER.total_seconds()
    for path in settings.SCRATCH_DIR.iterdir():
        with suppress(OSError):
            if path.stat().st_mtime >= too_old:
                continue
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


def _latest_delivered() -> dt.datetime | None:
    delivered = Job.objects.filter(state=JobState.RUNNING)
    return delivered.aggregate(latest=Max("sent_at"))["latest"]

"""What a worker does with a rule: short steps, each of which is saved, for a few seconds a turn."""

import datetime as dt
import time
from contextlib import suppress
from dataclasses import asdict

from django.db import IntegrityError, transaction
from django.db.models import Q
from django.utils import timezone

from ecgservice.retention import acting, scanning
from ecgservice.retention.models import Item, Rule, Status
from ecgservice.work import attempts, queue
from ecgservice.work.attempts import Attempt
from ecgservice.work.models import UNFINISHED, JobState, Queue

TURN_S = 5
"""Then other work gets the worker."""
MOST_COMPRESSING = 200
"""Jobs of one rule that may wait or run at a time."""
_REST_PER_SCANNING = 100
_SHORTEST_REST, _LONGEST_REST = dt.timedelta(minutes=1), dt.timedelta(hours=12)
_REST_AFTER_FAILURE = dt.timedelta(minutes=10)
_LONGEST_BREATH_S = 0.05


def queue_due() -> None:
    """A chore: queues each rule that has a scan or an item due."""
    now = timezone.now()
    rested = Q(state=JobState.SUCCEEDED, resumes_at__lte=now)
    rested |= Q(state=JobState.FAILED, finished_at__lte=now - _REST_AFTER_FAILURE)
    if Rule.objects.filter(rested).exists():
        attempts.start_again(Rule.objects.filter(rested))
        queue.wake(Queue.LONG)


def take_turn(attempt: Attempt[Rule]) -> None:
    rule, ends = attempt.work, time.monotonic() + TURN_S
    while True:
        started = time.monotonic()
        if not (_clear_void(rule) or _scan(rule) or _act(attempt)):
            break
        if time.monotonic() > ends:
            attempt.move_to(Queue(rule.queue))
            return
        # SQLite has one writer, and those who wait for it only try now and then.
        time.sleep(min((time.monotonic() - started) / 2, _LONGEST_BREATH_S))
    if rule.deleted:
        Rule.objects.filter(id=rule.id).delete()
    else:
        attempt.succeed(resumes_at=_next_need(rule))


def _clear_void(rule: Rule) -> bool:
    """Removes some items of earlier versions. Like the next two, says whether it did anything."""
    void = rule.items.filter(version__lt=rule.version).values_list("id", flat=True)
    if ids := list(void[: scanning.PAGE]):
        Item.objects.filter(id__in=ids).delete()
    return bool(ids)


def _scan(rule: Rule) -> bool:
    if rule.deleted or rule.scans_at > timezone.now():
        return False
    scan, started = scanning.Scan.of(rule), time.monotonic()
    page = scan.read_page(rule)
    # If one of the page's rows has just been deleted, the page is read again.
    with suppress(IntegrityError):
        with transaction.atomic():
            acting.lock_rule(rule)
            if rule.status == Status.ACTIVE:
                scanning.update_list(rule, page)
            scan.seconds += time.monotonic() - started
            columns = _ended(scan) if scan.has_ended(rule) else {"scan": scan.saved()}
            Rule.objects.filter(id=rule.id).update(**columns, attempts=1)
        vars(rule).update(columns, attempts=1)
    return True


def _ended(scan: scanning.Scan) -> dict[str, object]:
    rest = dt.timedelta(seconds=scan.seconds * _REST_PER_SCANNING)
    now, rest = timezone.now(), min(max(rest, _SHORTEST_REST), _LONGEST_REST)
    return {"scan": None, "scans_at": now + rest, "counted": asdict(scan.counts), "counted_at": now}


def _act(attempt: Attempt[Rule]) -> bool:
    rule = attempt.work
    if not _is_running(rule) or (item := _next_item(rule)) is None:
        return False
    if rule.attempts > 1:
        attempt.save_step()  # The item counts its own tries.
    acting.act(rule, item)
    return True


def _next_item(rule: Rule) -> Item | None:
    compressing = rule.listed.filter(job__isnull=False).select_related("job")
    if compressed := compressing.exclude(job__state__in=UNFINISHED).order_by("job").first():
        return compressed
    if compressing.count() >= MOST_COMPRESSING:
        return None
    due = rule.listed.filter(due_at__lte=timezone.now()).order_by("due_at")
    # Without a job in the query, SQLite cannot prefer the index of jobs to the one of due times.
    return next((each for each in due[: compressing.count() + 1] if not each.job_id), None)


def _next_need(rule: Rule) -> dt.datetime:
    waiting = rule.listed.filter(due_at__isnull=False).order_by("due_at")
    soonest = waiting.values_list("due_at", flat=True).first() if _is_running(rule) else None
    return min(soonest or rule.scans_at, rule.scans_at)


def _is_running(rule: Rule) -> bool:
    return rule.status == Status.ACTIVE and not rule.deleted

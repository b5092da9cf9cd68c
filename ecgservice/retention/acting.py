"""Carries a rule out on one item whose grace period has ended.

The transaction that destroys first locks the rule and the item's rows. It then checks again that
the rule is as it was, that the item still matches, and that no hold covers it.
"""

import datetime as dt
import logging
from dataclasses import asdict, dataclass
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from ecgcodecs import EcgError
from ecgservice import disk
from ecgservice.accounts.models import Role, Team
from ecgservice.archive import deletion, dropping, holds
from ecgservice.archive.doubts import DoubtCode, doubts_against
from ecgservice.archive.errors import HeldError, NotFoundError
from ecgservice.archive.jobs.requests import JobRequest
from ecgservice.archive.models import Attachment, Encoding, Result, StoredRecord
from ecgservice.archive.selectors import NEWEST_FIRST, only
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.audit.origin import Signature
from ecgservice.database import is_disk_full, is_outage, storable
from ecgservice.preparation import PreparingError
from ecgservice.retention import matching
from ecgservice.retention.matching import OBSTACLES, Finding
from ecgservice.retention.models import Item, Rule, RuleAction
from ecgservice.work.attempts import LeaseLostError
from ecgservice.work.models import UNFINISHED, FinalError, JobState, Priority

logger = logging.getLogger(__name__)

MOST_TRIES = 3
_LATER = dt.timedelta(minutes=1)
_GAVE_UP = f"The service failed on it {MOST_TRIES} times. Its operator finds the cause in the log."
_MADE_AGAIN = {DoubtCode.EARLIER_RELEASE, DoubtCode.OUTDATED, DoubtCode.MISREAD}
"""A new result would not have these doubts."""


@dataclass(frozen=True)
class RuleAgent:
    """A rule in the place of the admin who started it."""

    rule: Rule
    user = None

    @property
    def team(self) -> Team:
        return self.rule.team

    @property
    def team_id(self) -> UUID:
        return self.rule.team_id

    def signature(self) -> Signature:
        return Signature(self.rule.team_id, self.rule.actor_name)

    def has_role(self, least: Role) -> bool:
        return True

    def require(self, least: Role) -> None:
        """It has every role."""

    def may_delete(self, creator_id: int | None) -> bool:
        return True


class _ObstacleError(EcgError):
    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class _BusyError(Exception):
    """A job is under way on the record. It may yet find a patient who has a hold."""


def act(rule: Rule, item: Item) -> None:
    """Afterwards the item is done, off the list, waiting, or listed with its problem."""
    if item.tries >= MOST_TRIES:
        _give_up(rule, item, "internal_error", _GAVE_UP)
        return
    # Counted beforehand, so that a record that ends its worker cannot hold up the others.
    _row(item).update(tries=F("tries") + 1)
    try:
        (_delete if rule.action == RuleAction.DELETE else _keep_only)(rule, item)
    except NotFoundError:
        _row(item).delete()
    except _BusyError:
        _row(item).update(tries=item.tries, due_at=timezone.now() + _LATER, job=None)
    except (EcgError, FinalError) as error:
        _give_up(rule, item, error.code, str(error))
    except Exception as fault:
        passes = isinstance(fault, LeaseLostError | PreparingError)
        if passes or is_outage(fault) or is_disk_full(fault):
            disk.retry_until_written(lambda: _row(item).update(tries=item.tries))
            raise
        logger.exception("The %s broke off on %s.", rule, item)
        _row(item).update(due_at=timezone.now() + _LATER, job=None)


def lock_rule(rule: Rule) -> Rule:
    """Call in a transaction. Until that ends, nobody can pause, edit or delete the rule."""
    found = Rule.objects.select_for_update(no_key=True).filter(id=rule.id, lease=rule.lease).first()
    if found is None:
        raise LeaseLostError
    return found


@disk.deleting()
@transaction.atomic
def _delete(rule: Rule, item: Item) -> None:
    now = lock_rule(rule)
    if item.record_id:
        record = dropping.lock(only(StoredRecord.objects.all(), id=item.record_id))
        _note_done(now, item, _recheck(rule, record))
        deletion.delete_record(RuleAgent(rule), record)
    else:
        attachment = only(Attachment.objects.all(), id=item.attachment_id)
        _note_done(now, item, _recheck(rule, attachment))
        deletion.delete_attachment(RuleAgent(rule), attachment)


def _keep_only(rule: Rule, item: Item) -> None:
    record = only(StoredRecord.objects.all(), id=item.record_id)
    if item.job and item.job.state != JobState.SUCCEEDED:
        raise _ObstacleError(
            item.job.error_code or item.job.state, item.job.error or "Its job was cancelled."
        )
    if (result := _result_to_keep(rule, item, record)) is None:
        _compress(rule, item, record)
        return

    def under_lock(locked: StoredRecord) -> None:
        now = lock_rule(rule)
        finding = _recheck(rule, locked)
        _note_done(now, item, finding, made=result.bytes if item.job else 0)
        for other in locked.results.filter(lossless=False).exclude(id=result.id):
            deletion.delete_result(RuleAgent(rule), other)

    disk.require_room_for_job(record.uploaded_bytes)
    dropping.drop_original(RuleAgent(rule), result, under_lock=under_lock)


def _result_to_keep(rule: Rule, item: Item, record: StoredRecord) -> Result | None:
    """One without doubts if there is one. The rule never accepts any."""
    made = record.results.filter(target=rule.target, lossless=False).order_by(*NEWEST_FIRST)
    doubted = None
    for result in made.select_related("job", "record"):
        doubts = {doubt.code for doubt in doubts_against(result)}
        if not doubts:
            return result
        if doubted is None and (item.job or not doubts & _MADE_AGAIN):
            doubted = result
    return doubted


@transaction.atomic
def _compress(rule: Rule, item: Item, record: StoredRecord) -> None:
    """The job only adds a result. Whether the original goes is decided when it has ended."""
    lock_rule(rule)
    record = dropping.lock(record)
    _recheck(rule, record)
    chosen = record.jobs.filter(state=JobState.SUCCEEDED, ecg_leads__isnull=False)
    ecg = chosen.order_by(*NEWEST_FIRST).values_list("ecg_leads", flat=True).first()
    request = JobRequest(RuleAgent(rule), Encoding(rule.target, ecg_leads=ecg))
    (job,) = request.create_jobs([record], priority=Priority.BACKGROUND)
    audit.record(RuleAgent(rule), Action.SUBMIT, job)
    _row(item).update(job=job)


def _recheck(rule: Rule, thing: StoredRecord | Attachment) -> Finding:
    """Raises NotFoundError if it no longer matches."""
    holds.lock(thing)
    found = matching.examine(rule, type(thing), [thing.id])
    if not found or found[0].obstacle == matching.UNDATED:
        raise NotFoundError
    if obstacle := found[0].obstacle:
        raise _ObstacleError(obstacle, OBSTACLES[obstacle])
    if isinstance(thing, StoredRecord) and thing.jobs.filter(state__in=UNFINISHED).exists():
        raise _BusyError
    return found[0]


def _note_done(rule: Rule, item: Item, finding: Finding, made: int = 0) -> None:
    _row(item).delete()
    freed = {"done": F("done") + 1, "freed_bytes": F("freed_bytes") + (finding.bytes - made)}
    counted = _without(rule, item, finding.attachments)
    Rule.objects.filter(id=rule.id).update(**freed, counted=counted)


@transaction.atomic
def _give_up(rule: Rule, item: Item, code: str, reason: str) -> None:
    counted = _without(lock_rule(rule), item, attachments=0 if item.record_id else 1)
    counted["held" if code == HeldError.code else "failed"] += 1
    Rule.objects.filter(id=rule.id).update(counted=counted)
    problem = {"problem": code[:32], "reason": storable(reason), "due_at": None, "job": None}
    _row(item).update(**problem, created_at=timezone.now())


def _without(rule: Rule, item: Item, attachments: int) -> dict[str, Any]:
    """The rule's counts without the item, so that they stay true between scans."""
    counts = rule.counts
    counts.records = max(counts.records - bool(item.record_id), 0)
    counts.attachments = max(counts.attachments - attachments, 0)
    counts.bytes = max(counts.bytes - item.bytes, 0)
    return asdict(counts)


def _row(item: Item) -> QuerySet[Item]:
    return Item.objects.filter(id=item.id)

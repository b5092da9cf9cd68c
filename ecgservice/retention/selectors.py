"""Reads of rules and their lists. None of them scans the archive."""

from collections.abc import Collection
from typing import NamedTuple
from uuid import UUID

from django.db.models import Case, F, QuerySet, When

from ecgservice.accounts.models import Team
from ecgservice.archive.holds import is_held
from ecgservice.archive.models import Attachment, StoredRecord
from ecgservice.archive.selectors import NEWEST_FIRST, only
from ecgservice.retention.models import Item, Rule, RuleAction


class CouldFree(NamedTuple):
    rule: Rule
    records: int
    bytes: int


def rules(team: Team) -> QuerySet[Rule]:
    return Rule.objects.filter(team=team, deleted=False).order_by(*NEWEST_FIRST)


def get_rule(team: Team, rule_id: UUID) -> Rule:
    return only(rules(team), id=rule_id)


def could_free(team: Team) -> CouldFree | None:
    """The rule that could free most, by its last count. None if no rule has been counted.

    Rules can match the same records, so their sum would promise too much.
    """
    counted = rules(team).exclude(counted_at=None)
    counted = counted.exclude(action=RuleAction.KEEP_ONLY, team__keeps_originals=True)
    best = max(counted, key=lambda rule: rule.counts.bytes, default=None)
    return CouldFree(best, best.counts.records, best.counts.bytes) if best else None


def items(rule: Rule) -> QuerySet[Item]:
    """Each has `hold`, which no scan may have seen yet, and a `name` or a `path`."""
    return _annotated(rule.listed)


def described(item_ids: Collection[UUID]) -> QuerySet[Item]:
    """Some of a rule's `items`, the soonest first."""
    return _annotated(Item.objects.filter(id__in=item_ids)).order_by("due_at", "id")


def _annotated(found: QuerySet[Item]) -> QuerySet[Item]:
    return found.annotate(
        hold=Case(
            When(record__isnull=False, then=is_held(StoredRecord, "record__")),
            default=is_held(Attachment, "attachment__"),
        ),
        name=F("record__name"),
        path=F("attachment__path"),
    )


def coming_for(record_id: UUID) -> QuerySet[Item]:
    """Where a record is listed, the soonest first."""
    found = Item.objects.filter(record=record_id, rule__deleted=False, version=F("rule__version"))
    return found.exclude(due_at=None).select_related("rule").order_by("due_at")

"""Goes through a team's archive a page at a time: counts what a rule matches, and lists it."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Q
from django.utils import timezone

from ecgservice.archive.errors import DroppingForbiddenError, HeldError
from ecgservice.archive.holds import FIELDS
from ecgservice.archive.models import StoredRecord
from ecgservice.retention import matching
from ecgservice.retention.matching import OBSTACLES, UNDATED, Finding, Kind
from ecgservice.retention.models import Counts, Item, Rule

PAGE = 500
MOST_EXAMPLES = 10


class Page(NamedTuple):
    kind: Kind
    findings: list[Finding]
    listed: dict[UUID, Item]
    """What the rule has on its list of the page's rows, by their ids."""


@dataclass
class Scan:
    """Where a scan stands. It is saved with each page, so a scan resumes after a crash."""

    kinds_done: int = 0
    after: Sequence[str] = ()
    """The upload time and the id of the last row."""
    counts: Counts = field(default_factory=Counts)
    seconds: float = 0.0

    @classmethod
    def of(cls, rule: Rule) -> "Scan":
        return cls(**rule.scan | {"counts": Counts(**rule.scan["counts"])}) if rule.scan else cls()

    def saved(self) -> dict[str, Any]:
        return asdict(self)

    def has_ended(self, rule: Rule) -> bool:
        return self.kinds_done == len(matching.kinds_of(rule))

    def read_page(self, rule: Rule) -> Page:
        """Counts the next page and steps past it. It writes nothing."""
        kind = matching.kinds_of(rule)[self.kinds_done]
        rows = matching.candidates(rule, kind).order_by("created_at", "id")
        if self.after:
            at, last = dt.datetime.fromisoformat(self.after[0]), self.after[1]
            rows = rows.filter(Q(created_at__gt=at) | Q(id__gt=last), created_at__gte=at)
        keys = list(rows.values_list("created_at", "id")[:PAGE])
        ids = [row_id for _, row_id in keys]
        page = Page(kind, matching.examine(rule, kind, ids), _listed(rule, kind, ids))
        for finding in page.findings:
            item = page.listed.get(finding.id)
            _count(self.counts, kind, finding, item is not None and has_failed(rule, item))
        if len(keys) < PAGE:
            self.kinds_done, self.after = self.kinds_done + 1, ()
        else:
            self.after = keys[-1][0].isoformat(), str(keys[-1][1])
        return page


def update_list(rule: Rule, page: Page) -> None:
    """Whatever joins the list, or is rid of an obstacle, starts its own grace period now."""
    stale, new = dict(page.listed), []
    own = {"team_id": rule.team_id, "rule": rule, "version": rule.version}
    for finding in page.findings:
        if finding.obstacle == UNDATED:
            continue
        item = stale.get(finding.id)
        if item and (item.problem == finding.obstacle or has_failed(rule, item)):
            del stale[finding.id]
            continue
        thing = {f"{FIELDS[page.kind]}_id": finding.id}
        due_at = None if finding.obstacle else end_of_grace(rule)
        problem = {"problem": finding.obstacle, "reason": OBSTACLES.get(finding.obstacle, "")}
        new.append(Item(**own, **thing, **problem, bytes=finding.bytes, due_at=due_at))
    Item.objects.filter(id__in=[item.id for item in stale.values()]).delete()
    Item.objects.bulk_create(new)


def end_of_grace(rule: Rule) -> dt.datetime:
    return timezone.now() + dt.timedelta(days=rule.grace_days)


def has_failed(rule: Rule, item: Item) -> bool:
    """If so, only an admin's request tries it again."""
    is_retried = rule.retried_at is not None and item.created_at <= rule.retried_at
    return bool(item.problem) and item.problem not in OBSTACLES and not is_retried


def _listed(rule: Rule, kind: Kind, ids: Collection[UUID]) -> dict[UUID, Item]:
    # With the rule in the query, SQLite would walk through its whole list.
    found = Item.objects.filter((f"{FIELDS[kind]}__in", ids))
    return {x.thing_id: x for x in found if (x.rule_id, x.version) == (rule.id, rule.version)}


def _count(counts: Counts, kind: Kind, finding: Finding, failed: bool) -> None:
    if finding.obstacle == UNDATED:
        counts.undated += 1
    elif finding.obstacle == HeldError.code:
        counts.held += 1
    elif finding.obstacle == DroppingForbiddenError.code or failed:
        counts.failed += 1
    else:
        counts.records += kind is StoredRecord
        counts.attachments += finding.attachments
        counts.bytes += finding.bytes
        if len(counts.examples) < MOST_EXAMPLES:
            counts.examples.append(str(finding.id))

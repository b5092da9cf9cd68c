"""What a rule makes of records and attachments. Previews, lists and each act all ask here."""

import datetime as dt
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import Count, Exists, F, OuterRef, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce
from django.utils import timezone

from ecgservice.accounts.models import Team
from ecgservice.archive.errors import DroppingForbiddenError, HeldError
from ecgservice.archive.holds import is_held
from ecgservice.archive.models import Attachment, Hold, Original, Result, StoredRecord
from ecgservice.retention import dates
from ecgservice.retention.models import AgeFrom, Rule, RuleAction, Scope

Kind = type[StoredRecord] | type[Attachment]

UNDATED, UNREAD = "undated", "unread"
OBSTACLES = {
    HeldError.code: "A legal hold covers it.",
    DroppingForbiddenError.code: "The team keeps every original.",
    UNREAD: "An earlier release stored it, and it has yet to be read for its patient.",
}
"""They pass without the rule's doing. Then the item gets a whole new grace period."""


class Finding(NamedTuple):
    id: UUID
    bytes: int = 0
    attachments: int = 0
    """Those that would go with a record; for an attachment, itself."""
    obstacle: str = ""
    """One of `OBSTACLES`; or `UNDATED`, which is counted and never listed."""


def kinds_of(rule: Rule) -> list[Kind]:
    """An attachment has neither an acquisition time nor a length."""
    by_upload_alone = rule.age_from == AgeFrom.UPLOAD and rule.longer_than_s is None
    loose = rule.action == RuleAction.DELETE and rule.scope != Scope.RECORDS and by_upload_alone
    kinds: list[Kind] = [] if rule.scope == Scope.ATTACHMENTS else [StoredRecord]
    return [*kinds, Attachment] if loose else kinds


def candidates(rule: Rule, kind: Kind) -> QuerySet[Any]:
    """One range of an index, which holds all that can match."""
    rows: QuerySet[Any] = kind.objects.filter(team=rule.team_id)
    return rows.filter(created_at__lt=_cutoff(rule)) if rule.age_from == AgeFrom.UPLOAD else rows


def examine(rule: Rule, kind: Kind, ids: Collection[UUID]) -> list[Finding]:
    """Those of the rows that match, as they are now."""
    rows = kind.objects.filter(id__in=ids).order_by("created_at", "id")
    return list(_attachments(rule, rows) if kind is Attachment else _records(rule, rows))


def _cutoff(rule: Rule) -> dt.datetime:
    return timezone.now() - dt.timedelta(days=rule.older_than_days)


def _attachments(rule: Rule, rows: QuerySet[Any]) -> Iterator[Finding]:
    cutoff, rows = _cutoff(rule), rows.annotate(held=is_held(Attachment))
    for row in rows.values_list("id", "created_at", "record", "blob__size", "held", named=True):
        if row.record is None and row.created_at < cutoff:
            yield Finding(row.id, row.blob__size, 1, HeldError.code if row.held else "")


def _records(rule: Rule, rows: QuerySet[Any]) -> Iterator[Finding]:
    cutoff, keeps = _cutoff(rule), rule.action == RuleAction.KEEP_ONLY
    forbidden = keeps and Team.objects.filter(id=rule.team_id, keeps_originals=True).exists()
    for row in _described(rule, rows):
        too_short = rule.longer_than_s is not None and (row.duration_s or 0) <= rule.longer_than_s
        if too_short or (keeps and row.original != Original.EXACT):
            continue
        since = row.created_at if rule.age_from == AgeFrom.UPLOAD else _acquired(row)
        if since is None:
            yield Finding(row.id, obstacle=UNDATED)
        elif since < cutoff:
            obstacles = {
                HeldError.code: row.held or (row.attachment_held and not keeps),
                DroppingForbiddenError.code: forbidden,
                UNREAD: not row.surveyed,
            }
            first = next((code for code, applies in obstacles.items() if applies), "")
            yield Finding(row.id, _bytes_of(row, keeps), 0 if keeps else row.attached, first)


def _acquired(row: Any) -> dt.datetime | None:
    if not (row.start and row.acquired_at):
        return None
    on_clock = dt.datetime.fromisoformat(row.start)
    believed = dates.is_plausible(on_clock, row.acquired_at, row.created_at, row.born)
    return row.acquired_at if believed else None


def _bytes_of(row: Any, keeps: bool) -> int:
    """A copy that duplicates share counts for the latest of them, which is the last to go."""
    own = row.uploaded_bytes if row.original == Original.STAGED else row.archived_bytes or 0
    return int((0 if row.shared else own) + row.in_results + (0 if keeps else row.in_attachments))


def _described(rule: Rule, rows: QuerySet[Any]) -> QuerySet[Any, Any]:
    own = OuterRef("id")
    # A lossless result is usually the record's exact copy, which counts once.
    results = Result.objects.filter(record=own).exclude(blob=Coalesce(OuterRef("blob"), own))
    if rule.action == RuleAction.KEEP_ONLY:
        results = results.exclude(target=rule.target)
    attached = Attachment.objects.filter(record=own)
    at = OuterRef("created_at")
    later = StoredRecord.objects.filter(blob=OuterRef("blob"), created_at__gte=at)
    later = later.exclude(created_at=at, id__lte=own)
    derived: dict[str, Any] = {
        "born": F("patient__birth_date"),
        "held": is_held(StoredRecord),
        "attachment_held": Exists(Hold.objects.filter(attachment__in=_ids_of_attachments())),
        "shared": Exists(later),
        "in_results": _total(results, Sum("bytes")),
        "in_attachments": _total(attached, Sum("blob__size")),
        "attached": _total(attached, Count("*")),
    }
    return rows.annotate(**derived).values_list(
        *("id", "created_at", "start", "acquired_at", "duration_s", "surveyed"),
        *("original", "uploaded_bytes", "archived_bytes", *derived),
        named=True,
    )


def _ids_of_attachments() -> QuerySet[Any, Any]:
    return Attachment.objects.filter(record=OuterRef(OuterRef("id"))).values("id")


def _total(rows: QuerySet[Any], total: Sum | Count) -> Coalesce:
    return Coalesce(Subquery(rows.values("record").annotate(total=total).values("total")), 0)

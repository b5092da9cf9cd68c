"""What happens when stored data fails its checksum, and when it is intact again."""

import contextvars
import logging
import threading
from collections.abc import Iterator
from typing import Any
from uuid import UUID, uuid5

from django.db import Error, connection, transaction
from django.db.models import F, Model, QuerySet
from django.dispatch import receiver

from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.models import (
    Attachment,
    Blob,
    Damage,
    Part,
    RecordFile,
    Result,
    StoredRecord,
    Tally,
)
from ecgservice.archive.models.fields import found_unreadable
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.webhooks import events
from ecgservice.webhooks.models import EventType

logger = logging.getLogger(__name__)

TALLY = "damage"
"""The name of the tallies that count detections, by `Part`."""

_COLUMNS = {
    Part.BLOB: "blob",
    Part.REPORT: "result",
    Part.OVERVIEW: "result",
    Part.RECORD: "record",
    Part.ATTACHMENT: "attachment",
    Part.STREAM: "stream",
}
_NOUNS = {Part.BLOB: "file", Part.RECORD: "recording"}


def record(part: Part, subject: Model, fault: str) -> StoredDamageError:
    """The one place where damage is recorded. Returns the error for the caller to raise.

    Each detection is logged and counted. The first also leaves a mark and audit events.
    `fault` goes into all of them, so it must not name a file or a patient.
    """
    fields = {"part": part.value, "id": str(subject.pk)}
    logger.error("Damage found: the %s %s %s.", part, subject.pk, fault, extra={"fields": fields})
    if connection.in_atomic_block:
        # The caller's transaction is about to fail. Another thread has another connection, which
        # can wait for this one's locks.
        arguments = [_mark_and_disconnect, part, subject, fault]
        threading.Thread(target=contextvars.copy_context().run, args=arguments).start()
    else:
        _mark(part, subject, fault)
    return StoredDamageError(_NOUNS.get(part, part.value), fault)


def clear(part: Part, subject: Model) -> None:
    """Call once all of the part has been read back intact."""
    marks = Damage.objects.filter(id=mark_id(part, subject))
    if not marks.exists():
        return
    with transaction.atomic():
        if mark := marks.select_for_update().first():
            _audit(mark, Action.MEND)
            mark.delete()
    logger.info("The %s %s is intact again.", part, subject.pk)


def mark_id(part: Part, subject: Model) -> UUID:
    """Derived, so that a part cannot have two marks."""
    return uuid5(subject.pk, part)


def records_with(marks: QuerySet[Damage]) -> QuerySet[StoredRecord]:
    """Those whose files or results have these marks. A shared blob leads to several."""
    blobs = marks.values("blob")
    ids = marks.values("record").union(
        StoredRecord.objects.filter(blob__in=blobs).values("id"),
        RecordFile.objects.filter(staged__in=blobs).order_by().values("record"),
        Result.objects.filter(blob__in=blobs).values("record"),
        Result.objects.filter(earlier_copy__in=blobs).values("record"),
        Result.objects.filter(id__in=marks.values("result")).values("record"),
    )
    return StoredRecord.objects.filter(id__in=ids)


def attachments_with(marks: QuerySet[Damage]) -> QuerySet[Attachment]:
    packed = Attachment.objects.filter(blob__in=marks.values("blob")).values("id")
    return Attachment.objects.filter(id__in=marks.values("attachment").union(packed))


@receiver(found_unreadable, sender=Result)
def _record_report(instance: Result, **signal: Any) -> None:
    raise record(Part.REPORT, instance, "fails its checksum")


def _mark_and_disconnect(part: Part, subject: Model, fault: str) -> None:
    try:
        _mark(part, subject, fault)
    finally:
        connection.close()


def _mark(part: Part, subject: Model, fault: str) -> None:
    rows = type(subject)._base_manager.filter(pk=subject.pk)
    if isinstance(subject, Blob):
        rows = rows.filter(unreferenced_since=None)
    try:
        with transaction.atomic():
            # The lock keeps the subject from being deleted, and two finders take turns at it.
            team = rows.select_for_update(no_key=True).values_list("team", flat=True).first()
            if team is None:
                return
            columns = {"team_id": team, "part": part, f"{_COLUMNS[part]}_id": subject.pk}
            mark, is_new = Damage.objects.get_or_create(
                id=mark_id(part, subject), defaults={"fault": fault, **columns}
            )
            if is_new:
                _audit(mark, Action.FIND_DAMAGE)
                events.announce(team, _events(mark))
            tally, _ = Tally.objects.get_or_create(team=None, name=TALLY, label=part)
            Tally.objects.filter(id=tally.id).update(value=F("value") + 1)
    except Error:
        # The reader must still hear of the damage, and not of this.
        logger.exception("The damage to the %s %s could not be marked.", part, subject.pk)


def _audit(mark: Damage, action: Action) -> None:
    audit.record(mark.team, action, *_affected(mark), part=mark.part, fault=mark.fault)


def _events(mark: Damage) -> Iterator[events.Event]:
    for each in _affected(mark):
        name = type(each).__name__.lower().removeprefix("stored")
        data = dict.fromkeys(("record", "attachment", "stream")) | {name: each.pk}
        yield events.Event(EventType.DAMAGE_FOUND, f"{name}s/{each.pk}", data | {"part": mark.part})


def _affected(mark: Damage) -> Iterator[Model]:
    marks = Damage.objects.filter(id=mark.id)
    yield from records_with(marks).only("id")
    yield from attachments_with(marks).only("record")
    if mark.stream:
        yield mark.stream

"""Puts changes in an order that a polling client can follow without missing one.

No timestamp or serial number will do: a row can commit after one that was stamped later. So
readers number the changes, not writers. A poll gives the committed rows that changed a new round,
one poll of a team at a time; whatever commits afterwards is in a later round.
"""

import time
from typing import Any

from django.db import transaction
from django.db.models import F, Q, QuerySet

from ecgservice.accounts.models import Team
from ecgservice.archive.models import ChangeCounter, Job, Polled
from ecgservice.work.models import UNFINISHED

ORDER = ("change_round", "created_at", "id")
MOST_IN_A_ROUND = 50
"""SQLite rewrites a result with its whole report, so this bounds the time of a poll."""


def catch_up(team: Team, model: type[Polled]) -> tuple[int, bool]:
    """Numbers what has changed. Gives the last round, and whether more changes are waiting."""
    changed, more = model._default_manager.filter(model.UNNUMBERED, team=team), False
    if changed.exists():
        more = _number(team, changed) == MOST_IN_A_ROUND
    last = ChangeCounter.objects.filter(team=team).values_list("last_round", flat=True).first()
    return last or 0, more


def up_to(rows: QuerySet[Any], last_round: int) -> QuerySet[Any]:
    """The numbered rows, oldest change first."""
    if rows.model is Job:
        # A job that ended a moment ago waits for its new round, so that its end is seen once.
        rows = rows.filter(Q(state__in=UNFINISHED) | Q(numbered_state=F("state")))
    return rows.filter(change_round__lte=last_round).order_by(*ORDER)


@transaction.atomic
def _number(team: Team, changed: QuerySet[Any]) -> int:
    counter, _ = ChangeCounter.objects.select_for_update().get_or_create(team=team)
    # A row that is being written is left for a later round, so no writer waits in a circle.
    free = changed.select_for_update(skip_locked=True, no_key=True).order_by("created_at")
    ids = list(free.values_list("id", flat=True)[:MOST_IN_A_ROUND])
    # The clock keeps rounds ahead of clients' cursors when an older backup is restored.
    counter.last_round = max(counter.last_round + 1, time.time_ns() // 1000)
    counter.save()
    seen = {"numbered_state": F("state")} if changed.model is Job else {}
    # By id alone: with the conditions of `changed`, SQLite would walk through all that is waiting.
    chosen = changed.model._default_manager.filter(id__in=ids)
    chosen.update(change_round=counter.last_round, **seen)
    return len(ids)

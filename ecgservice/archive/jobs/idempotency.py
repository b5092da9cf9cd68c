"""Makes a submission count once, however often it is sent.

A key is saved in the transaction that creates its jobs. So a request that dies leaves no key,
and of two that arrive together the second waits on the key's unique index, then finds it taken.
"""

import datetime as dt
import hashlib
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID

from django.db import IntegrityError
from django.utils import timezone

from ecgservice.accounts.models import Team
from ecgservice.archive.errors import KeyReusedError
from ecgservice.archive.models import IdempotencyKey, Job

ORPHANS_KEPT = dt.timedelta(days=30)


class KeyTakenError(Exception):
    """Another request with the key came first. The transaction has to be rolled back."""


@dataclass(frozen=True)
class Key:
    team: Team
    digest: str
    requests: list[str]
    """Any of them makes a repeat. The first is the one that is saved."""

    @classmethod
    def of(cls, team: Team, text: str, wordings: Sequence[Any]) -> Self:
        """Each wording is everything that a repeat must have in common with the first request."""
        return cls(team, _digest(text), list(map(_digest, wordings)))

    def earlier_use(self) -> IdempotencyKey | None:
        used = IdempotencyKey.objects.filter(team=self.team, digest=self.digest).first()
        if used and used.request not in self.requests:
            raise KeyReusedError(
                "This Idempotency-Key was used for a request with other files or fields. "
                "Give each submission a key of its own."
            )
        return used

    def take(self, batch: UUID) -> None:
        """Call first in the transaction that creates the jobs."""
        try:
            IdempotencyKey.objects.create(
                team=self.team, digest=self.digest, request=self.requests[0], batch=batch
            )
        except IntegrityError:
            raise KeyTakenError from None


def orphan(batches: Collection[UUID]) -> None:
    """Call after deleting jobs. A key stays for a time, so that a late repeat brings none back."""
    left = Job.objects.filter(batch__in=batches).values("batch")
    emptied = IdempotencyKey.objects.filter(batch__in=batches).exclude(batch__in=left)
    emptied.update(skipped=[], orphaned_at=timezone.now())  # File names are patient data.


def forget_orphans() -> None:
    IdempotencyKey.objects.filter(orphaned_at__lt=timezone.now() - ORPHANS_KEPT).delete()


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()

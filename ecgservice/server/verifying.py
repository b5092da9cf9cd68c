"""Reads back everything of every team, for `verify`, `backup` and `mend`."""

import csv
import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import UUID

from django.conf import settings
from django.core.management import CommandError
from django.db import DatabaseError
from django.db.models import QuerySet
from django.utils import timezone

from ecgservice.accounts.models import Team
from ecgservice.archive.integrity.checking import Finding, checking
from ecgservice.archive.models import Attachment, Damage, StoredRecord
from ecgservice.archive.storage import damage
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.database import in_pages
from ecgservice.streams import integrity as streams
from ecgservice.streams.models import Stream

_COLUMNS = ("team", "kind", "id", "record", "part", "bytes", "sha256", "state", "checked_at")

Findings = list[Finding]
"""Of one record with its results, of one attachment, or of one stream."""


def everything(decode: bool) -> Iterator[Findings]:
    tables = StoredRecord.objects.all(), Attachment.objects.all(), Stream.objects.all()
    return _read_back(*tables, decode)


def marked() -> Iterator[Findings]:
    """Only what is already marked as damaged."""
    marks = Damage.objects.all()
    live = Stream.objects.filter(id__in=marks.values("stream"))
    return _read_back(damage.records_with(marks), damage.attachments_with(marks), live, False)


def _read_back(
    records: QuerySet[StoredRecord],
    attachments: QuerySet[Attachment],
    live: QuerySet[Stream],
    decode: bool,
) -> Iterator[Findings]:
    try:
        with checking(decode) as checker:
            yield from map(checker.check, in_pages(records.defer("leads", "warnings")))
            yield from map(checker.check, in_pages(attachments))
            yield from ([streams.check(checker, stream)] for stream in in_pages(live))
    except DatabaseError as error:
        raise CommandError(f"The check is incomplete. The database says: {error}") from None


class Census:
    """Reads all findings, and counts for each team the rows that were checked and damaged."""

    def __init__(self, found: Iterable[Findings], say: Callable[[str], object]) -> None:
        self._teams: dict[UUID, Counter[str]] = defaultdict(Counter)
        for findings in found:
            faulty = {finding.owner: finding for finding in reversed(findings) if finding.fault}
            for owner in dict.fromkeys(finding.owner for finding in findings):
                self._teams[owner.team_id][f"{owner._meta.verbose_name}s"] += 1
                if owner in faulty:
                    self._teams[owner.team_id]["damaged"] += 1
                    say(str(faulty[owner]))
        self._total = sum(self._teams.values(), Counter[str]())
        self.damaged = self._total["damaged"]

    def __str__(self) -> str:
        kinds = ["records", "results", *(["attachments"] if self._total["attachments"] else [])]
        checked = ", ".join(f"{self._total[kind]:,} {kind}" for kind in kinds)
        outcome = f"{self.damaged:,} damaged" if self.damaged else "all intact"
        return f"Checked {checked} and {self._total['streams']:,} streams: {outcome}."

    def audit(self, **detail: Any) -> None:
        """An event for each team, with its own counts."""
        names = "records", "results", "attachments", "streams", "damaged"
        for team in Team.objects.all():
            counts = {name: self._teams[team.id][name] for name in names}
            audit.record(team, Action.VERIFY, **counts, **detail)


def manifest_path(chosen: Path | None) -> Path:
    """A folder gets a file that is named after the time."""
    if chosen is None:
        chosen = settings.DATA_DIR / "manifests"
        chosen.mkdir(mode=0o700, exist_ok=True)
    if chosen.is_dir():
        return chosen / f"verify-{timezone.now():%Y-%m-%dT%H%M%S.%f}Z.csv"
    if chosen.exists():
        raise CommandError(f"{chosen} exists. A manifest never replaces a file.")
    return chosen


@contextmanager
def manifest(path: Path) -> Iterator[Callable[[Findings], Findings]]:
    """Gives a function that writes findings and passes them on. The file appears whole or not."""
    with tempfile.TemporaryDirectory(prefix=".manifest-", dir=path.parent) as folder:
        draft = Path(folder, "draft")
        draft.touch(0o600)
        with draft.open("w", newline="") as file:
            table = csv.writer(file)
            table.writerow(_COLUMNS)

            def write(findings: Findings) -> Findings:
                table.writerows(map(_line, findings))
                return findings

            yield write
            file.flush()
            os.fsync(file.fileno())
        draft.rename(path)


def _line(finding: Finding) -> tuple[object, ...]:
    owner = finding.owner
    record = owner.id if isinstance(owner, StoredRecord) else getattr(owner, "record_id", None)
    return (
        *(owner.team_id, owner._meta.verbose_name, owner.id, record),
        *(finding.name, finding.size, finding.sha256),
        "damaged" if finding.fault else "intact",
        timezone.now().isoformat(timespec="seconds"),
    )

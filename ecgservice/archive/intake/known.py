"""Takes out of a delivery what the team already has, or has deleted."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import islice

from ecgservice.accounts.models import Team
from ecgservice.archive.intake.files import IncomingFile
from ecgservice.archive.intake.sorting import Contents, OtherFile, Recording
from ecgservice.archive.jobs.requests import JobRequest
from ecgservice.archive.models import Attachment, Keep, Original, RecordFile, StoredRecord, place_of
from ecgservice.archive.storage import tombstones

_ASKED_AT_ONCE = 500
_CAME_LATER = "It arrived after its recording had been stored."


class Outcome(StrEnum):
    """What became of one file."""

    STORED = "stored"
    ATTACHED = "attached"
    ALREADY_THERE = "already_there"
    ONLY_LOSSY = "only_lossy"
    DELETED = "deleted"


@dataclass
class Choice:
    """What is to be stored, and what becomes of each file, by its path."""

    new: Contents = field(default_factory=Contents)
    duplicates: list[tuple[Recording, Recording]] = field(default_factory=list)
    """Each recording that is skipped, with the one that has the same bytes."""
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def store(self, recording: Recording) -> None:
        self.new.recordings.append(recording)
        self.note(recording.files, Outcome.STORED)

    def attach(self, other: OtherFile) -> None:
        self.new.others.append(other)
        self.note([other.file], Outcome.ATTACHED)

    def note(self, files: Iterable[IncomingFile], outcome: Outcome) -> None:
        self.outcomes |= {file.path: outcome for file in files}


def everything(contents: Contents) -> Choice:
    choice = Choice()
    for recording in contents.recordings:
        choice.store(recording)
    for other in contents.others:
        choice.attach(other)
    return choice


def without_duplicates(request: JobRequest, contents: Contents) -> Choice:
    """Skips each recording whose bytes the team has, under any path."""
    choice, first = Choice(), {}
    for recording in contents.recordings:
        if recording.content not in first:
            recording.record = _holder_of(recording, request)
            first[recording.content] = recording
            if recording.record is None:
                choice.store(recording)
                continue
        choice.duplicates.append((recording, first[recording.content]))
        choice.note(recording.files, Outcome.ALREADY_THERE)
    for other in contents.others:
        owner = other.owner and first[other.owner.content]
        choice.attach(OtherFile(other.file, other.reason, owner))
    return choice


def _holder_of(recording: Recording, request: JobRequest) -> StoredRecord | None:
    """A record without its original counts only if it already is all that the request asks for."""
    same = StoredRecord.objects.filter(team=request.submitter.team, content=recording.content)
    same = same.order_by("created_at", "id")
    if request.encoding.keep == Keep.RESULT:
        for record in same.filter(original=Original.DROPPED):
            if request.same_job(record):
                return record
    return same.exclude(original=Original.DROPPED).first()


def new_in_tree(request: JobRequest, contents: Contents, restore_deleted: bool) -> Choice:
    """Skips each file that the team has under the same path, and what it has deleted or dropped."""
    team, wants_originals = request.submitter.team, request.encoding.keep == Keep.ORIGINAL
    files = [file for recording in contents.recordings for file in recording.files]
    files += [other.file for other in contents.others]
    holders = _holders(team, files)
    unheld = [(file.path, file.sha256) for file in files if file.path not in holders]
    gone = set() if restore_deleted else tombstones.deleted_among(team, unheld)
    deleted = {path for path, _ in gone}

    choice, others = Choice(), list(contents.others)
    for recording in contents.recordings:
        core = recording.needed
        shared = set.intersection(*(holders.get(file.path, set()) for file in core)) - {None}
        recording.record = min(filter(None, shared), key=lambda row: row.created_at, default=None)
        # Records can share a signal file, so one that was deleted may still be held in part.
        lacking = {file.path for file in core} - holders.keys()
        if recording.record is None and not (lacking and lacking <= deleted):
            choice.store(recording)
            continue
        if recording.record and wants_originals and all(row and row.is_dropped for row in shared):
            choice.note(core, Outcome.ONLY_LOSSY)
        else:
            choice.note(core, Outcome.ALREADY_THERE if recording.record else Outcome.DELETED)
        others += [OtherFile(f, _CAME_LATER, recording) for f in recording.files if f not in core]
    for other in others:
        if other.file.path in holders:
            choice.note([other.file], Outcome.ALREADY_THERE)
        elif other.file.path in deleted:
            choice.note([other.file], Outcome.DELETED)
        else:
            choice.attach(other)
    return choice


def _holders(team: Team, files: list[IncomingFile]) -> dict[str, set[StoredRecord | None]]:
    """For each file that the team has, the records that hold it. None stands for an attachment."""
    wanted = {place_of(team.id, file.path, file.sha256): (file.path, file.sha256) for file in files}
    holders: dict[str, set[StoredRecord | None]] = defaultdict(set)
    in_records = RecordFile.objects.select_related("record").defer("record__leads")
    remaining = iter(wanted)
    while places := list(islice(remaining, _ASKED_AT_ONCE)):
        # By place alone, which covers the team; with more, SQLite would choose a worse index.
        for file in in_records.filter(place__in=places):
            if wanted[file.place] == (file.path, file.sha256) and file.record.team_id == team.id:
                holders[file.path].add(file.record)
        for other in Attachment.objects.filter(place__in=places):
            if wanted[other.place] == (other.path, other.sha256) and other.team_id == team.id:
                holders[other.path].add(None)
    return dict(holders)

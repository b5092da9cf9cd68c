"""Writes a team's archive as the tree of files that went in, with a manifest beside that tree."""

import json
import logging
import os
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import BinaryIO

from django.conf import settings
from django.db import Error
from django.utils import timezone

from ecgcodecs import EcgError, UsageError
from ecgcodecs.hosting import printable
from ecgservice.accounts.models import Team
from ecgservice.archive import selectors
from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.models import StoredFile, StoredRecord
from ecgservice.archive.patients import amendments
from ecgservice.archive.storage.blobs import BlobGoneError
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing import tree
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.database import is_disk_full, is_outage, retry_until_database_returns
from ecgservice.trees.destination import Destination, Found
from ecgservice.trees.report import Console

logger = logging.getLogger(__name__)

_ENTRIES_AHEAD = 200
_ESCAPES = str.maketrans({"\\": "\\\\", "\n": "\\n", "\r": "\\r"})


class Fate(StrEnum):
    WRITTEN = "written"
    ALREADY_THERE = "already there"
    FAILED = "failed"


Faults = dict[str, str] | None
"""Why each path could not be written; None if its owner was deleted meanwhile."""


def export(team: Team, folder: Path, pool: Executor, console: Console) -> int:
    """Returns how many files could not be written. `pool` decodes and writes them."""
    folder = Path(os.path.abspath(folder))  # noqa: PTH100 (the manifest lies beside a link too)
    if not folder.name or folder.resolve().is_relative_to(settings.SCRATCH_DIR):
        raise UsageError(f"An export cannot be written to {folder}; name another folder.")
    manifest = folder.with_name(f"{folder.name}.sha256")
    title = f"# ecgservice export of team {team.id}\n".encode()
    _require_replaceable(manifest, title)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    destination = Destination(folder.resolve())
    with destination.in_use(), _replacing(manifest) as out:
        audit.record(team, Action.DOWNLOAD, team)
        out.write(title)
        run = _Export(destination, _Manifest(out, folder.name), console)
        run.write(team, pool)
    rows = {str(fate): run.files[fate] for fate in Fate} | {"files": run.files.total()}
    rare = {"under another path": run.moved, "lossy, for a dropped original": run.lossy}
    console.table(rows | {label: count for label, count in rare.items() if count})
    if run.amended:
        console.say(
            f"Only the manifest has the corrected or supplied details of {run.amended:,} of them."
        )
    console.say(f"The manifest is {manifest}")
    return run.files[Fate.FAILED]


class _Manifest:
    """In the format of `sha256sum`, which skips lines that start with #."""

    def __init__(self, out: BinaryIO, folder: str) -> None:
        self._out, self._folder = out, folder
        self.comment(f"Begun at {timezone.now():%Y-%m-%d %H:%M:%S} UTC. Check with: sha256sum -c")

    def comment(self, text: str) -> None:
        self._out.write(f"# {printable(text)}\n".encode())

    def add(self, file: tree.TreeFile) -> None:
        path = f"{self._folder}/{file.path}"
        escaped = path.translate(_ESCAPES)
        mark = "" if escaped == path else "\\"
        self._out.write(os.fsencode(f"{mark}{file.stored.sha256}  {escaped}\n"))


class _Export:
    def __init__(self, destination: Destination, manifest: _Manifest, console: Console) -> None:
        self._destination, self._manifest, self._console = destination, manifest, console
        self.files: Counter[Fate] = Counter()
        self.moved = self.amended = self.lossy = 0
        self._on_disk: set[str] = set()

    def write(self, team: Team, pool: Executor) -> None:
        records, attached = StoredRecord.objects.filter(team=team), selectors.attachments(team)
        total = records.count() + attached.count()
        target = replace(self._destination.target(), has_room=self._has_room)
        under_way: deque[tuple[tree.Entry, set[str], Future[Faults] | None]] = deque()
        for number, entry in enumerate(tree.entries(records, attached, target)):
            lacking = {file.path for file in entry.files} - self._on_disk
            self._on_disk.clear()
            task = pool.submit(_write, self._destination, entry, lacking) if lacking else None
            under_way.append((entry, lacking, task))
            if len(under_way) > _ENTRIES_AHEAD:
                self._finish(*under_way.popleft())
                self._show(number + 1 - len(under_way), total)
        while under_way:
            self._finish(*under_way.popleft())
            self._show(total - len(under_way), total)

    def _show(self, done: int, total: int) -> None:
        self._console.progress(f"Exporting: {done:,} of {total:,} records and attachments done")

    def _has_room(self, path: str, file: StoredFile) -> bool:
        found = self._destination.look(path, file)
        if found is Found.THE_FILE:
            self._on_disk.add(path)
        return found is not Found.SOMETHING_ELSE

    def _finish(self, entry: tree.Entry, lacking: set[str], task: Future[Faults] | None) -> None:
        faults = task.result() if task else {}
        if faults is None:
            return
        if details := amendments.beside_the_files(entry.owner):
            self._manifest.comment(
                f"details: {json.dumps({'path': entry.files[0].path} | details)}"
            )
            self.amended += 1
        if entry.stand_in:
            self._note(f"lossy: {entry.note_on_stand_in}")
            self.lossy += 1
        for file in entry.files:
            if cause := faults.get(file.path):
                self._note(f"failed: {file.stored.path} of {entry.owner}: {cause}")
                self.files[Fate.FAILED] += 1
            elif not file.is_repeat:
                self.files[Fate.WRITTEN if file.path in lacking else Fate.ALREADY_THERE] += 1
            if file.is_repeat:
                continue
            if file.path != file.stored.path:
                came = f"came in at {entry.owner.created_at:%Y-%m-%d %H:%M:%S} UTC"
                self._note(f"moved: {file.stored.path} ({came}) is at {file.path}")
                self.moved += 1
            # Also one that failed, so that a check of the manifest misses it.
            self._manifest.add(file)

    def _note(self, line: str) -> None:
        self._manifest.comment(line)
        self._console.say(line)


def _write(destination: Destination, entry: tree.Entry, paths: set[str]) -> Faults:
    """Runs in a process of the pool. Only a full disk raises."""
    files = [file for file in entry.files if file.path in paths]
    # Two records can hold the same file, and the first has usually written it by now.
    if all(destination.look(file.path, file.stored) is Found.THE_FILE for file in files):
        return {}
    return retry_until_database_returns(lambda: _fetch_and_write(destination, entry, paths))


def _fetch_and_write(destination: Destination, entry: tree.Entry, paths: set[str]) -> Faults:
    faults = {}
    with scratch_folder() as folder:
        try:
            sources = dict(zip(entry.files, entry.fetch(folder), strict=True))
        except Exception as error:
            if is_disk_full(error) or is_outage(error):
                raise
            if not type(entry.owner).objects.filter(id=entry.owner.id).exists():
                return None
            logger.error("The %s cannot be exported.", entry.owner, exc_info=error)
            return dict.fromkeys(paths, _cause(error))
        for file, source in sources.items():
            try:
                if file.path in paths:
                    destination.write(source, file.path, file.stored)
            except OSError as error:
                if is_disk_full(error):
                    raise
                faults[file.path] = f"{error.strerror}."
    return faults


def _cause(error: Exception) -> str:
    if isinstance(error, BlobGoneError | Error):
        return "Its stored bytes cannot be read."
    is_explained = isinstance(error, EcgError | StoredDamageError)
    return str(error) if is_explained else "The service failed; see its log."


def _require_replaceable(manifest: Path, title: bytes) -> None:
    if not os.path.lexists(manifest):
        return
    if manifest.is_file() and not manifest.is_symlink():
        with manifest.open("rb") as file:
            if file.read(len(title)) == title:
                return
    raise UsageError(
        f"{manifest} exists, and is not the manifest of an export of this team. Move it away, or "
        "name another folder."
    )


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """Only its owner can read it, since paths are patient data."""
    draft = path.with_name(f".{path.name}.ecgservice-draft")
    try:
        draft.unlink(missing_ok=True)
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except OSError as error:
        raise UsageError(
            f"The manifest cannot be written beside the folder, as {path}: {error.strerror}. "
            "Name a folder inside this one."
        ) from None
    try:
        with os.fdopen(descriptor, "wb") as out:
            yield out
            out.flush()
            os.fsync(descriptor)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

"""Records and attachments as the tree of files that went in, with one path for each file.

The oldest file keeps a path that several claim. A later one moves, with the rest of its record,
into a folder `clash-` and part of its SHA-256. No file's own name changes, so a header still finds
its signal file, and what arrives later never moves what was there before.
"""

import heapq
import os
import sqlite3
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from django.db.models import QuerySet

from ecgservice.archive.errors import OriginalDroppedError
from ecgservice.archive.models import (
    Attachment,
    RecordFile,
    Result,
    StoredFile,
    StoredRecord,
    readable,
)
from ecgservice.archive.storage import attachments, blobs, originals
from ecgservice.archive.storage.scratch import scratch_database
from ecgservice.archive.viewing.signal import signal_of

LOSSY_SUFFIX = ".lossy.ecgz"
_ROWS_AT_ONCE = 200
_FOLDER = ""
"""Stands for a folder where a file has its SHA-256."""


@dataclass(frozen=True)
class TreeFile:
    path: str
    """Relative, and never leads outside the tree."""
    stored: StoredFile
    """Has the `size`, the `sha256`, and the `path` that the file came with."""
    is_repeat: bool
    """Whether an earlier entry has the same bytes at this path."""


@dataclass(frozen=True)
class Entry:
    """A record or an attachment, and where its files lie in the tree."""

    owner: StoredRecord | Attachment
    files: list[TreeFile]
    stand_in: Result | None = None
    """The result whose .ecgz is the one file of a record without its original."""

    @property
    def note_on_stand_in(self) -> str:
        assert self.stand_in
        return (
            f"{readable(self.files[0].path)} is not the uploaded file, which was dropped. It is "
            f"the lossy result at {self.stand_in.target}. Read it with ecgz decode."
        )

    def fetch(self, folder: Path) -> list[Path]:
        """Fills an empty folder with the bytes of `files`, in their order, and checks them."""
        if self.stand_in:
            blobs.copy_to(self.stand_in.blob, folder / "result")
            return [folder / "result"]
        if isinstance(self.owner, StoredRecord):
            return originals.fetch(self.owner, folder)
        with (folder / "attachment").open("xb") as file:
            file.writelines(attachments.read(self.owner))
        return [folder / "attachment"]


@dataclass(frozen=True)
class Target:
    """What the place that receives the tree allows."""

    spell: Callable[[str], str] = str
    """Turns the name of one file or folder into one that can be written there."""
    ignores_case: bool = False
    ignores_unicode_form: bool = False
    has_room: Callable[[str, StoredFile], bool] = lambda path, file: True
    """False where something other than this file is already in the way of a path."""


def entries(
    records: QuerySet[StoredRecord], attached: QuerySet[Attachment], target: Target
) -> Iterator[Entry]:
    """The oldest first, in flat memory. Records come in any state of their jobs."""
    rows = heapq.merge(
        _oldest_first(records.defer("leads", "warnings").prefetch_related("files")),
        _oldest_first(attached.select_related("blob")),
        key=lambda row: row.created_at,
    )
    with scratch_database() as database:
        layout = _Layout(database, target)
        for row in rows:
            stand_in, files = None, list[StoredFile]()
            if isinstance(row, StoredRecord):
                files, record = list(row.files.all()), row.id
                if row.is_dropped:
                    stand_in, files = _stand_in(row, files)
            else:
                files, record = [row], row.record_id
            if files:  # Otherwise it has just been deleted.
                yield Entry(row, layout.place(files, str(record or "")), stand_in)


def _stand_in(
    record: StoredRecord, uploaded: list[StoredFile]
) -> tuple[Result | None, list[StoredFile]]:
    """It never takes an uploaded file's name, so nobody can mistake it for that file."""
    try:
        result = signal_of(record).stand_in
    except OriginalDroppedError:
        result = None
    if not (result and uploaded):
        return None, uploaded
    path, blob = uploaded[0].path + LOSSY_SUFFIX, result.blob
    return result, [RecordFile(id=uploaded[0].pk, path=path, size=blob.size, sha256=blob.sha256)]


def _oldest_first(rows: QuerySet[Any]) -> Iterator[Any]:
    rows = rows.order_by("created_at", "id")
    page = list(rows[:_ROWS_AT_ONCE])
    while page:
        yield from page
        at, last = page[-1].created_at, page[-1].id
        later = rows.filter(created_at__gte=at).exclude(created_at=at, id__lte=last)
        page = list(later[:_ROWS_AT_ONCE])


Parts = list[str]
Detour = tuple[int, str]
"""A folder that is put into a path, and how many of the path's folders come before it."""


class _Layout:
    """Remembers on disk which paths are taken."""

    def __init__(self, database: sqlite3.Connection, target: Target) -> None:
        self._database, self._target = database, target
        database.execute("CREATE TABLE taken (key BLOB PRIMARY KEY, sha256) WITHOUT ROWID")
        database.execute("CREATE TABLE moved (record PRIMARY KEY, depth, folder) WITHOUT ROWID")

    def place(self, files: Sequence[StoredFile], record: str) -> list[TreeFile]:
        """Keeps the files together. An attachment follows a record that has moved."""
        wanted = [[self._spell(part) for part in file.path.split("/")] for file in files]
        if len(files) > 1 and self._collide(wanted):
            return [placed for file in files for placed in self.place([file], record)]
        for detour in self._detours(wanted, files[0].sha256, record):
            paths = [_with(detour, parts) for parts in wanted]
            if all(map(self._is_free, paths, files)):
                break
        if detour and record:
            self._database.execute("INSERT OR IGNORE INTO moved VALUES (?,?,?)", [record, *detour])
        return list(map(self._take, paths, files))

    def _spell(self, part: str) -> str:
        return "_" if part in ("", ".", "..") else self._target.spell(part)

    def _collide(self, paths: list[Parts]) -> bool:
        keys = [self._keys(parts) for parts in paths]
        names = {each[-1] for each in keys}
        return len(names) < len(paths) or any(key in names for each in keys for key in each[:-1])

    def _detours(self, paths: list[Parts], sha256: str, record: str) -> Iterator[Detour | None]:
        """Endless, the best first. A file may be in the way of a folder at any depth."""
        deepest = len(Path(os.path.commonpath([Path(*parts[:-1]) for parts in paths])).parts)
        moved = self._database.execute("SELECT depth, folder FROM moved WHERE record = ?", [record])
        if (earlier := moved.fetchone()) and earlier[0] <= deepest:
            yield earlier
        yield None
        for number in count(1):
            folder = f"clash-{sha256[:8]}" + (f"-{number}" if number > 1 else "")
            yield from ((depth, folder) for depth in range(deepest, -1, -1))

    def _is_free(self, parts: Parts, file: StoredFile) -> bool:
        *folders, own = map(self._holder, self._keys(parts))
        if any(folders) or own not in (None, file.sha256):
            return False
        return own is not None or self._target.has_room("/".join(parts), file)

    def _take(self, parts: Parts, file: StoredFile) -> TreeFile:
        *folders, own = self._keys(parts)
        insert = "INSERT OR IGNORE INTO taken VALUES (?, ?)"
        self._database.executemany(insert, [(key, _FOLDER) for key in folders])
        is_new = self._database.execute(insert, [own, file.sha256]).rowcount
        return TreeFile("/".join(parts), file, is_repeat=not is_new)

    def _holder(self, key: bytes) -> str | None:
        row = self._database.execute("SELECT sha256 FROM taken WHERE key = ?", [key]).fetchone()
        return row and row[0]

    def _keys(self, parts: Parts) -> list[bytes]:
        """Of each folder on the way, then of the file; equal where the target takes them so."""
        if self._target.ignores_unicode_form:
            parts = [unicodedata.normalize("NFD", part) for part in parts]
        if self._target.ignores_case:
            parts = [part.upper().casefold() for part in parts]
        return [os.fsencode("/".join(parts[: end + 1])) for end in range(len(parts))]


def _with(detour: Detour | None, parts: Parts) -> Parts:
    if detour is None:
        return parts
    depth, folder = detour
    return [*parts[:depth], folder, *parts[depth:]]

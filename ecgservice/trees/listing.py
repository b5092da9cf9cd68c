"""What a folder holds, and what has become of each file. It is kept on disk, for any size."""

import os
import sqlite3
import stat
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ecgcodecs.hosting import folded, named_files
from ecgservice.trees.report import Fate, Report

CROWD = 200
"""More files than this with one stem, as in `ECG.000001`, are not taken to belong together."""
_MOST_RELATIVES = 2000
"""Past this, a family grows only by the files that its headers name."""
_ROWS_AT_ONCE = 500
_FORGOTTEN_AFTER_S = 24 * 3600
_SETBACKS = (Fate.FAILED, Fate.VANISHED)

# `name`, `stem` and `outer_stem` are keys of a/b.edf.md5, a/b.edf and a/b.
_TABLES = (
    """CREATE TABLE files (id INTEGER PRIMARY KEY, path UNIQUE, name, stem, outer_stem, size, stamp,
        changed_at, seen_at, is_due, is_held, fate, place)""",
    "CREATE INDEX by_name ON files (name)",
    "CREATE INDEX by_stem ON files (stem)",
    "CREATE INDEX by_outer_stem ON files (outer_stem)",
    "CREATE INDEX due ON files (path) WHERE is_due",
    "CREATE TABLE named (file, key, PRIMARY KEY (file, key)) WITHOUT ROWID",
    "CREATE INDEX by_key ON named (key)",
    "CREATE TABLE folders (id INTEGER PRIMARY KEY, path)",
    "CREATE TABLE noticed (path, fate, PRIMARY KEY (path, fate)) WITHOUT ROWID",
    "CREATE TABLE met (file INTEGER PRIMARY KEY)",
)
_SELECT = "SELECT id, path, size, stamp, changed_at, is_due, is_held FROM files WHERE seen_at = ?"


@dataclass(frozen=True)
class Listed:
    id: int
    path: str
    size: int
    stamp: str
    changed_at: float
    """When it was first seen as it is now, by this process's clock. A share's may be wrong."""
    is_due: bool
    """Whether it has yet to be stored as it is now."""
    is_held: bool
    """Whether it has been found to wait for something."""


Family = list[Listed]
"""Files that may belong to one record, and so must be stored together."""


def stamp_of(status: os.stat_result) -> str:
    """Changes when the file does. A share may give a file another inode each time it is mounted."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


class Listing:
    def __init__(self, root: Path, database: sqlite3.Connection, report: Report) -> None:
        self.root, self._sql, self._report = root, database.execute, report
        self._scanned_at = 0.0
        for table in _TABLES:
            self._sql(table)

    def scan(self) -> None:
        """Looks at every file, and follows no link."""
        self._scanned_at = time.monotonic()
        passed_over: Counter[Fate] = Counter()
        self._sql("INSERT INTO folders (path) VALUES (?)", [b""])
        while row := self._sql("SELECT id, path FROM folders LIMIT 1").fetchone():
            self._sql("DELETE FROM folders WHERE id = ?", [row[0]])
            self._scan_folder(os.fsdecode(row[1]), passed_over)
        self._report.passed_over = passed_over
        for file in self._due(is_there=False):
            self.settle(file, Fate.VANISHED)

    def families(self) -> Iterator[Family]:
        """Each that has a file which is due. Two of them can share a file."""
        self._sql("DELETE FROM met")
        for seed in self._due(is_there=True):
            if not self._sql("SELECT 1 FROM met WHERE file = ?", [seed.id]).fetchone():
                family = self._family(seed)
                for file in family:
                    self._sql("INSERT OR IGNORE INTO met VALUES (?)", [file.id])
                yield sorted(family, key=lambda file: file.path)

    def settle(self, file: Listed, fate: Fate, cause: str = "", place: int | None = None) -> None:
        """A file counts once, however many families it is in, unless it has changed."""
        (earlier,) = self._sql("SELECT fate FROM files WHERE id = ?", [file.id]).fetchone()
        self._sql("UPDATE files SET is_due = 0 WHERE id = ?", [file.id])
        if earlier is None or (earlier in _SETBACKS and earlier != fate):
            self._sql("UPDATE files SET fate = ?, place = ? WHERE id = ?", [fate, place, file.id])
            self._report.count(fate, file.path, cause, instead_of=earlier and Fate(earlier))

    def hold(self, family: Family) -> None:
        for file in family:
            self._sql("UPDATE files SET is_held = 1 WHERE id = ?", [file.id])

    def tidy(self) -> None:
        """Makes failed files due again, and forgets those that have long been gone."""
        self._sql(
            "UPDATE files SET is_due = 1 WHERE fate = ? AND seen_at = ?",
            [Fate.FAILED, self._scanned_at],
        )
        long_ago = [self._scanned_at - _FORGOTTEN_AFTER_S]
        gone = "FROM files WHERE seen_at < ?"
        self._sql(f"DELETE FROM named WHERE file IN (SELECT id {gone})", long_ago)
        self._sql(f"DELETE {gone}", long_ago)

    def places(self) -> Iterator[list[int]]:
        """`StoredFile.place` of each file that the archive has, some at a time."""
        rows = self._sql("SELECT place FROM files WHERE place IS NOT NULL ORDER BY path")
        while some := rows.fetchmany(_ROWS_AT_ONCE):
            yield [place for (place,) in some]

    def _scan_folder(self, folder: str, passed_over: Counter[Fate]) -> None:
        def pass_over(path: str, fate: Fate, cause: str | None = None) -> None:
            passed_over[fate] += 1
            key = [os.fsencode(path), fate]
            if self._sql("INSERT OR IGNORE INTO noticed VALUES (?, ?)", key).rowcount:
                self._report.name(fate, path, cause or "")

        is_empty = True
        try:
            with os.scandir(self.root / folder) as entries:
                for entry in entries:
                    path, is_empty = folder + entry.name, False
                    if entry.is_symlink():
                        pass_over(path, Fate.LINK)
                    elif entry.is_dir():
                        inner = [os.fsencode(f"{path}/")]
                        self._sql("INSERT INTO folders (path) VALUES (?)", inner)
                    elif not self._see(path):
                        pass_over(path, Fate.SPECIAL)
                    self._report.progress("Listing")
        except OSError as error:
            pass_over(folder or "./", Fate.UNLISTED, error.strerror)
        else:
            if is_empty and folder:
                pass_over(folder, Fate.EMPTY)

    def _see(self, path: str) -> bool:
        """Whether it is a file. One that cannot be looked at fails later, when it is read."""
        try:
            status = (self.root / path).lstat()
        except OSError:
            size, stamp = 0, ""
        else:
            if not stat.S_ISREG(status.st_mode):
                return False
            size, stamp = status.st_size, stamp_of(status)
        known = "SELECT id, stamp, fate, is_due FROM files WHERE path = ?"
        if row := self._sql(known, [os.fsencode(path)]).fetchone():
            number, earlier_stamp, fate, is_due = row
        else:
            insert = "INSERT INTO files (path, name, stem, outer_stem) VALUES (?, ?, ?, ?)"
            number = self._sql(insert, [os.fsencode(path), *_keys(path)]).lastrowid
            earlier_stamp = fate = is_due = None
        self._sql("UPDATE files SET seen_at = ? WHERE id = ?", [self._scanned_at, number])
        is_back = fate == Fate.VANISHED and not is_due
        if stamp == earlier_stamp and not is_back:
            return True
        if row is None or fate not in (None, *_SETBACKS):
            self._report.seen += 1
            fate = None
        self._sql(
            """UPDATE files SET size = ?, stamp = ?, changed_at = ?, is_due = 1, is_held = 0,
            fate = ? WHERE id = ?""",
            [size, stamp, time.monotonic(), fate, number],
        )
        self._sql("DELETE FROM named WHERE file = ?", [number])
        folder = path[: path.rfind("/") + 1]
        for name in named_files(self.root / path):
            self._sql("INSERT OR IGNORE INTO named VALUES (?, ?)", [number, _key(folder, name)])
        return True

    def _due(self, is_there: bool) -> Iterator[Listed]:
        select = _SELECT if is_there else _SELECT.replace("seen_at =", "seen_at !=")
        select += f" AND is_due AND path > ? ORDER BY path LIMIT {_ROWS_AT_ONCE}"
        last = b""
        while rows := self._sql(select, [self._scanned_at, last]).fetchall():
            yield from map(_listed, rows)
            last = rows[-1][1]

    def _family(self, seed: Listed) -> Family:
        """It depends on the tree alone, so that every run finds the same records."""
        found, family = {seed.id}, [seed]
        for file in family:
            relatives = self._named_by(file)
            if len(family) < _MOST_RELATIVES:
                relatives += self._namesakes_and_headers(file)
            for relative in relatives:
                if relative.id not in found:
                    found.add(relative.id)
                    family.append(relative)
        return family

    def _named_by(self, file: Listed) -> list[Listed]:
        keys = self._sql("SELECT key FROM named WHERE file = ?", [file.id]).fetchall()
        return [
            each
            for (key,) in keys
            for column in ("name", "stem")
            for each in self._few(f"{column} = ?", key)
        ]

    def _namesakes_and_headers(self, file: Listed) -> list[Listed]:
        name, stem, outer_stem = _keys(file.path)
        names_it = f"id IN (SELECT file FROM named WHERE key = ? LIMIT {CROWD + 1})"
        return [
            *self._few("stem = ?", stem),
            *self._few("stem = ?", outer_stem),
            *self._few("outer_stem = ?", stem),
            *self._few(names_it, name),
            *self._few(names_it, stem),
        ]

    def _few(self, condition: str, key: int) -> list[Listed]:
        """None where they are a crowd."""
        select = f"{_SELECT} AND {condition} LIMIT {CROWD + 1}"
        rows = self._sql(select, [self._scanned_at, key]).fetchall()
        return list(map(_listed, rows)) if len(rows) <= CROWD else []


def _listed(row: tuple[int, bytes, int, str, float, bool, bool]) -> Listed:
    return Listed(row[0], os.fsdecode(row[1]), *row[2:])


def _keys(path: str) -> tuple[int, int, int]:
    folder, slash, name = path.rpartition("/")
    stem = PurePosixPath(name).stem
    names = name, stem, PurePosixPath(stem).stem
    first, second, third = (_key(folder + slash, each) for each in names)
    return first, second, third


def _key(folder: str, name: str) -> int:
    """Two names with one key only make a family larger."""
    inner, slash, bare = name.rpartition("/")
    return hash((folder + inner + slash, folded(bare)))

"""What an import or an export tells its operator.

Paths are patient data. They go only to standard output; progress holds nothing but counts.
"""

import logging
import time
from collections import Counter
from enum import StrEnum
from typing import TextIO

from ecgcodecs.hosting import printable

logger = logging.getLogger(__name__)

_DRAWN_EVERY_S, _LOGGED_EVERY_S = 0.2, 10


class Console:
    """Prints lines, and shows progress: in place on a terminal, and otherwise in the log."""

    def __init__(self, out: TextIO, err: TextIO) -> None:
        self._out, self._terminal = out, err if err.isatty() else None
        self._shown_at, self._shown = time.monotonic(), ""

    def say(self, line: str) -> None:
        self._draw("")
        encoding = self._out.encoding or "utf-8"
        self._out.write(
            printable(line).encode(encoding, "backslashreplace").decode(encoding) + "\n"
        )
        self._out.flush()

    def progress(self, counts: str) -> None:
        pause = _DRAWN_EVERY_S if self._terminal else _LOGGED_EVERY_S
        if time.monotonic() - self._shown_at >= pause:
            if not self._terminal and counts != self._shown:
                logger.info("%s.", counts)
            self._draw(counts)
            self._shown_at, self._shown = time.monotonic(), counts

    def table(self, rows: dict[str, int]) -> None:
        width = max(map(len, rows))
        for label, count in rows.items():
            self.say(f"{label:<{width}} {count:>11,}")

    def _draw(self, line: str) -> None:
        if self._terminal:
            self._terminal.write(f"\r{line}\x1b[K")
            self._terminal.flush()


class Fate(StrEnum):
    """What an import did with a name in its folder."""

    STORED = "stored"
    ALREADY_THERE = "already there"
    ATTACHED = "kept as attachment"
    ONLY_LOSSY = "there only as a lossy result"
    DELETED = "deleted earlier"
    FAILED = "failed"
    VANISHED = "gone before it was stored"
    LINK = "link, not followed"
    SPECIAL = "special file, not read"
    EMPTY = "empty folder, not kept"
    UNLISTED = "folder that could not be listed"


_KEPT = (Fate.STORED, Fate.ALREADY_THERE, Fate.ATTACHED)


class Report:
    """Counts an import's files, and names each one that the archive does not get."""

    def __init__(self, console: Console) -> None:
        self.console = console
        self.seen = 0
        """A file that changes after it was stored counts again."""
        self.files: Counter[Fate] = Counter()
        self.passed_over: Counter[Fate] = Counter()
        """What the latest look at the folder found that is no file."""

    @property
    def unlisted(self) -> int:
        return self.passed_over[Fate.UNLISTED]

    def count(self, fate: Fate, path: str, cause: str, instead_of: Fate | None) -> None:
        self.files[fate] += 1
        if instead_of:
            self.files[instead_of] -= 1
        if fate not in _KEPT or instead_of == Fate.FAILED:
            self.name(fate, path, cause)

    def name(self, fate: Fate, path: str, cause: str) -> None:
        self.console.say(f"{fate}: {path}: {cause}" if cause else f"{fate}: {path}")

    def progress(self, doing: str) -> None:
        done, failed = self.files.total(), self.files[Fate.FAILED]
        self.console.progress(f"{doing}: {done:,} of {self.seen:,} files done, {failed:,} failed")

    def reconcile(self) -> None:
        """The rows above `files seen` add up to it."""
        rows = {str(fate): self.files[fate] for fate in (*_KEPT, Fate.DELETED, Fate.FAILED)}
        rare = {
            Fate.ONLY_LOSSY: self.files[Fate.ONLY_LOSSY],
            Fate.VANISHED: self.files[Fate.VANISHED],
            "not stored yet": self.seen - self.files.total(),
        }
        rows |= {label: count for label, count in rare.items() if count}
        self.console.table(
            rows
            | {"files seen": self.seen}
            | {str(fate): count for fate, count in self.passed_over.items()}
        )
        if self.files[Fate.DELETED]:
            self.console.say("To bring back what was deleted, run again with --restore-deleted.")

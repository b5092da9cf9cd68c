"""Follows a folder by looking at it again and again, since a network share announces nothing."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

from django.db import Error, close_old_connections

from ecgcodecs.hosting import seems_unfinished
from ecgservice import disk
from ecgservice.database import is_disk_full
from ecgservice.trees.backlog import Backlog
from ecgservice.trees.importing import Importer
from ecgservice.trees.listing import Family, Listing
from ecgservice.trees.report import Report

logger = logging.getLogger(__name__)

SETTLE_S, PATIENCE_S = 5, 300
_PAUSE_S = 1
_PAUSE_PER_SCAN = 4
"""A large tree is left alone for this many times as long as it took to list."""


@dataclass
class Watcher:
    listing: Listing
    importer: Importer
    backlog: Backlog
    report: Report
    settle_s: float = SETTLE_S
    """For how long a family must stay unchanged."""
    patience_s: float = PATIENCE_S
    """The same for one that seems unfinished. Also how often a failed file is tried again."""

    def __post_init__(self) -> None:
        self._tidied_at, self._has_room = time.monotonic(), True

    def run(self) -> NoReturn:
        while True:
            time.sleep(max(_PAUSE_S, _PAUSE_PER_SCAN * self.look()))
            close_old_connections()

    def look(self) -> float:
        """Stores what is ready. Returns the seconds that the listing took."""
        started, unlisted = time.monotonic(), self.report.unlisted
        self.listing.scan()
        scan_s = time.monotonic() - started
        if self.report.unlisted > unlisted:
            logger.warning("A watched folder cannot be listed; it will be tried again.")
        if started - self._tidied_at >= self.patience_s:
            self.listing.tidy()
            self._tidied_at = started
        self._store(self._ready(started))
        self.backlog.is_full()  # It notices when no worker runs.
        self.report.progress("Watching")
        return scan_s

    def _store(self, families: Iterator[Family]) -> None:
        """What finds no room is still due at the next look."""
        had_room, self._has_room = self._has_room, False
        try:
            if had_room or not disk.space().is_full:
                self.importer.store(families, only_as_listed=True)
                self._has_room = True
        except (OSError, Error) as error:
            if not is_disk_full(error):
                raise
            if had_room:
                self.report.console.say("A disk is full. New files wait until there is room.")

    def _ready(self, seen_at: float) -> Iterator[Family]:
        """A file is known to be unchanged only up to the scan, however long storing takes."""
        for family in self.listing.families():
            quiet_s = seen_at - max(file.changed_at for file in family)
            if quiet_s >= max(self.settle_s, self.patience_s):
                yield family
            elif quiet_s >= self.settle_s:
                if self._is_whole(family):
                    yield family
            else:
                # A log that never stops growing must not hold back the recording beside it.
                rest = [
                    file
                    for file in family
                    if seen_at - file.changed_at >= max(self.settle_s, self.patience_s)
                ]
                if any(file.is_due for file in rest) and self._is_whole(rest):
                    yield rest

    def _is_whole(self, family: Family) -> bool:
        if all(file.is_held for file in family):
            return False
        try:
            is_whole = not seems_unfinished(self.listing.root / file.path for file in family)
        except Exception:  # Storing it will name the cause, once the patience has run out.
            is_whole = False
        if not is_whole:
            self.listing.hold(family)
        return is_whole

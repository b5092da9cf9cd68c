"""Wipes the stale copies of rows that SQLite leaves in the unused middle of its pages.

`secure_delete` zeroes a row where it is deleted. But rebalancing a tree leaves copies of rows in
the gap between a page's cell pointers and its cells, so a few deleted names in a thousand would
stay readable. No statement reaches that gap, and SQLite never reads it. The layouts here are those
of sqlite.org/fileformat2.html.
"""

import os
import struct
from collections.abc import Iterable
from pathlib import Path

_LOG_HEADER, _FRAME_HEADER = 32, 24
_MAP_ENTRY = 5
_MAPPED_AS_TREE = (b"\1", b"\5")
_HEADER_BYTES = {2: 12, 5: 12, 10: 8, 13: 8}
"""For each kind of tree page."""
_LOCK_BYTE = 1 << 30
_WALKED_AT_ONCE = 5000


class Wiper:
    """Call only with the write lock held, and with all of the log moved into the file."""

    def __init__(self, database: Path) -> None:
        # Never closed, since that would release this process's locks on the file.
        self._file = os.open(database, os.O_RDWR)
        self._log = Path(f"{database}-wal")
        self._seen_log, self._seen_frames = b"", 0
        self._walked = 0
        self.has_walked = False
        """Once through the whole file, for what was moved into it while no wiper ran."""

    def wipe(self, logged_frames: int) -> None:
        """The pages that are new in the log, and the next stretch of the walk."""
        header = os.pread(self._file, 100, 0)
        if not any(header[52:56]):  # Without the map of `auto_vacuum`, trees cannot be told apart.
            self.has_walked = True
            return
        size = int.from_bytes(header[16:18])
        size = 1 << 16 if size == 1 else size
        pages = self._logged_pages(logged_frames, size)
        if not self.has_walked:
            pages.update(range(self._walked, self._walked + _WALKED_AT_ONCE))
            self._walked += _WALKED_AT_ONCE
            self.has_walked = self._walked * size > os.fstat(self._file).st_size
        for page in self._tree_pages(pages, size, usable=size - header[20]):
            self._wipe_gap((page - 1) * size, size)

    def _logged_pages(self, frames: int, size: int) -> set[int]:
        if frames <= 0:
            return set()
        with self._log.open("rb", buffering=0) as log:
            header = log.read(_LOG_HEADER)  # It changes whenever the log starts again.
            first = self._seen_frames if header == self._seen_log else 0
            places = (_LOG_HEADER + n * (_FRAME_HEADER + size) for n in range(first, frames))
            pages = {int.from_bytes(os.pread(log.fileno(), 4, place)) for place in places}
        self._seen_log, self._seen_frames = header, frames
        return pages

    def _tree_pages(self, pages: Iterable[int], size: int, usable: int) -> Iterable[int]:
        """Page 2 maps the kinds of the pages that follow it, up to the next such page."""
        stride, read, entries = usable // _MAP_ENTRY + 1, 0, b""
        for page in sorted(page for page in pages if page > 2):
            its_map = (page - 2) // stride * stride + 2
            its_map += its_map == _LOCK_BYTE // size + 1
            if its_map != read:
                read, entries = its_map, os.pread(self._file, size, (its_map - 1) * size)
            at = _MAP_ENTRY * (page - its_map - 1)
            if at >= 0 and entries[at : at + 1] in _MAPPED_AS_TREE:
                yield page

    def _wipe_gap(self, offset: int, size: int) -> None:
        page = os.pread(self._file, size, offset)
        if len(page) < size or page[0] not in _HEADER_BYTES:
            return
        cells, content = struct.unpack_from(">HH", page, 3)
        start, stop = _HEADER_BYTES[page[0]] + 2 * cells, content or 1 << 16
        if start < stop <= size and page[start:stop].strip(b"\0"):
            pointers = struct.unpack_from(f">{cells}H", page, _HEADER_BYTES[page[0]])
            if min(pointers, default=stop) >= stop:  # Otherwise it is damaged, and is left alone.
                os.pwrite(self._file, bytes(stop - start), offset + start)

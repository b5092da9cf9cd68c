"""Keeps the service usable on a disk that fills up.

New data stops while the reserve is still free, and jobs stop at half of it. In case something else
takes the rest, a ballast file holds room that is given up for logins, reads and deletions.
On a roomy disk, a small SQLite archive has only a small ballast, which grows as the room shrinks.
"""

import errno
import fcntl
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn, TypeVar

from django.conf import settings
from django.db import Error, connection

from ecgservice.database import is_disk_full, retry_until_database_returns

logger = logging.getLogger(__name__)

Value = TypeVar("Value")

_MB = 1_000_000
_LEAST_RESERVE, _MOST_RESERVE, _MOST_BALLAST = 8 * _MB, 1000 * _MB, 64 * _MB
_ROOMY = 4000 * _MB
"""Writing this much takes another program longer than the service needs to grow its ballast."""
_BALLAST_SHARE = 100
_FOR_ROWS = _MB
"""What the commits of a login or a deletion may need."""
_LEAST_UPLOAD = 250_000
"""A smaller one counts as this, so that `is_full` holds for all of them at once."""
_TEMPORARY_COPIES = 3
"""Of an upload, beside the stored one: first the request and the log, then its job's files."""
_JOB_COPIES = 2
_LARGEST_ERASURE = 256 * _MB
"""The log that erasing deleted pages may write before a checkpoint."""
_DATABASE_FULL_FOR_S = 30
_REFILL_EVERY_S = 1


class NoRoomError(OSError):
    """Raised ahead of the system's own error, and handled like it."""

    def __init__(self, message: str) -> None:
        super().__init__(errno.ENOSPC, message)


@dataclass(frozen=True)
class Space:
    """The disk of the state folder at one moment, in bytes."""

    free: int
    reserve: int
    ballast: int
    """What the ballast file holds now."""
    reusable: int = 0
    """SQLite's free pages, less what its log has yet to add to its file."""

    @property
    def whole_ballast(self) -> int:
        return min(self.reserve, _MOST_BALLAST)

    @property
    def unclaimed(self) -> int:
        """Free, and not owed to the ballast."""
        return self.free + self.ballast - self.whole_ballast

    @property
    def room(self) -> int:
        return self.unclaimed + self.reusable

    def largest_scratch(self, borrowing: bool = False) -> int:
        """Temporary files leave half the reserve, unless they are small.

        Those of a read may be `borrowing` from the ballast.
        """
        within = self.free + self.ballast if borrowing else self.unclaimed
        small = min(self.whole_ballast // 2, within - _FOR_ROWS)
        return max(small, self.unclaimed - self.reserve // 2, 0)

    @property
    def largest_upload(self) -> int:
        """0 if every upload is refused."""
        fits = min(
            (self.room - self.reserve) // (1 + _TEMPORARY_COPIES),
            self.largest_scratch() // _TEMPORARY_COPIES,
        )
        return fits if fits >= _LEAST_UPLOAD else 0

    @property
    def is_full(self) -> bool:
        return not self.largest_upload

    @property
    def is_low(self) -> bool:
        return self.room < 2 * self.reserve or self.is_full

    def fits_job(self, uploaded: int = 0) -> bool:
        needed = _JOB_COPIES * max(uploaded, _LEAST_UPLOAD)
        return needed <= min(self.room - self.reserve // 2, self.largest_scratch())


def space(received: int = 0) -> Space:
    """As it would be without `received` bytes of temporary files."""
    return replace(_space_on_disk(received), reusable=_reusable())


def require_room(size: int = 0, received: int = 0) -> None:
    """Call before storing new data, of which `received` bytes lie in the scratch folder."""
    now = space(received)
    if now.is_full:
        raise NoRoomError(
            "The server's disk is full, so it takes no new data. Delete what is no longer "
            "needed, or ask whoever runs the service to make room."
        )
    if size > now.largest_upload:
        raise NoRoomError(
            f"The server's disk is nearly full. It has room for an upload of "
            f"{now.largest_upload:,} bytes, and this one has {size:,}."
        )


def fits_body(size: int, received: int) -> bool:
    """The part of `require_room` that needs no database, for each block of an upload."""
    return _TEMPORARY_COPIES * size <= _space_on_disk(received).largest_scratch()


def require_room_for_job(uploaded: int) -> None:
    if not space().fits_job(uploaded):
        raise NoRoomError("The server's disk has no room for this job.")


def require_scratch(size: int) -> None:
    """Call before writing temporary files of about this size."""
    if size > _space_on_disk().largest_scratch(borrowing=True):
        raise NoRoomError(
            f"The server's disk is too full for the {size:,} bytes of temporary files that this "
            "needs. Ask whoever runs the service to make room."
        )
    make_room(size)


def is_exhausted() -> bool:
    """Whether even a small commit may fail."""
    return _space_on_disk().free < _FOR_ROWS


def largest_commit() -> int:
    """What the log can take now, for a commit that frees more than that."""
    make_room()
    return _space_on_disk().free


def make_room(size: int = 0) -> None:
    """Gives up ballast if the disk lacks this much. Call just before writing.

    It goes half at a time, because whatever has filled the disk may take what is given up.
    """
    if _space_on_disk().free >= size + _FOR_ROWS:
        return
    with suppress(OSError), _locked_ballast() as ballast:
        while (now := _space_on_disk()).ballast and now.free < size + _FOR_ROWS:
            left = now.ballast // 2 if now.ballast > _FOR_ROWS else 0
            os.ftruncate(ballast, left)
            logger.warning("The disk is full. Of the ballast, %d bytes are left.", left)


def refill_ballast() -> None:
    """Once there is room for all of it again."""
    now = _space_on_disk()
    wanted = _wanted_ballast(now)
    if now.ballast != wanted and now.unclaimed >= now.reserve // 2:
        with suppress(OSError), _locked_ballast() as ballast:
            if wanted:
                os.posix_fallocate(ballast, 0, wanted)
            os.ftruncate(ballast, wanted)


def _wanted_ballast(now: Space) -> int:
    if connection.vendor != "sqlite" or now.unclaimed < _ROOMY:
        return now.whole_ballast
    share = _size_of(Path(connection.settings_dict["NAME"])) // _BALLAST_SHARE
    return min(max(share // _MB * _MB, _FOR_ROWS), now.whole_ballast)


def keep_ballast() -> NoReturn:
    while True:
        with suppress(OSError):
            refill_ballast()
        time.sleep(_REFILL_EVERY_S)


def retry_until_written(step: Callable[[], Value]) -> Value:
    """Waits out a full disk as well as an outage."""
    while True:
        try:
            return retry_until_database_returns(step)
        except Error as error:
            if not is_disk_full(error):
                raise
            note_refusal(error)
        make_room()
        time.sleep(1)


@contextmanager
def deleting() -> Iterator[None]:
    """Surrounds the deletion of much data, so that it takes little room.

    Zeroing freed pages writes as much to the log as was deleted. Without room for that, they
    stay as they are for the few seconds until they are given back.
    """
    make_room()
    if connection.vendor != "sqlite" or _space_on_disk().largest_scratch() > _LARGEST_ERASURE:
        yield
        return
    earlier = pragma("secure_delete")  # Deletions nest.
    pragma("secure_delete=FAST")
    try:
        yield
    finally:
        if connection.connection:
            pragma(f"secure_delete={('OFF', 'ON', 'FAST')[earlier]}")


def note_refusal(error: BaseException) -> None:
    """PostgreSQL cannot be asked how much room it has. All that is known is that it refused."""
    if connection.vendor == "postgresql" and isinstance(error, Error) and is_disk_full(error):
        with suppress(OSError):
            _path("database-full").touch()


def database_refuses() -> bool:
    """Whether PostgreSQL has lately told a process on this machine that its disk is full."""
    with suppress(OSError):
        return time.time() - _path("database-full").stat().st_mtime < _DATABASE_FULL_FOR_S
    return False


def _space_on_disk(received: int = 0) -> Space:
    total, _, free = shutil.disk_usage(settings.DATA_DIR)
    reserve = settings.DISK_RESERVE_BYTES
    if reserve is None:
        reserve = min(max(total // 10, _LEAST_RESERVE), _MOST_RESERVE)
    return Space(free + received, reserve, _size_of(_path("ballast")))


def _reusable() -> int:
    if connection.vendor != "sqlite":
        return 0
    return _size_of(Path(connection.settings_dict["NAME"])) - sqlite_bytes_in_use()


def sqlite_bytes_in_use() -> int:
    return (pragma("page_count") - pragma("freelist_count")) * pragma("page_size")


def pragma(text: str) -> int:
    """Past Django, which runs no query in a transaction that has failed."""
    connection.ensure_connection()
    with connection.wrap_database_errors:
        ((value,),) = connection.connection.execute(f"PRAGMA {text}").fetchall()
    return int(value)


@contextmanager
def _locked_ballast() -> Iterator[int]:
    descriptor = os.open(_path("ballast"), os.O_RDWR | os.O_CREAT, 0o600)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield descriptor
    finally:
        os.close(descriptor)


def _path(name: str) -> Path:
    return Path(settings.DATA_DIR, name)


def _size_of(path: Path) -> int:
    with suppress(FileNotFoundError):
        return path.stat().st_size
    return 0

"""Bounds what one request may decode, and how many long decodes a web process runs at once.

Work is judged by the header before it starts. A header can lie, so it is also metered while it
runs, and each report of the library is a moment to notice that the client has gone.
"""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from uuid import UUID

from django.conf import settings

from ecgcodecs.hosting import Use, metered
from ecgservice import disk
from ecgservice.archive.errors import BusyError, TooMuchToDecodeError
from ecgservice.stopping import check_client

LONG_SAMPLES, LONG_BYTES = 1 << 22, 1 << 25
"""Past either, a decode takes more than a few seconds."""
_OVERRUN = 4
"""How many times its samples a decode may read: chunks are decoded whole, and some again."""
_UPLOAD_MEMORY = 256_000_000
_LOOK_BYTES, _LOOK_MEMORY = 256_000_000, 128_000_000

_long: Counter[UUID] = Counter()
_lock = threading.Lock()


class _TooLongError(Exception):
    pass


@dataclass(frozen=True)
class Limit:
    written: int
    setting: str
    way_out: str
    is_trusted: bool
    """Whether our own encoder wrote the file."""

    @classmethod
    def for_upload(cls) -> "Limit":
        way_out = "Give start and end for a part, or decode it on your machine with ecgz decode."
        return cls(settings.MAX_DECODE_BYTES, "ECG_MAX_DECODE_MB", way_out, is_trusted=False)

    @classmethod
    def for_export(cls) -> "Limit":
        way_out = (
            "Give start and end for a part, or download the result's blob and decode it on your "
            "machine with ecgz decode."
        )
        return cls(settings.MAX_EXPORT_BYTES, "ECG_MAX_EXPORT_MB", way_out, is_trusted=True)

    def require(self, use: Use) -> None:
        most_samples = self.written // 2
        if use.written > self.written:
            fault = f"write more than {self.written // 1_000_000:,} MB ({self.setting})"
        elif self.is_trusted:
            return
        elif use.samples > most_samples:
            fault = f"decode more than {most_samples:,} samples (2 bytes each of {self.setting})"
        elif use.memory > _UPLOAD_MEMORY:
            raise TooMuchToDecodeError(
                f"Opening this file would take more than {_UPLOAD_MEMORY // 1_000_000} MB of "
                "memory, which is the limit. Decode it on your machine with ecgz decode."
            )
        else:
            return
        raise TooMuchToDecodeError(f"This would {fault}, which is the limit. {self.way_out}")


class Effort:
    """What one request has used so far."""

    def __init__(self, team_id: UUID, limit: Limit | None, held: ExitStack) -> None:
        self._team_id, self._limit, self._held = team_id, limit, held
        self._samples = self._written = 0
        self._has_turn = False

    def expect(self, use: Use) -> None:
        """Refuses now what would be refused on the way."""
        self._judge(use)
        if use.written:
            disk.require_scratch(use.written)

    def meter(self, use: Use) -> None:
        check_client()
        earlier = self._written
        self._samples += use.samples
        self._written += use.written
        self._judge(Use(self._samples // _OVERRUN, written=self._written, memory=use.memory))
        if earlier // LONG_BYTES < self._written // LONG_BYTES:
            disk.require_scratch(LONG_BYTES)

    def _judge(self, use: Use) -> None:
        if self._limit:
            self._limit.require(use)
        if is_long(use) and not self._has_turn:
            self._held.enter_context(long_turn(self._team_id))
            self._has_turn = True


@contextmanager
def bounded(team_id: UUID, limit: Limit | None = None) -> Iterator[Effort]:
    """Surrounds a request's decoding. Without a limit, what is stored is the bound."""
    with ExitStack() as held:
        effort = Effort(team_id, limit, held)
        with metered(effort.meter):
            yield effort


def while_client_waits() -> AbstractContextManager[None]:
    """For work that has its bound and its turn from elsewhere."""
    return metered(lambda use: check_client())


@contextmanager
def unless_long() -> Iterator[None]:
    """Leaves a look at an upload's files unfinished once it takes much. Its job reads them all."""
    handled = 0

    def meter(use: Use) -> None:
        nonlocal handled
        check_client()
        handled += use.read + use.written
        if handled > _LOOK_BYTES or use.memory > _LOOK_MEMORY:
            raise _TooLongError

    with suppress(_TooLongError), metered(meter):
        yield


def is_long(use: Use) -> bool:
    return use.samples > LONG_SAMPLES or use.written > LONG_BYTES


@contextmanager
def long_turn(team_id: UUID) -> Iterator[None]:
    """Nobody waits for one, which would take a thread too. No team gets all of several."""
    most = settings.LONG_DECODES
    with _lock:
        if _long.total() >= most or _long[team_id] >= max(most - 1, 1):
            raise BusyError("The server is busy with other long downloads. Try again in a moment.")
        _long[team_id] += 1
    try:
        yield
    finally:
        with _lock:
            _long[team_id] -= 1

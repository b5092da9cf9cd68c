"""Limits on connections: how many, how long idle, and how slow. Uvicorn lacks most of them."""

import asyncio
import fcntl
import sys
import termios
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

from django.conf import settings
from uvicorn.protocols.http.h11_impl import H11Protocol

IDLE_S = 120
"""Longer than proxies keep an idle connection, so that they never send on one that is closing."""
MOST_HEAD_BYTES = 1 << 16
SPARE = 100
"""Connections beyond the limit, on which probes are answered and other requests are refused."""
_LEAST_BYTES_PER_S = 500


def least_progress() -> int:
    """The bytes that a client must send or take in every `STALL_SECONDS`."""
    return _LEAST_BYTES_PER_S * settings.STALL_SECONDS


class Connection(H11Protocol):
    """Adds to the callbacks of `asyncio.Protocol`. A request finds it in its scope's `state`.

    Uvicorn's other parser, httptools, has no limit on a head, and loses the body of a request
    that offers `Upgrade: h2c`, as Java's client does.
    """

    most: ClassVar[int]
    _idle: ClassVar[dict["Connection", None]] = {}
    """Those without a request, the longest idle first."""

    def __init__(self, **arguments: Any) -> None:
        arguments["app_state"] = {"connection": self}
        super().__init__(**arguments)
        self.gone = threading.Event()
        self.lost: asyncio.Future[None] = self.loop.create_future()
        """The same as `gone`, for the loop."""
        self._requests = 0
        self._head_is_due = False
        self._head_timer: asyncio.TimerHandle | None = None
        self._reader_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        transport.set_write_buffer_limits(0)  # So `pause_writing` tells of any unsent byte.
        self._idle[self] = None
        self._await_head(settings.STALL_SECONDS, has_begun=True)
        if len(self.connections) > self.most + SPARE:
            oldest = next(each for each in self._idle if not each.transport.get_write_buffer_size())
            del self._idle[oldest]
            oldest.transport.close()

    def data_received(self, data: bytes) -> None:
        if not (self._requests or self._head_is_due):
            self._await_head(settings.STALL_SECONDS, has_begun=True)
        super().data_received(data)

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_reader()

    def resume_writing(self) -> None:
        super().resume_writing()
        _cancel(self._reader_timer)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        _cancel(self._head_timer)
        _cancel(self._reader_timer)
        self._idle.pop(self, None)
        self.gone.set()
        self.lost.set_result(None)

    @contextmanager
    def serving(self) -> Iterator[None]:
        self._requests += 1  # The next request may begin before this one has tidied up.
        self._idle.pop(self, None)
        _cancel(self._head_timer)
        try:
            yield
        finally:
            self._requests -= 1
            if not (self._requests or self.gone.is_set()):
                self._idle[self] = None
                self._await_head(IDLE_S, has_begun=False)

    def _await_head(self, seconds: float, has_begun: bool) -> None:
        _cancel(self._head_timer)
        self._head_is_due = has_begun
        self._head_timer = self.loop.call_later(seconds, self.transport.close)

    def _watch_reader(self, untaken_before: float = float("inf")) -> None:
        untaken = self._untaken()
        if untaken_before - untaken < least_progress():
            self.transport.abort()
        else:
            later = settings.STALL_SECONDS
            self._reader_timer = self.loop.call_later(later, self._watch_reader, untaken)

    def _untaken(self) -> int:
        """With what the kernel holds, which can be enough for minutes of a slow link."""
        in_kernel = bytes(4)
        with suppress(OSError):
            descriptor = self.transport.get_extra_info("socket").fileno()
            in_kernel = fcntl.ioctl(descriptor, termios.TIOCOUTQ, in_kernel)
        return self.transport.get_write_buffer_size() + int.from_bytes(in_kernel, sys.byteorder)


def _cancel(timer: asyncio.TimerHandle | None) -> None:
    if timer:
        timer.cancel()

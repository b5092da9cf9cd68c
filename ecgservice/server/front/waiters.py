"""The requests of this process that wait for a row to change."""

import asyncio
import math
import time
from collections.abc import Collection
from concurrent.futures import Executor
from itertools import count

from django.db import Error, connection

from ecgservice import stopping, waiting
from ecgservice.waiting import Watch

_TICK_S = 0.02


class Waiters:
    def __init__(self, pool: Executor) -> None:
        self._pool = pool
        self._waiting: dict[asyncio.Future[None], tuple[Watch, float]] = {}
        self._polling: asyncio.Task[None] | None = None

    async def wait(self, watch: Watch, deadline: float, lost: asyncio.Future[None]) -> None:
        """Until the row has changed, the time is up, the client is lost, or the server stops."""
        woken, now = asyncio.get_running_loop().create_future(), time.monotonic()
        self._waiting[woken] = watch, now
        if self._polling is None or self._polling.done():
            self._polling = asyncio.create_task(self._poll())
        try:
            ends = [woken, lost]
            await asyncio.wait(ends, timeout=deadline - now, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._waiting.pop(woken, None)

    async def _poll(self) -> None:
        loop = asyncio.get_running_loop()
        for tick in count(1):
            await asyncio.sleep(_TICK_S)
            if not self._waiting:
                return
            if stopping.requested.is_set():
                self._wake(list(self._waiting))
            elif due := self._due(tick):
                changed = await loop.run_in_executor(self._pool, _changed, set(due.values()))
                self._wake([woken for woken, watch in due.items() if watch in changed])

    def _due(self, tick: int) -> dict[asyncio.Future[None], Watch]:
        """Each pause is cut to a power of two of ticks, so that all share the same queries."""
        now = time.monotonic()
        return {
            woken: watch
            for woken, (watch, since) in self._waiting.items()
            if tick % 2 ** int(math.log2(watch.pause_s(now - since) / _TICK_S)) == 0
        }

    def _wake(self, some: list[asyncio.Future[None]]) -> None:
        for woken in some:
            if self._waiting.pop(woken, None):
                woken.set_result(None)


def _changed(watches: Collection[Watch]) -> Collection[Watch]:
    try:
        return waiting.changed(watches)
    except Error:
        connection.close()
        return watches  # Each request then asks for itself, and tells its client if that fails.

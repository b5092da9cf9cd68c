"""The client's side of one request: what it sends, at what pace, and what it is sent."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.http import HttpResponseBase

from ecgservice import stopping
from ecgservice.gate.receiving import SMALL_BYTES
from ecgservice.server.front import messages
from ecgservice.server.front.connections import Connection, least_progress

Receive = Callable[[], Awaitable[Any]]
Send = Callable[[Any], Awaitable[None]]


class StalledError(Exception):
    """The body comes too slowly."""


class Client:
    def __init__(self, connection: Connection, receive: Receive, send: Send, has_body: bool):
        self.connection, self._receive, self._send = connection, receive, send
        self.has_more = has_body
        self.is_worth_waiting_for = True
        """If it is answered before it has sent all of its body."""
        self.received = 0
        self._patience_s: float = settings.STALL_SECONDS
        """Runs down only while the front waits for the client, not while it is busy itself."""
        self._next_goal = least_progress()
        self._listening: asyncio.Task[None] | None = None

    async def block(self) -> bytes:
        """More than `SMALL_BYTES` of the body, or all that is left of it.

        The first call sends the `100 Continue` that the client may be waiting for.
        """
        pieces, before = [], self.received
        while self.has_more and self.received - before <= SMALL_BYTES:
            pieces.append(await self._piece())
        return b"".join(pieces)

    def keep_listening(self) -> None:
        """Uvicorn stops reading after a request that offers an upgrade, and misses a hang-up."""

        async def listen() -> None:
            while (await self._receive())["type"] != "http.disconnect":
                pass

        self._listening = asyncio.create_task(listen())

    async def begin(self, response: HttpResponseBase) -> None:
        await self._send(messages.start_of(response, closes=self.has_more))

    async def write(self, data: bytes) -> None:
        """Waits until the client has taken what was written before."""
        await self._send({"type": "http.response.body", "body": data, "more_body": True})

    async def end(self, data: bytes) -> None:
        if self.has_more and self.is_worth_waiting_for:
            await self.write(data)
            await self._discard_body()
            data = b""
        await self._send({"type": "http.response.body", "body": data})

    async def _discard_body(self) -> None:
        """Many clients read only when they have sent all, and a reset would lose their answer."""
        with suppress(TimeoutError):
            async with asyncio.timeout(settings.STALL_SECONDS):
                while (await self._receive()).get("more_body"):
                    pass

    async def _piece(self) -> bytes:
        started = time.monotonic()
        try:
            async with asyncio.timeout(self._patience_s):
                message = await self._receive()
        except TimeoutError:
            self.is_worth_waiting_for = False
            raise StalledError from None
        if message["type"] == "http.disconnect":
            raise stopping.ClientGoneError
        piece: bytes = message["body"]
        self.has_more, self.received = message["more_body"], self.received + len(piece)
        self._patience_s -= time.monotonic() - started
        if self.received >= self._next_goal:
            self._patience_s = settings.STALL_SECONDS
            self._next_goal = self.received + least_progress()
        return piece

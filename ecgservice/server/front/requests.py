"""Takes each request from its head to its answer, with a thread only while Django works on it."""

import asyncio
import contextvars
import io
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http import HTTPStatus
from typing import Any, TypeVar, cast

from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler, WSGIRequest
from django.db import close_old_connections
from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.urls import Resolver404, resolve

from ecgservice import stopping
from ecgservice.gate import bodies
from ecgservice.gate.middleware import log_request
from ecgservice.gate.postponing import Postponed
from ecgservice.gate.problems import problem
from ecgservice.gate.receiving import SMALL_BYTES, BodyWantedError, LargeBody
from ecgservice.server.front import messages
from ecgservice.server.front.client import Client, Receive, Send, StalledError
from ecgservice.server.front.connections import Connection, least_progress
from ecgservice.server.front.waiters import Waiters

Value = TypeVar("Value")

_BLOCK_BYTES = 1 << 18


class Front:
    """The ASGI application. Its threads last, and each keeps its connection to the database."""

    def __init__(self, django: WSGIHandler) -> None:
        self.django = django
        self.pool = ThreadPoolExecutor(settings.WEB_THREADS, "web")
        self.waiters = Waiters(self.pool)
        self.requests = 0

    async def __call__(self, scope: dict[str, Any], receive: Receive, send: Send) -> None:
        connection: Connection = scope["state"]["connection"]
        self.requests += 1
        try:
            with connection.serving(), stopping.watching_client(connection.gone):
                await _Request(self, scope, receive, send).serve()
        finally:
            self.requests -= 1


class _Request:
    def __init__(self, front: Front, scope: dict[str, Any], receive: Receive, send: Send) -> None:
        self._front, self._scope = front, scope
        self._environ = messages.environ_of(scope)
        self._stated = int(self._environ.get("CONTENT_LENGTH", 0))
        has_body = self._stated > 0 or "HTTP_TRANSFER_ENCODING" in self._environ
        self._client = Client(scope["state"]["connection"], receive, send, has_body)
        self._large = LargeBody()
        self._context = contextvars.copy_context()

    async def serve(self) -> None:
        try:
            response = await self._answer()
            if isinstance(response, Postponed):
                response = await self._after_waiting(response)
            if response.streaming:
                await self._stream(cast(StreamingHttpResponse, response))
                return
        except stopping.ClientGoneError:
            response = self._logged(HttpResponse(status=stopping.CLIENT_GONE))
        finally:
            if self._large.is_wanted:
                await self._in_thread(self._large.close)
        await self._client.begin(response)
        await self._client.end(cast(HttpResponse, response).content)

    async def _answer(self) -> HttpResponseBase:
        if refusal := messages.refusal_of_head(self._scope, self._environ):
            return self._logged(refusal)
        if self._environ["PATH_INFO"] == "/healthz" and not self._client.has_more:
            # Without a session, not even an error page asks the database, so the loop can answer.
            self._environ.pop("HTTP_COOKIE", None)
            return self._run(io.BytesIO())
        if self._front.requests > Connection.most:
            self._client.is_worth_waiting_for = False
            busy = problem(503, "unavailable", "The server has too many requests. Try again.")
            busy["Retry-After"] = "5"
            return self._logged(busy)
        try:
            first = await self._client.block() if self._stated <= SMALL_BYTES else b""
            if self._client.has_more or len(first) > SMALL_BYTES:
                return await self._answer_large(first)
            return await self._run_in_thread(io.BytesIO(first))
        except StalledError:
            detail = (
                f"The body must come at {least_progress():,} bytes or more "
                f"in every {settings.STALL_SECONDS} s."
            )
            return self._logged(problem(408, "request_timeout", detail))

    async def _answer_large(self, block: bytes) -> HttpResponseBase:
        """`gate.receiving` says why it runs twice."""
        with suppress(BodyWantedError):
            return await self._run_in_thread(self._large)
        stored = 0
        while not (refusal := bodies.refusal_of_size(self._length(), stored)):
            is_last = not self._client.has_more
            if not await self._in_thread(self._large.add, block, is_last) or is_last:
                return await self._run_in_thread(self._large)
            stored = self._client.received
            block = await self._client.block()
        return self._logged(refusal)

    async def _run_in_thread(self, body: io.BytesIO | LargeBody) -> HttpResponseBase:
        if "HTTP_UPGRADE" in self._environ and not self._client.has_more:
            self._client.keep_listening()
        return await self._in_thread(self._run, body)

    def _length(self) -> int:
        """Of a chunked body, as far as it has come."""
        return self._stated or self._client.received

    def _run(self, body: io.BytesIO | LargeBody) -> HttpResponseBase:
        stopping.check_client()
        environ = self._environ | {"wsgi.input": body, "CONTENT_LENGTH": str(self._length())}
        environ.pop("HTTP_TRANSFER_ENCODING", None)
        response = self._front.django(environ, lambda *start: None)  # type: ignore[arg-type]
        if response.streaming and not _is_short(response):
            return response
        with closing(response):
            return _whole(cast(StreamingHttpResponse, response)) if response.streaming else response

    async def _after_waiting(self, postponed: Postponed) -> HttpResponseBase:
        response: HttpResponseBase = postponed
        lost = self._client.connection.lost
        while response is postponed:
            await self._front.waiters.wait(postponed.watch, postponed.deadline, lost)
            if lost.done():
                postponed.end(stopping.CLIENT_GONE)
                break
            response = await self._in_thread(_afresh, postponed.resume)
        return response

    async def _stream(self, response: StreamingHttpResponse) -> None:
        """Each block is made when the client has taken the one before, in any thread."""
        pieces, has_ended = iter(response), False

        def next_block() -> bytes:
            nonlocal has_ended
            block = _gathered(pieces)
            if has_ended := len(block) < _BLOCK_BYTES:
                response.close()
            return block

        try:
            await self._client.begin(response)
            while True:
                block = await self._in_thread(_afresh, next_block)
                if has_ended:
                    break
                await self._client.write(block)
            await self._client.end(block)
        except stopping.ClientGoneError:
            pass
        finally:
            if not response.closed:
                await self._in_thread(response.close)

    def _logged(self, response: HttpResponseBase) -> HttpResponseBase:
        """An answer of the front's own, with a request id and a line in the log."""
        head = {key: value for key, value in self._environ.items() if key != "CONTENT_TYPE"}
        request = WSGIRequest(head)
        with suppress(Resolver404):
            request.resolver_match = resolve(request.path_info)
        return log_request(lambda _: response)(request)

    async def _in_thread(self, step: Callable[..., Value], *arguments: Any) -> Value:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._front.pool, self._context.run, step, *arguments)


def _afresh(step: Callable[[], Value]) -> Value:
    """As at the start of a request: this thread's connection may have lain idle for long."""
    close_old_connections()
    return step()


def _is_short(response: HttpResponseBase) -> bool:
    length = int(response.get("Content-Length", str(_BLOCK_BYTES)))
    return length < _BLOCK_BYTES or response.status_code == HTTPStatus.NOT_MODIFIED


def _whole(response: StreamingHttpResponse) -> HttpResponse:
    """Spares a static file or a small download its second turn in a thread."""
    whole = HttpResponse(response.getvalue(), status=response.status_code)
    whole.headers, whole.cookies = response.headers, response.cookies
    return whole


def _gathered(pieces: Iterator[bytes]) -> bytes:
    """Shorter than a block only at the end."""
    taken, size = [], 0
    stopping.check_client()
    for piece in pieces:
        stopping.check_client()
        taken.append(piece)
        if (size := size + len(piece)) >= _BLOCK_BYTES:
            break
    return b"".join(taken)

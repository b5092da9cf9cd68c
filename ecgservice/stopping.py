"""Tells a request when to give up: its process is told to stop, or its client has gone."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

CLIENT_GONE = 499
"""The status in the log of a request whose client has hung up. The number is nginx's."""

requested = threading.Event()

_client_gone: ContextVar[threading.Event | None] = ContextVar("client_gone", default=None)


class ClientGoneError(BaseException):
    """Nobody is left to read the answer. No `except Exception` may take that for a failure."""


def check_client() -> None:
    """Raises ClientGoneError if the client has hung up. Call it between the steps of long work.

    It does nothing outside a request's own thread, or under a server that cannot tell.
    """
    if (gone := _client_gone.get()) and gone.is_set():
        raise ClientGoneError


@contextmanager
def watching_client(gone: threading.Event) -> Iterator[None]:
    """For the server, which sets `gone` when the client hangs up."""
    earlier = _client_gone.set(gone)
    try:
        yield
    finally:
        _client_gone.reset(earlier)

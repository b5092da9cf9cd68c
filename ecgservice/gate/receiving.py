"""Lets the front receive a large body for a request that has been let in, without a thread.

The request runs twice. The first time, its body has not been received. If it is refused, it has
cost no disk. If it gets as far as reading, that ends the run and chooses where the body goes. The
front fills that store, and runs the request again. So a view must read before it changes anything.
"""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol, TypeVar, cast

from django.conf import settings
from django.http import HttpRequest

SMALL_BYTES = 1 << 18
"""A body up to this size waits in memory, whoever sends it, and its request runs once."""


class Store(Protocol):
    def write(self, data: bytes) -> None: ...

    def finish(self) -> None:
        """The body has ended."""

    def close(self) -> None:
        """Removes what it has put on disk."""


SomeStore = TypeVar("SomeStore", bound=Store)


class BodyWantedError(BaseException):
    """Ends the first run. No `except Exception` may take that for a failure."""


class LargeBody:
    """The `wsgi.input` of both runs."""

    def __init__(self) -> None:
        self._store: Store | None = None
        self._failure: Exception | None = None

    @property
    def is_wanted(self) -> bool:
        return self._store is not None

    def stored_in(self, new_store: Callable[[], SomeStore]) -> SomeStore:
        """In the second run, the store that the first one chose, or the error that it met."""
        if self._store is None:
            self._store = new_store()
            raise BodyWantedError
        if self._failure:
            raise self._failure
        return cast(SomeStore, self._store)

    def read(self, size: int = -1) -> bytes:
        return self.stored_in(_Spool).file.read(size)

    def readline(self, size: int = -1) -> bytes:
        return self.stored_in(_Spool).file.readline(size)

    def add(self, data: bytes, is_last: bool) -> bool:
        """For the front. False if the body is refused, so that the rest of it is of no use."""
        store = cast(Store, self._store)
        try:
            store.write(data)
            if is_last:
                store.finish()
        except Exception as error:
            self._failure = error
            self.close()
        return self._failure is None

    def close(self) -> None:
        if self._store:
            self._store.close()


def is_second_run(request: HttpRequest) -> bool:
    body = request.META.get("wsgi.input")
    return isinstance(body, LargeBody) and body.is_wanted


class _Spool:
    """A body that is no form, as it came."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile(dir=settings.SCRATCH_DIR)  # noqa: SIM115

    def write(self, data: bytes) -> None:
        self.file.write(data)

    def finish(self) -> None:
        self.file.seek(0)

    def close(self) -> None:
        with suppress(OSError):  # It tries once more to write what a full disk has refused.
            self.file.close()

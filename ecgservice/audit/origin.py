"""Where the request being served came from, for services that never see the request."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from uuid import UUID


@dataclass
class Origin:
    address: str | None = None
    route: str = ""
    token: UUID | None = None


_current: ContextVar[Origin | None] = ContextVar("origin", default=None)


def current() -> Origin:
    """Outside a request, an empty one."""
    return _current.get() or Origin()


@contextmanager
def serving(address: str | None) -> Iterator[None]:
    earlier = _current.set(Origin(address))
    try:
        yield
    finally:
        _current.reset(earlier)

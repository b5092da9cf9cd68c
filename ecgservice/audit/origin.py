"""Who acts, and where their request came from, for services that never see the request."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple, Protocol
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


class Signature(NamedTuple):
    team_id: UUID
    username: str = ""


class Actor(Protocol):
    """A membership; or a team, which stands for a command or the service itself.

    `accounts` writes to the log, so its classes cannot be imported here.
    """

    def signature(self) -> Signature: ...

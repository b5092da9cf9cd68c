"""The ids that tie log lines together: of the request being served, or of the job being run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_current: ContextVar[Mapping[str, str]] = ContextVar("log_context")


def current() -> Mapping[str, str]:
    return _current.get({})


def request_id() -> str:
    return current().get("request_id", "")


@contextmanager
def adding(**ids: str) -> Iterator[None]:
    earlier = _current.set({**current(), **{name: value for name, value in ids.items() if value}})
    try:
        yield
    finally:
        _current.reset(earlier)

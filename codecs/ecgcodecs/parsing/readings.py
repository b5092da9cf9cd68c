"""Which version of the readers is at work.

A file that is stored whole is read again at each decode, and must give the leads and integers that
it gave when it was stored. So a change to a reader that picks other leads, gives other integers or
refuses more goes under `if readings.since(N)`, where N is a version that no release has had yet.
Names, rates, units and warnings come from the .ecgz, and may change freely.

Ask while the file is being read. Samples are read later, and then the answer is the latest.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LATEST = 2
"""Release 0.1.0 had version 1."""

_NO_LIMIT = 1 << 62
_version = ContextVar("reading", default=LATEST)


def since(version: int) -> bool:
    return _version.get() >= version


def limit(most: int, *, since_version: int) -> int:
    """A limit that files stored before `since_version` did not have to keep."""
    return most if since(since_version) else _NO_LIMIT


@contextmanager
def as_of(version: int) -> Iterator[None]:
    earlier = _version.set(version)
    try:
        yield
    finally:
        _version.reset(earlier)

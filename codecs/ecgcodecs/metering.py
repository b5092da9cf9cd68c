"""Lets a program that hosts the library watch what reading and decoding use, and end them.

Whatever takes time, disk or memory in proportion to a number from a file reports it first, in
steps of about a second or less. Without a meter, a report does nothing.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

EVENT_BYTES = 300
"""The memory of one annotation, for `Use.memory`."""


class Use(NamedTuple):
    samples: int = 0
    """That are about to be decoded."""
    read: int = 0
    """Bytes from a recording's files."""
    written: int = 0
    """Bytes to any file, temporary or not."""
    memory: int = 0
    """Roughly the bytes of one structure that is about to be built. These do not add up."""


Meter = Callable[[Use], None]

_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)


class _EndedError(BaseException):
    """Carries a meter's error past the handlers that would take it for a fault of the file."""


def report(samples: int = 0, read: int = 0, written: int = 0, memory: int = 0) -> None:
    """With no arguments, it only gives the meter a chance to end the work."""
    if meter := _meter.get():
        try:
            meter(Use(samples, read, written, memory))
        except Exception as error:
            raise _EndedError from error


@contextmanager
def metered(meter: Meter) -> Iterator[None]:
    """Calls `meter` with each report of this thread. Whatever it raises comes out of the block."""
    earlier = _meter.set(meter)
    try:
        yield
    except _EndedError as ended:
        raise ended.__cause__ or ended from None
    finally:
        _meter.reset(earlier)

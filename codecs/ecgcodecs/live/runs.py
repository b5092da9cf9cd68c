"""A run is the part of a stream from one refresh point to the next.

It knows nothing of earlier samples, so replaying its own gives the same packets in any process.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from ecgcodecs.arrays import Ints
from ecgcodecs.live.allowances import Budget
from ecgcodecs.live.framing import Body, Progress, seal
from ecgcodecs.live.header import LiveHeader

Sent = tuple[bytes, Progress]
"""A packet, and where the stream stands after it."""


class Run(ABC):
    delay_s: float
    least_samples: int
    """The run is over with the first packet that brings it to this length."""

    def __init__(self, header: LiveHeader, first: Progress) -> None:
        self._header, self._first, self._now = header, first, first
        self._budget = Budget(header) if header.target.limits_size else None

    @abstractmethod
    def advance(self, samples: Ints, is_last: bool) -> Iterator[Sent]:
        """The next packets, given all the samples so far from the run's first one on."""

    def _seal(self, body: Body, length: int) -> Sent:
        packet, self._now = seal(body, length, self._now, self._header.key)
        return packet, self._now

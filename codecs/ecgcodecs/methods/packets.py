"""What a codec provides for live coding, where samples arrive a few at a time.

Sequence numbers, gaps, invalid samples, clipping and the check of each packet belong to
`ecgcodecs.live`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from ecgcodecs.arrays import Floats, Ints


@dataclass(frozen=True)
class Allowance:
    """What one packet may spend. Exactly one of the two is given."""

    energy: Floats | None = None
    """For each lead, the sum of squared errors, in ADC steps."""
    bits: int | None = None
    """For the whole payload."""


Allow = Callable[[Ints], Allowance]
"""From the samples of the next packet, one row per lead. Asked once per packet, in order."""


@dataclass(frozen=True)
class Packet:
    payload: bytes
    decoded: Ints
    """Exactly what the decoder makes of the payload: the next samples of every lead."""
    is_refresh: bool
    """Whether a fresh decoder can start here."""


class PacketEncoder(ABC):
    """Its first packet is a refresh. A fresh one takes over for each later refresh."""

    delay_s: float
    """The most signal that can arrive after a sample before that sample has left in a packet."""

    @abstractmethod
    def push(self, samples: Ints) -> list[Packet]:
        """Takes any number of further samples, one row per lead."""

    @abstractmethod
    def flush(self) -> list[Packet]:
        """Sends all that is still waiting, at the end of the stream."""


class PacketDecoder(ABC):
    """Starts at a refresh packet. A fresh one takes over at each later refresh."""

    @abstractmethod
    def decode(self, payload: bytes) -> Ints:
        """The next samples, one row per lead. Raises DamagedFileError on nonsense."""

"""The receiving end of a live stream."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.live import framing
from ecgcodecs.live.beat_packets import BeatDecoder
from ecgcodecs.live.blocks import decode_block
from ecgcodecs.live.framing import as_bytes
from ecgcodecs.live.header import LiveHeader
from ecgcodecs.record import Lead
from ecgcodecs.targets import Target

_RECENT_PACKETS = 16
"""A packet numbered up to this far back is taken as a repeat, not as the sign of a loss."""


@dataclass(frozen=True, eq=False)
class LiveSamples:
    """What one packet gave to a `LiveDecoder`.

    Attributes:
        start: The number of the first sample, counted from the start of the stream.
        digital: The integers, one row for each lead. Invalid samples have their lead's
            `invalid_code`.
        lost: The samples just before `start` that this decoder will never give. It is usually
            empty.
        discarded: Whether the packet was repeated, late or damaged, or builds on one that was lost.
    """

    start: int
    digital: Ints
    lost: range
    discarded: bool = False

    @property
    def stop(self) -> int:
        """The number of the sample after the last one."""
        return self.start + int(self.digital.shape[1])


class LiveDecoder:
    """Turns packets into samples. Each sample is given, or reported lost, once and in order.

    Args:
        header: The `header` of the stream's `LiveEncoder`.

    Raises:
        DamagedFileError: The header is damaged, or is not that of a live stream.
        NewerFormatError: A later release wrote the header.
        UsageError: The header is not bytes, or the codec's library is not installed.
    """

    def __init__(self, header: bytes) -> None:
        self._header = LiveHeader.parse(header)
        self._position = self._sequence = 0
        self._needs_refresh = self._ended = False
        self._beats: BeatDecoder | None = None
        self._crc: int | None = None

    @property
    def leads(self) -> tuple[Lead, ...]:
        """The leads' descriptions, without samples."""
        return self._header.leads

    @property
    def target(self) -> Target:
        """The target that the stream is coded to."""
        return self._header.target

    @property
    def codec(self) -> str:
        """The name of the stream's codec."""
        return self._header.codec.name

    @property
    def position(self) -> int:
        """Every sample before this one has been given, or reported lost."""
        return self._position

    @property
    def needs_refresh(self) -> bool:
        """Whether a packet is missing. `LiveEncoder.refresh` shortens the gap."""
        return self._needs_refresh

    @property
    def ended(self) -> bool:
        """Whether the packet that marks the end has arrived."""
        return self._ended

    @staticmethod
    def is_refresh(packet: bytes) -> bool:
        """Returns whether a new decoder can start at `packet`."""
        return framing.is_refresh(as_bytes(packet, "packet"))

    def push(self, packet: bytes) -> LiveSamples:
        """Decodes `packet`, which is one whole packet.

        Returns:
            Its samples. A packet that cannot be used gives none and is marked `discarded`.

        Raises:
            NewerFormatError: The packet is intact, and needs a later release.
            UsageError: The packet is not bytes, or needs a library that is not installed.
        """
        packet = as_bytes(packet, "packet")
        try:
            frame = framing.unseal(packet, self._position, self._crc, self._header.key)
            if frame is None:
                self._needs_refresh |= not (self._ended or self._looks_old(packet))
            elif frame.start >= self._position and not self._ended:
                return self._accept(frame)
        except DamagedFileError:
            self._crc, self._needs_refresh = None, not self._ended
        return LiveSamples(self._position, self._nothing(), range(0), discarded=True)

    def _accept(self, frame: framing.Frame) -> LiveSamples:
        lost = range(self._position, frame.start)
        samples = LiveSamples(frame.start, self._decode(frame.body), lost)
        self._position, self._sequence, self._crc = samples.stop, frame.sequence, frame.crc
        self._needs_refresh, self._ended = False, frame.body.is_end
        return samples

    def _decode(self, body: framing.Body) -> Ints:
        if body.is_end:
            return self._nothing()
        if not self._header.has_beat_packets:
            return decode_block(self._header, body)
        if body.is_refresh or self._beats is None:
            self._beats = BeatDecoder(self._header)
        return self._beats.decode(body)

    def _looks_old(self, packet: bytes) -> bool:
        if self._crc is None or not packet or framing.is_refresh(packet):
            return False
        behind = (self._sequence - framing.sequence_of(packet)) % framing.SEQUENCE_NUMBERS
        return behind < _RECENT_PACKETS

    def _nothing(self) -> Ints:
        return np.zeros((len(self.leads), 0), dtype=np.int64)

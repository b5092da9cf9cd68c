"""The sending end of a live stream."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from typing import Self

from numpy.typing import ArrayLike

from ecgcodecs.binary import Reader, in_range, sized, varint
from ecgcodecs.errors import UsageError
from ecgcodecs.live.allowances import Budget
from ecgcodecs.live.beat_packets import BeatRun
from ecgcodecs.live.blocks import BlockRun
from ecgcodecs.live.framing import END, Progress, Wrapping, seal
from ecgcodecs.live.header import LiveHeader
from ecgcodecs.live.runs import Run
from ecgcodecs.live.samples import Backlog, Intake
from ecgcodecs.methods import AUTO
from ecgcodecs.methods.base import Options
from ecgcodecs.pipeline.stored import pack_stored, unpack_stored
from ecgcodecs.record import Lead
from ecgcodecs.targets import Target

_CHECKPOINT = Wrapping(b"ECGC", "checkpoint")


@dataclass(frozen=True)
class _State:
    """All that is needed to carry on. A run is only a cache of work on it."""

    backlog: Backlog
    """The samples from the last refresh point on, sent or not."""
    refreshed: Progress
    now: Progress
    ended: bool = False

    def refreshing_now(self) -> "_State":
        backlog = self.backlog.without_first(self.now.position - self.refreshed.position)
        return replace(self, backlog=backlog, refreshed=self.now)


class LiveEncoder:
    """Turns samples into packets as they arrive. A call that raises has changed nothing.

    Args:
        leads: From 1 to 16 leads of one rate, which describe the stream. Their own samples are not
            sent.
        target: What the stream must meet. It may be any target but "diagnostic".
        codec: The name of a codec, or "auto" for the best of this project's own.
        options: The codec's options by name. `describe_codecs` lists them.
        refresh_s: The seconds between the points at which a decoder can start, from 0.1 to 600. It
            is also the longest block of a codec that works in blocks. The default depends on the
            codec.

    Raises:
        UsageError: An argument is not valid, or does not suit a live stream.
    """

    _state: _State

    def __init__(
        self,
        leads: Sequence[Lead],
        target: str | Target = "lossless",
        codec: str = AUTO,
        options: Options | None = None,
        *,
        refresh_s: float | None = None,
    ) -> None:
        self._open(LiveHeader.start(leads, target, codec, options, refresh_s))

    def _open(self, header: LiveHeader) -> None:
        self._header, self._intake = header, Intake(header.leads)
        self._budget = Budget(header) if header.target.limits_size else None
        self._adopt(_State(Backlog.empty(len(header.leads)), Progress(), Progress()))

    @property
    def header(self) -> bytes:
        """What a LiveDecoder starts from."""
        return self._header.packed

    @property
    def delay_s(self) -> float:
        """The most signal that can follow a sample before that sample has left in a packet."""
        return self._run.delay_s

    @property
    def pushed(self) -> int:
        """The samples of each lead taken so far."""
        return self._state.refreshed.position + self._state.backlog.length

    @property
    def position(self) -> int:
        """The samples of each lead that have left in packets."""
        return self._state.now.position

    @property
    def excess_bytes(self) -> int:
        """By how much the header and the packets so far exceed `bps` or `ratio`."""
        return self._budget.excess(self._state.now) if self._budget else 0

    def push(self, samples: ArrayLike) -> list[bytes]:
        """Takes further samples, and returns the packets that are ready, which may be none.

        Args:
            samples: Any number of integers, in one row for each lead.

        Raises:
            UsageError: The samples do not fit the leads, or the stream has ended.
            UnreachableTargetError: Even the smallest packets exceed `bps` or `ratio`.
            VerificationError: A packet failed its check by decoding.
        """
        if self._state.ended:
            raise UsageError("This live stream has ended, and takes no more samples.")
        return self._code(self._state.backlog.extended(self._intake.checked(samples)), False)

    def flush(self) -> list[bytes]:
        """Ends the stream. Returns the last packets and one that marks the end, but only once.

        Raises:
            VerificationError: A packet failed its check by decoding.
        """
        if self._state.ended:
            return []
        packets = self._code(self._state.backlog, is_last=True)
        end, now = seal(END, 0, self._state.now, self._header.key)
        self._state = replace(self._state.refreshing_now(), refreshed=now, now=now, ended=True)
        return [*packets, end]

    def refresh(self) -> None:
        """Makes the next packet a refresh point, at which a decoder can start or recover."""
        if self._state.now != self._state.refreshed:
            self._adopt(self._state.refreshing_now())

    def checkpoint(self) -> bytes:
        """Returns the bytes that `resume` needs. They hold the samples since the last refresh."""
        state = self._state
        numbers = (
            *astuple(state.refreshed),
            *astuple(state.now),
            state.ended,
            state.backlog.length,
        )
        samples = pack_stored(state.backlog.samples) if state.backlog.length else b""
        return _CHECKPOINT.wrap(sized(self.header) + b"".join(map(varint, numbers)) + samples)

    @classmethod
    def resume(cls, checkpoint: bytes) -> Self:
        """Returns an encoder that carries on as an earlier one would have, in any process.

        Args:
            checkpoint: What the earlier encoder's `checkpoint` returned.

        Raises:
            DamagedFileError: The checkpoint is damaged, or is not one.
            NewerFormatError: A later release wrote it.
        """
        reader = _CHECKPOINT.open(checkpoint)
        header, encoder = LiveHeader.parse(reader.sized()), cls.__new__(cls)
        encoder._open(header)
        refreshed, now = _read_progress(reader), _read_progress(reader)
        ended = bool(reader.varint(highest=1))
        longest = header.refresh_samples + int(2 * encoder.delay_s * header.rate) + 2
        length = reader.varint(highest=longest)
        in_range(now.position - refreshed.position, 0, length)
        backlog = encoder._state.backlog
        if length:
            samples = unpack_stored(reader.rest(), len(header.leads), length)
            backlog = backlog.extended(encoder._intake.checked(samples))
        encoder._adopt(_State(backlog, refreshed, now, ended))
        return encoder

    def _adopt(self, state: _State) -> None:
        kind = BeatRun if self._header.has_beat_packets else BlockRun
        self._run: Run = kind(self._header, state.refreshed)
        self._state, self._is_replaying = state, state.now != state.refreshed

    def _code(self, backlog: Backlog, is_last: bool) -> list[bytes]:
        before, packets = self._state, list[bytes]()
        self._state = replace(before, backlog=backlog)
        try:
            while self._finish_run(packets, is_last):
                self._adopt(self._state.refreshing_now())
        except BaseException:
            self._adopt(before)
            raise
        return packets

    def _finish_run(self, packets: list[bytes], is_last: bool) -> bool:
        """Adds the run's next packets. False if it needs more samples."""
        for packet, now in self._run.advance(self._state.backlog.samples, is_last):
            if self._is_replaying:
                self._is_replaying = now.position < self._state.now.position
                # Another CPU or release may code differently from what the decoder has seen.
                if not self._is_replaying and now != self._state.now:
                    return True
                continue
            if self._budget and not is_last:
                self._budget.require_reachable(now)
            packets.append(packet)
            self._state = replace(self._state, now=now)
            if now.position - self._state.refreshed.position >= self._run.least_samples:
                return True
        return False


def _read_progress(reader: Reader) -> Progress:
    return Progress(*(reader.varint(highest=2**48) for _ in fields(Progress)))

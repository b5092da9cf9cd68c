"""What a packet may spend: error under an error target, bytes under `bps` and `ratio`."""

import math

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import UnreachableTargetError, VerificationError
from ecgcodecs.live.framing import Progress
from ecgcodecs.live.header import LiveHeader
from ecgcodecs.pipeline.chunks import Source
from ecgcodecs.pipeline.limits import ChunkLimits, beat_limits, chunk_limits
from ecgcodecs.targets import Target

_CLOSING_BYTES, _CLOSING_BYTES_PER_LEAD = 32, 10
"""Kept back for the end of the stream, whose last packet may be too short to pay for itself."""
_SAVING = 0.2
"""The share of the budget that pays for the header and the closing bytes, until they are paid."""
_LEAST_SHARE, _MOST_SHARE = 0.5, 2.0
"""Bounds on a packet's bytes, over its own share: debt is repaid, and savings spent, gradually."""
_CUSHION_S = 0.4
"""The budget that a beat at a refresh point may borrow, since it has no template to build on."""
_LONGEST_DEBT_S = 10


def error_limits(header: LiveHeader, source: Source) -> ChunkLimits:
    """The target, held on one packet alone."""
    if header.target.is_lossless:
        return ChunkLimits(peak=np.zeros(len(source.leads), dtype=np.int64))
    if header.target.kind == "max":
        return chunk_limits(header.target, source, [])
    whole = np.array([0, source.samples.shape[1]])
    return ChunkLimits(energy=beat_limits(header.target, source, whole)[:, 0])


def check_packet(header: LiveHeader, source: Source, decoded: Ints, limits: ChunkLimits) -> None:
    """`decoded` comes from the packet's bytes, by the decoder's own code."""
    if decoded.shape == source.samples.shape:
        marks = zip(header.leads, source.samples, decoded, strict=True)
        same_marks = all((lead.invalid_in(a) == lead.invalid_in(b)).all() for lead, a, b in marks)
        if same_marks and limits.kept_by(source.samples - decoded):
            return
    raise VerificationError(
        f"A {header.codec.name} packet failed its check against {header.target} and was not sent."
    )


class Budget:
    """The bytes of a stream under `bps` or `ratio`: its header, its packets and their framing."""

    def __init__(self, header: LiveHeader) -> None:
        self._target, self._header_bytes = header.target, len(header.packed)
        if header.target.kind == "bps":
            self._per_sample = header.target.value * len(header.leads) / header.rate / 8
        else:
            bits = sum(lead.bits or 32 for lead in header.leads)
            self._per_sample = bits / header.target.value / 8
        self._closing = _CLOSING_BYTES + _CLOSING_BYTES_PER_LEAD * len(header.leads)
        self._cushion = _CUSHION_S * header.rate * self._per_sample * header.has_beat_packets
        self._patience = max(round(_LONGEST_DEBT_S * header.rate), 1)

    def grant(self, start: int, length: int, spent: int, is_refresh: bool) -> int:
        """The bytes for a packet, framing included, after packets of `spent` bytes in all."""
        own, earned = self._per_sample * length, self._per_sample * (start + length)
        free = (
            earned
            - min(_SAVING * earned, self._header_bytes + self._closing + self._cushion)
            - spent
        )
        wanted = own + self._cushion if is_refresh else (1 - _SAVING) * own
        granted = max(free, min(wanted, free + self._cushion), _LEAST_SHARE * own)
        return math.floor(min(granted, _MOST_SHARE * own))

    def excess(self, now: Progress) -> int:
        earned = math.floor(self._per_sample * now.position * (1 - 1e-9))
        return max(self._header_bytes + now.size - earned, 0)

    def require_reachable(self, now: Progress) -> None:
        allowed = self._per_sample * (now.position + self._patience) + self._closing
        if now.size <= allowed:
            return
        # Room for the packets so far, and to pay for the header within half a minute.
        needed = now.size / now.position / (1 - _SAVING) + self._header_bytes / (3 * self._patience)
        factor = needed / self._per_sample
        value = self._target.value * (factor if self._target.kind == "bps" else 1 / factor)
        nearest = Target(self._target.kind, float(f"{value:.3g}"))
        raise UnreachableTargetError(
            f"Even the smallest packets of this stream exceed {self._target}. Choose {nearest}, "
            "or a longer refresh_s.",
            str(nearest),
        )

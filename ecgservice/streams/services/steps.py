"""Moves a stream on by one step.

A step is worked out from a copy of the stream's row, with no lock held. It is saved only if the
row is still at that point, so of two processes that try the same step, one wins.
"""

from collections.abc import Sequence
from uuid import UUID

import numpy as np
from django.db import transaction
from django.shortcuts import get_object_or_404
from django.utils import timezone

from ecgcodecs import LiveDecoder, LiveEncoder
from ecgcodecs.arrays import Ints
from ecgcodecs.errors import VerificationError
from ecgservice.accounts.models import Membership, Role
from ecgservice.streams import selectors, signal
from ecgservice.streams.models import Block, Packet, Stream, StreamState

_MOVING = (
    *("state", "active_at", "checkpoint", "next_block", "next_packet", "refresh_packet"),
    *("received_samples", "coded_samples", "coded_bytes", "error_sums", "encoding", "abandoned"),
)


def load(member: Membership, stream_id: UUID) -> Stream:
    """With its checkpoint, which must come from the same moment as its counters."""
    member.require(Role.MEMBER)
    return get_object_or_404(Stream, team=member.team, id=stream_id)


def code(stream: Stream, samples: Ints | None) -> list[Packet]:
    """Codes the samples, or with None ends the stream. Changes `stream`, but saves nothing."""
    encoder = LiveEncoder.resume(bytes(stream.checkpoint))
    made = encoder.flush() if samples is None else encoder.push(samples)
    packets = _account_for(stream, made, samples) if made else []
    stream.checkpoint = b"" if samples is None else encoder.checkpoint()
    stream.received_samples = encoder.pushed
    return packets


@transaction.atomic
def save(stream: Stream, packets: Sequence[Packet], block: Block | None = None) -> bool:
    """False if another process has moved the stream on since it was loaded."""
    unmoved = Stream.objects.filter(
        id=stream.id, state=StreamState.OPEN, next_block=stream.next_block
    )
    stream.active_at = timezone.now()
    stream.next_block += block is not None
    if not unmoved.update(**{name: getattr(stream, name) for name in _MOVING}):
        return False
    if block is not None:
        block.save()
    Packet.objects.bulk_create(packets)
    return True


def _account_for(stream: Stream, made: Sequence[bytes], samples: Ints | None) -> list[Packet]:
    """Decodes the packets as a reader will, which gives their places and their error."""
    decoder = LiveDecoder(bytes(stream.header))
    if not LiveDecoder.is_refresh(made[0]):
        for earlier in selectors.packets_between(stream, stream.refresh_packet, stream.next_packet):
            decoder.push(bytes(earlier.data))
    parts = list(map(decoder.push, made))
    if any(part.discarded for part in parts):
        raise VerificationError("The stream's new packets do not decode. Close the stream.")
    _add_errors(stream, np.hstack([part.digital for part in parts]), samples)
    packets = []
    for number, (data, part) in enumerate(zip(made, parts, strict=True), stream.next_packet):
        if LiveDecoder.is_refresh(data):
            stream.refresh_packet = number
        place = {"refresh_packet": stream.refresh_packet, "start": part.start, "stop": part.stop}
        packets.append(Packet(stream=stream, number=number, data=data, **place))
    stream.next_packet += len(made)
    stream.coded_samples = parts[-1].stop
    stream.coded_bytes += sum(map(len, made))
    return packets


def _add_errors(stream: Stream, decoded: Ints, samples: Ints | None) -> None:
    waiting = b"".join(signal.raw_blocks(stream, stream.coded_samples))
    original = signal.unpack(waiting, len(stream.leads))
    if samples is not None:
        original = np.hstack([original, samples])
    leads = signal.leads_of(stream.leads, stream.rate)
    rows = zip(leads, original[:, : decoded.shape[1]], decoded, stream.error_sums, strict=True)
    for lead, before, after, sums in rows:
        error = np.abs(after - before)[~lead.invalid_in(before)].astype(float)
        sums[0] += len(error)
        sums[1] += float(np.sum(error**2))
        sums[2] = max(sums[2], float(error.max(initial=0)))

"""Moves a stream on by one step.

A step is worked out from a copy of the stream's row, with no lock held. It is saved only if the
row is still at that point, so of two processes that try the same step, one wins.
"""

from collections.abc import Sequence
from uuid import UUID

import numpy as np
from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

from ecgcodecs import LiveDecoder, LiveEncoder, VerificationError
from ecgcodecs.hosting import Ints
from ecgservice.accounts.models import Membership, Role
from ecgservice.archive.models import StoredRecord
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


def held(record_id: UUID) -> QuerySet[StoredRecord]:
    """Evaluated in a transaction, it keeps the record from being deleted until that ends."""
    return StoredRecord.objects.select_for_update(no_key=True).filter(id=record_id)


def code(stream: Stream, samples: Ints | None, is_last: bool = False) -> list[Packet]:
    """Codes the samples, or with None ends the stream. Changes `stream`, but saves nothing."""
    with signal.reading_state(stream):
        encoder = LiveEncoder.resume(bytes(stream.checkpoint))
    made = [] if samples is None else encoder.push(samples)
    if samples is None or is_last:
        made += encoder.flush()
    packets = _account_for(stream, made, samples) if made else []
    stream.checkpoint = b"" if samples is None else encoder.checkpoint()
    stream.received_samples = encoder.pushed
    return packets


@transaction.atomic
def save(stream: Stream, packets: Sequence[Packet], block: Block | None = None) -> bool:
    """False if another process has moved the stream on since it was loaded."""
    if stream.source_id:
        # Deleting the record deletes its replays' blocks, and must not miss this one.
        held(stream.source_id).exists()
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
    with signal.reading_state(stream):
        decoder = LiveDecoder(bytes(stream.header))
    if not LiveDecoder.is_refresh(made[0]):
        for earlier in selectors.checked_packets(stream, stream.refresh_packet, stream.next_packet):
            decoder.push(bytes(earlier.data))
    parts = list(map(decoder.push, made))
    if any(part.discarded for part in parts):
        raise VerificationError("The stream's new packets do not decode. Close the stream.")
    waiting, (_, scales) = _uncoded(stream, samples), signal.error_scales(stream)
    first, packets = stream.coded_samples, []
    for number, (data, part) in enumerate(zip(made, parts, strict=True), stream.next_packet):
        if LiveDecoder.is_refresh(data):
            stream.refresh_packet = number
        original = waiting[:, part.start - first : part.stop - first]
        rms, largest = signal.worst_errors(_add_errors(stream, original, part.digital), scales)
        packet = Packet(
            stream=stream,
            number=number,
            data=data,
            refresh_packet=stream.refresh_packet,
            start=part.start,
            stop=part.stop,
            received=first + waiting.shape[1],
            rms_error=rms,
            largest_error=largest,
        )
        packets.append(packet)
    stream.next_packet += len(made)
    stream.coded_samples = parts[-1].stop
    stream.coded_bytes += sum(map(len, made))
    return packets


def _uncoded(stream: Stream, samples: Ints | None) -> Ints:
    stored = b"".join(signal.raw_blocks(stream, stream.coded_samples))
    waiting = signal.unpack(stored, len(stream.leads))
    return waiting if samples is None else np.hstack([waiting, samples])


def _add_errors(stream: Stream, original: Ints, decoded: Ints) -> list[tuple[int, float, float]]:
    """Adds one packet's sums to the stream's, and returns them."""
    leads, added = signal.leads_of(stream.leads, stream.rate), []
    for lead, before, after, sums in zip(leads, original, decoded, stream.error_sums, strict=True):
        error = np.abs(after - before)[~lead.invalid_in(before)].astype(float)
        count, squares, largest = len(error), float(np.sum(error**2)), float(error.max(initial=0))
        sums[:] = sums[0] + count, sums[1] + squares, max(sums[2], largest)
        added.append((count, squares, largest))
    return added

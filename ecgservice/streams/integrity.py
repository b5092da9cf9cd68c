"""Holds a stream's blocks, packets and checkpoint against their checksums, and mends blocks."""

from collections import deque
from contextlib import suppress
from functools import partial

from django.db import transaction

from ecgcodecs import LiveEncoder
from ecgservice.archive.integrity.checking import Checker, Finding
from ecgservice.archive.models import Part
from ecgservice.streams import selectors, signal
from ecgservice.streams.errors import StreamError
from ecgservice.streams.models import Block, Stream, StreamState


def check(checker: Checker, stream: Stream) -> Finding:
    return Finding(stream, "data", checker.fault_of(Part.STREAM, stream, partial(_read, stream)))


@transaction.atomic
def mend_block(copy: Block) -> None:
    """Puts a backup's block in the place of one that is bad or missing."""
    waiting = Stream.objects.filter(id=copy.stream_id, next_block__gt=copy.number)
    if not waiting.exclude(state=StreamState.CLOSED).select_for_update(no_key=True).exists():
        return
    own = Block.objects.filter(stream=copy.stream_id, number=copy.number).first() or copy
    is_lost = own is copy or signal.digest(bytes(own.data)) != own.sha256
    if is_lost and signal.digest(bytes(copy.data)) == own.sha256:
        own.data = copy.data
        own.save()


def _read(stream: Stream) -> None:
    selectors.checked_header(stream)
    # The stream may be closed, or lose its packets, at any moment.
    with suppress(StreamError):
        if stream.state != StreamState.CLOSED:
            deque(signal.raw_blocks(stream), maxlen=0)
    if not stream.has_ended:
        with signal.reading_state(stream):
            LiveEncoder.resume(bytes(stream.checkpoint))
    with suppress(StreamError):
        step = selectors.MOST_PACKETS
        for first in range(0, stream.next_packet if stream.packets_kept else 0, step):
            selectors.checked_packets(stream, first, min(first + step, stream.next_packet))

"""Holds a stream's blocks, packets and checkpoint against their checksums."""

from ecgcodecs import EcgError, LiveDecoder, LiveEncoder
from ecgservice.streams import selectors, signal
from ecgservice.streams.models import Stream, StreamState


def fault_of_stream(stream: Stream, decode: bool) -> str | None:
    try:
        if stream.state != StreamState.CLOSED:
            for _ in signal.raw_blocks(stream):
                pass
    except EcgError:
        return "a block is missing or differs from its SHA-256"
    try:
        if not stream.has_ended:
            LiveEncoder.resume(bytes(stream.checkpoint))
        if decode and stream.packets_kept and not _packets_decode(stream):
            return "a packet is missing or damaged"
    except EcgError:
        return "its header or checkpoint is damaged"
    return None


def _packets_decode(stream: Stream) -> bool:
    decoder, step = LiveDecoder(bytes(stream.header)), selectors.MOST_PACKETS
    for first in range(0, stream.next_packet, step):
        stop = min(first + step, stream.next_packet)
        packets = selectors.packets_between(stream, first, stop)
        if sum(not decoder.push(bytes(one.data)).discarded for one in packets) < stop - first:
            return False
    return True

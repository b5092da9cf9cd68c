"""Reads. None of them gets slower as a stream gets longer."""

import math
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404

from ecgcodecs import LiveDecoder, UsageError
from ecgcodecs.hosting import Ints, LiveHeader, unseal
from ecgservice.accounts.models import Team
from ecgservice.archive.models import Part
from ecgservice.archive.selectors import NEWEST_FIRST
from ecgservice.archive.storage import damage
from ecgservice.streams.errors import StreamError
from ecgservice.streams.models import Packet, Stream
from ecgservice.streams.signal import leads_of, reading_state
from ecgservice.waiting import Watch

LONGEST_WAIT_S = 30
MOST_PACKETS = 1000
MOST_SAMPLES = 200_000
"""In one block or one answer, over all leads."""


@dataclass(frozen=True)
class PacketPage:
    packets: list[Packet]
    next: int
    ended: bool


@dataclass(frozen=True)
class SamplePage:
    start: int
    samples: Ints
    next: int
    ended: bool


def streams(team: Team) -> QuerySet[Stream]:
    return Stream.objects.filter(team=team).defer("checkpoint").order_by(*NEWEST_FIRST)


def get_stream(team: Team, stream_id: UUID) -> Stream:
    """Raises Http404 for another team's."""
    return get_object_or_404(streams(team), id=stream_id)


def packets(team: Team, stream_id: UUID, cursor: int = 0, limit: int = MOST_PACKETS) -> PacketPage:
    """The packets from number `cursor` on."""
    stream = _read_up_to(team, stream_id, "next_packet", cursor)
    stop = min(cursor + limit, stream.next_packet)
    if last := _packet_holding(stream, _start_of(stream, cursor) + _most_frames(stream)):
        stop = min(stop, last.number + 1)
    found = checked_packets(stream, cursor, stop)
    return PacketPage(found, stop, stream.has_ended and stop == stream.next_packet)


def samples(team: Team, stream_id: UUID, cursor: int = 0, limit: int = MOST_SAMPLES) -> SamplePage:
    """What a decoder gives from sample `cursor` on."""
    stream = _read_up_to(team, stream_id, "coded_samples", cursor)
    stop = min(cursor + min(limit, _most_frames(stream)), stream.coded_samples)
    ended = stream.has_ended and stop == stream.coded_samples
    if stop == cursor:
        return SamplePage(cursor, np.zeros((len(stream.leads), 0), np.int64), stop, ended)
    first, last = _packet_holding(stream, cursor), _packet_holding(stream, stop - 1)
    if first is None or last is None:
        raise _bad_packet(stream)
    needed = checked_packets(stream, first.refresh_packet, last.number + 1)
    decoder = LiveDecoder(bytes(stream.header))
    parts = [decoder.push(bytes(packet.data)) for packet in needed]
    if not parts or parts[-1].stop < stop or any(p.discarded or p.lost for p in parts[1:]):
        raise _bad_packet(stream)
    decoded, offset = np.hstack([part.digital for part in parts]), parts[0].start
    return SamplePage(cursor, decoded[:, cursor - offset : stop - offset], stop, ended)


def nothing_new(team: Team, stream_id: UUID, counter: str, cursor: int) -> Watch | None:
    """What to wait for while the stream is open, and this column of it is at the cursor."""
    stream = _read_up_to(team, stream_id, counter, cursor)
    if stream.has_ended or cursor < getattr(stream, counter):
        return None
    return Watch.on(stream, counter, "state", longest_pause_s=0.05)


def checked_header(stream: Stream) -> LiveHeader:
    with reading_state(stream):
        return LiveHeader.parse(bytes(stream.header))


def checked_packets(stream: Stream, first: int, stop: int) -> list[Packet]:
    """A packet's checksum runs on from its refresh point, so the check starts there."""
    key = checked_header(stream).key
    if first >= stop:
        return []
    refresh = packets_between(stream, first, stop).values_list("refresh_packet", flat=True).first()
    start = first if refresh is None else refresh
    found, crc = list(packets_between(stream, start, stop)), None
    if len(found) != stop - start:
        raise _bad_packet(stream)
    for packet in found:
        if (frame := unseal(bytes(packet.data), packet.start, crc, key)) is None:
            raise _bad_packet(stream)
        crc = frame.crc
    return found[first - start :]


def packets_between(stream: Stream, first: int, stop: int) -> QuerySet[Packet]:
    found = Packet.objects.filter(stream=stream, number__gte=first, number__lt=stop)
    return found.order_by("number")


def figures(stream: Stream) -> dict[str, Any]:
    """Bit rate, error and delay since the stream was opened."""
    leads = []
    for lead, sums in zip(leads_of(stream.leads, stream.rate), stream.error_sums, strict=True):
        count, squares, largest = sums
        step_uv = lead.microvolts_per_step(lead.calibrations[0]) if count else None
        leads.append(
            {
                "name": lead.name,
                "rms_uv": step_uv and step_uv * math.sqrt(squares / count),
                "max_uv": step_uv and step_uv * largest,
            }
        )
    return {
        "bits_per_second": bits_per_second(stream),
        "behind_s": (stream.received_samples - stream.coded_samples) / stream.rate,
        "delay_s": stream.delay_s,
        "leads": leads,
    }


def bits_per_second(stream: Stream) -> float | None:
    lead_seconds = stream.coded_samples / stream.rate * len(stream.leads)
    return 8 * stream.coded_bytes / lead_seconds if lead_seconds else None


def _read_up_to(team: Team, stream_id: UUID, counter: str, cursor: int) -> Stream:
    """The stream, if a reader can be at this cursor."""
    stream = get_stream(team, stream_id)
    if not stream.packets_kept:
        raise _expired()
    if cursor > (reached := getattr(stream, counter)):
        raise UsageError(f"The cursor is {cursor}, but the stream is at {reached}.")
    return stream


def _packet_holding(stream: Stream, sample: int) -> Packet | None:
    later = Packet.objects.filter(stream=stream, stop__gt=sample)
    return later.defer("data").order_by("stop", "number").first()


def _start_of(stream: Stream, number: int) -> int:
    return packets_between(stream, number, number + 1).values_list("start", flat=True).first() or 0


def _most_frames(stream: Stream) -> int:
    return MOST_SAMPLES // len(stream.leads)


def _bad_packet(stream: Stream) -> Exception:
    if not Stream.objects.filter(id=stream.id, packets_kept=True).exists():
        return _expired()
    return damage.record(Part.STREAM, stream, "has a bad or missing packet")


def _expired() -> StreamError:
    return StreamError("packets_expired", "The packets are gone. Read the stream's record.", 410)

"""What a person sees of a stream: its phase, its figures, and its latest signal."""

from enum import StrEnum
from typing import Any

from django.db.models.functions import Length
from django.utils import timezone

from ecgcodecs.hosting import Ints
from ecgservice.accounts.models import Team
from ecgservice.streams import selectors, signal
from ecgservice.streams.errors import BlocksGoneError
from ecgservice.streams.models import Packet, Stream, StreamState

CLOSED_LISTED = 20
CHARTED_S = 120
_MOST_CHARTED = 400
_WIDEST_PAPER_S = 14
_STALLED_AFTER_S, _STALLED_AFTER_BLOCKS = 5, 3


class Phase(StrEnum):
    WAITING = "waiting"
    LIVE = "live"
    STALLED = "stalled"
    CLOSING = "closing"
    CLOSED = "closed"
    # Only a replay has these.
    RESTING = "resting"
    PLAYED = "played"
    FAILED = "failed"


def listed(team: Team) -> list[Stream]:
    """All that have no record yet, then the latest that do."""
    found = selectors.streams(team).select_related("replay")
    unclosed = found.filter(state__in=(StreamState.OPEN, StreamState.CLOSING))
    return [*unclosed, *found.filter(state=StreamState.CLOSED)[:CLOSED_LISTED]]


def phase_of(stream: Stream) -> Phase:
    if stream.has_ended:
        return Phase(stream.state)
    if stream.is_replay and stream.replay.fault:
        return Phase.FAILED
    if stream.is_replay and stream.received_samples == stream.replay.length:
        return Phase.PLAYED
    block_s = stream.received_samples / stream.rate / max(stream.next_block, 1)
    if silence_s(stream) > _STALLED_AFTER_S + _STALLED_AFTER_BLOCKS * block_s:
        if stream.is_replay:
            return Phase.RESTING
        if stream.next_block:
            return Phase.STALLED
    return Phase.LIVE if stream.coded_samples else Phase.WAITING


def silence_s(stream: Stream) -> float:
    return (timezone.now() - stream.active_at).total_seconds()


def totals(stream: Stream) -> dict[str, Any]:
    """Since the stream was opened. The errors are those of the worst lead."""
    unit, scales = signal.error_scales(stream)
    rms, largest = signal.worst_errors(stream.error_sums, scales)
    return {
        "phase": phase_of(stream),
        "fault": stream.replay.fault if stream.is_replay else "",
        "silence_s": silence_s(stream),
        "received_s": stream.received_samples / stream.rate,
        "bits_per_second": selectors.bits_per_second(stream),
        "rms_error": rms,
        "largest_error": largest,
        "error_unit": unit,
    }


def latest(stream: Stream, cursor: int) -> dict[str, Any]:
    """What follows sample `cursor`, but no more than a screen of it, however long the stream."""
    stop = stream.coded_samples
    if not stream.packets_kept or cursor >= stop:
        return {"next": stop, "packets": [], "signal": None}
    # A whole packet more than the paper holds: the paper moves through one while the next fills.
    most = int((_WIDEST_PAPER_S + stream.delay_s) * stream.rate)
    start = max(cursor, stop - min(most, selectors.MOST_SAMPLES // len(stream.leads)))
    decoded = selectors.samples(stream.team, stream.id, start, stop - start).samples
    original = _posted(stream, start, stop)
    return {
        "next": stop,
        "packets": _measures(stream, max(cursor, stop - int(CHARTED_S * stream.rate))),
        "signal": {
            "start": start,
            "decoded": decoded.tolist(),
            "original": None if original is None else original.tolist(),
        },
    }


def _posted(stream: Stream, start: int, stop: int) -> Ints | None:
    """None once the blocks have become the record."""
    try:
        data = b"".join(signal.raw_blocks(stream, start))
    except BlocksGoneError:
        return None
    return signal.unpack(data, len(stream.leads))[:, : stop - start]


def _measures(stream: Stream, after: int) -> list[dict[str, Any]]:
    found = Packet.objects.filter(stream=stream, stop__gt=after, stop__lte=stream.coded_samples)
    newest = found.defer("data").annotate(size=Length("data")).order_by("-stop", "-number")
    rate, leads = stream.rate, len(stream.leads)
    return [
        {
            "start_s": packet.start / rate,
            "stop_s": packet.stop / rate,
            "bits_per_second": 8 * packet.size * rate / (packet.stop - packet.start) / leads,
            "rms_error": packet.rms_error,
            "largest_error": packet.largest_error,
            "delay_s": (packet.received - packet.start) / rate,
        }
        for packet in reversed(newest[:_MOST_CHARTED])
        if packet.stop > packet.start
    ]

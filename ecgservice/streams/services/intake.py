"""Opens streams and takes their blocks. When `post_block` returns, the block is in the database."""

from collections.abc import Mapping, Sequence
from typing import Any
from uuid import UUID

import numpy as np
from django.conf import settings
from django.db import transaction

from ecgcodecs import EcgError, LiveEncoder, UsageError
from ecgcodecs.hosting import Ints, LiveHeader
from ecgservice import disk
from ecgservice.accounts.models import Membership, Role, Team
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.streams import signal
from ecgservice.streams.errors import StreamError
from ecgservice.streams.models import Block, Stream, StreamState
from ecgservice.streams.selectors import MOST_SAMPLES
from ecgservice.streams.services import steps

LONGEST_BLOCK_S = LONGEST_REFRESH_S = 60
_MOST_HELD_SAMPLES = 1_000_000
"""Between refresh points, over all leads. Each block reads and writes them with the checkpoint."""
_INT32 = np.iinfo(signal.SAMPLE)


def open_stream(
    member: Membership,
    rate: float,
    leads: Sequence[Mapping[str, Any]],
    name: str = "stream",
    external_id: str = "",
    target: str = "lossless",
    codec: str = "auto",
    options: Mapping[str, Any] | None = None,
    refresh_s: float | None = None,
) -> Stream:
    """Each of `leads` holds arguments of `ecgcodecs.Lead`."""
    member.require(Role.MEMBER)
    stream = new_stream(member, rate, leads, target, codec, options, refresh_s)
    stream.name, stream.external_id = name, external_id
    with transaction.atomic():
        _require_room(member.team)
        stream.save(force_insert=True)
        audit.record(member, Action.UPLOAD, stream)
    return stream


def new_stream(
    member: Membership,
    rate: float,
    leads: Sequence[Mapping[str, Any]],
    target: str,
    codec: str,
    options: Mapping[str, Any] | None,
    refresh_s: float | None,
) -> Stream:
    """Checked, and not saved yet."""
    disk.require_room()
    if len({lead["name"] for lead in leads}) < len(leads):
        raise UsageError("Each lead needs a name of its own.")
    described = signal.leads_of(leads, rate)
    encoder = LiveEncoder(described, target, codec, dict(options or {}), refresh_s=refresh_s)
    chosen, longest = LiveHeader.parse(encoder.header), longest_refresh_s(rate, len(leads))
    if chosen.refresh_s > longest:
        raise UsageError(f"With these leads, set refresh_s to {int(longest * 10) / 10:g} or less.")
    return Stream(
        team=member.team,
        created_by=member.user,
        rate=rate,
        leads=[{**one, "ecg": lead.is_ecg} for one, lead in zip(leads, described, strict=True)],
        target=str(chosen.target),
        codec=chosen.codec.name,
        refresh_s=chosen.refresh_s,
        delay_s=encoder.delay_s,
        header=encoder.header,
        checkpoint=encoder.checkpoint(),
        coded_bytes=len(encoder.header),
        error_sums=[[0, 0.0, 0.0] for _ in leads],
    )


def longest_refresh_s(rate: float, leads: int) -> float:
    return min(LONGEST_REFRESH_S, _MOST_HELD_SAMPLES / (rate * leads))


def post_block(
    member: Membership, stream_id: UUID, number: int, samples: Ints
) -> tuple[Stream, bool]:
    """`samples` has a row for each lead. Returns the stream, and whether the block was new."""
    stream = steps.load(member, stream_id)
    if stream.is_replay:
        raise UsageError("This stream replays a stored record, and takes no other samples.")
    require_storable(stream, samples)
    if not stream.has_ended and number == stream.next_block:
        try:
            if append(stream, samples):
                return stream, True
        except EcgError:
            # Where another request closed or deleted the stream meanwhile, that is the cause.
            if not steps.load(member, stream_id).has_ended:
                raise
        stream = steps.load(member, stream_id)
    _require_repeat(stream, number, signal.pack(samples))
    return stream, False


def _require_room(team: Team) -> None:
    Team.objects.select_for_update(no_key=True).get(id=team.id)
    taken = Stream.objects.filter(team=team, state=StreamState.OPEN, is_replay=False).count()
    if taken >= settings.MAX_STREAMS:
        message = f"A team may have {settings.MAX_STREAMS} open streams. Close one first."
        raise StreamError("too_many_streams", message)


def require_storable(stream: Stream, samples: Ints) -> None:
    leads, length = samples.shape
    if leads != len(stream.leads) or not length:
        raise UsageError(
            f"A block has a row of samples for each of the stream's {len(stream.leads)} leads, "
            f"not {leads} rows of {length}."
        )
    most = min(MOST_SAMPLES // leads, int(LONGEST_BLOCK_S * stream.rate))
    if length > most:
        message = f"A block of this stream holds up to {most} samples of each lead, not {length}."
        raise StreamError("block_too_large", message, 413)
    for lead, row in zip(stream.leads, samples, strict=True):
        # In the record, the lowest integer can only mean an invalid sample.
        lowest = _INT32.min + (lead.get("invalid_code") != _INT32.min)
        if row.min() < lowest or row.max() > _INT32.max:
            raise UsageError(f"Lead {lead['name']!r} has a sample beyond ±{_INT32.max}.")


def append(stream: Stream, samples: Ints, is_last: bool = False) -> bool:
    """Codes and stores the next block. False if another process has moved the stream on."""
    stop, data = stream.received_samples + samples.shape[1], signal.pack(samples)
    if stop * len(samples) * signal.SAMPLE.itemsize > settings.MAX_UPLOAD_BYTES:
        message = "The stream is as large as an upload may be. Close it, and open another."
        raise StreamError("stream_full", message)
    disk.require_room(len(data))
    block = Block(
        stream=stream, number=stream.next_block, stop=stop, data=data, sha256=signal.digest(data)
    )
    return steps.save(stream, steps.code(stream, samples, is_last), block)


def _require_repeat(stream: Stream, number: int, data: bytes) -> None:
    expected = stream.next_block
    if stream.has_ended:
        message = f"The stream is closed, with {expected} blocks. Open another for the rest."
        raise StreamError("stream_closed", message, expected=expected)
    if number > expected:
        message = f"Block {number} would leave a gap. The stream expects block {expected}."
        raise StreamError("block_gap", message, expected=expected)
    if not Block.objects.filter(stream=stream, number=number, sha256=signal.digest(data)).exists():
        message = f"Block {number} came before with other samples. The stream expects block "
        raise StreamError("block_differs", f"{message}{expected}.", expected=expected)

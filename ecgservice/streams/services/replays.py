"""Plays a stored record into a stream, as a device would.

No process runs a replay. Whoever watches calls `advance`, which posts the blocks that the clock
has made due. A block's samples follow from its number, so callers cannot get in each other's way.
"""

import datetime as dt
import time
from uuid import UUID

from django.db import transaction
from django.db.models import F
from django.shortcuts import get_object_or_404
from django.utils import timezone

from ecgcodecs import EcgError, Target
from ecgcodecs.hosting import LiveHeader
from ecgservice.accounts.models import Membership, Role, Team
from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.models import StoredRecord
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.streams import excerpts, signal
from ecgservice.streams.errors import StreamError
from ecgservice.streams.models import Replay, Stream, StreamState
from ecgservice.streams.selectors import MOST_SAMPLES
from ecgservice.streams.services import intake, steps

MOST_PLAYING = 10
_PLAYING_WITHIN = dt.timedelta(seconds=30)
_BLOCK_EVERY_S = 0.5
_MOST_CAUGHT_UP_S = 3
"""After a longer break a replay carries on where it was, and does not rush."""
_WORK_S = 0.25
"""One call starts no further block after this time."""


def start_replay(
    member: Membership,
    record: StoredRecord | None,
    target: str = "lossless",
    codec: str = "auto",
    start_s: float = 0,
    speed: int = 1,
) -> Stream:
    """Without a record, of the synthetic sample."""
    member.require(Role.MEMBER)
    part = excerpts.choose(record, start_s, Target.parse(target).is_lossless)
    usual = LiveHeader.start(signal.leads_of(part.leads, part.rate), target, codec, None, None)
    refresh_s = min(usual.refresh_s, intake.longest_refresh_s(part.rate, len(part.leads)))
    name = f"{record.name[:240] if record else 'synthetic_sample'} (replay)"
    stream = intake.new_stream(member, part.rate, part.leads, target, codec, None, refresh_s)
    stream.name, stream.is_replay = name, True
    block = min(round(_BLOCK_EVERY_S * speed * part.rate), MOST_SAMPLES // len(part.leads))
    with transaction.atomic():
        if record:
            stream.source = get_object_or_404(steps.held(record.id), team=member.team)
            audit.record(member, Action.VIEW, record)
        _require_room(member.team)
        stream.save(force_insert=True)
        Replay.objects.create(
            stream=stream,
            indexes=part.indexes,
            first=part.first,
            length=part.length,
            notes=part.notes,
            speed=speed,
            block_samples=max(block, 1),
        )
        audit.record(member, Action.UPLOAD, stream)
    return stream


def advance_replay(member: Membership, stream_id: UUID) -> None:
    """Does nothing to a device's stream, or to a replay that is over."""
    stream = steps.load(member, stream_id)
    replay = Replay.objects.filter(stream=stream).first()
    if not replay or replay.fault or stream.has_ended or stream.received_samples == replay.length:
        return
    due, deadline = _blocks_due(replay, stream), time.monotonic() + _WORK_S
    try:
        while stream.next_block < due and stream.received_samples < replay.length:
            if not _post_next(replay, stream) or time.monotonic() > deadline:
                return
    except (EcgError, StoredDamageError) as error:
        # Where another request moved or closed the stream meanwhile, that is the cause.
        unmoved = {"stream__state": StreamState.OPEN, "stream__next_block": stream.next_block}
        Replay.objects.filter(pk=replay.pk, **unmoved).update(fault=str(error))


def _require_room(team: Team) -> None:
    playing = Stream.objects.filter(
        team=team,
        state=StreamState.OPEN,
        active_at__gt=timezone.now() - _PLAYING_WITHIN,
        received_samples__lt=F("replay__length"),
    )
    if playing.count() >= MOST_PLAYING:
        message = f"Your team is playing {MOST_PLAYING} replays. Discard one first."
        raise StreamError("too_many_streams", message)


def _blocks_due(replay: Replay, stream: Stream) -> int:
    """A block is due once its last sample would have been recorded."""
    every = dt.timedelta(seconds=replay.block_samples / stream.rate / replay.speed)
    now, following = timezone.now(), stream.next_block + 1
    if (now - replay.origin - following * every).total_seconds() > _MOST_CAUGHT_UP_S:
        replay.origin = now - following * every
        Replay.objects.filter(pk=replay.pk).update(origin=replay.origin)
    return (now - replay.origin) // every


def _post_next(replay: Replay, stream: Stream) -> bool:
    """False if another caller was first."""
    start = stream.received_samples
    stop = min(start + replay.block_samples, replay.length)
    samples = excerpts.read(
        stream.source, replay.indexes, replay.first + start, replay.first + stop
    )
    intake.require_storable(stream, samples)
    return intake.append(stream, samples, is_last=stop == replay.length)

"""Ends streams: open → closing → closed, or deleted.

A stream that is closing takes no more blocks. Its blocks are deleted in the transaction that
creates its record, so a crash leaves one or the other, and `sweep` finishes the work.
"""

import datetime as dt
import logging
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any
from uuid import UUID

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone

from ecgcodecs import EcgError
from ecgcodecs.hosting import plan_encoding
from ecgservice import disk
from ecgservice.accounts.models import Agent, Membership, Role, Team
from ecgservice.archive import holds
from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.intake import Delivery, IncomingFile, accept
from ecgservice.archive.jobs.requests import JobRequest, Submission
from ecgservice.archive.models import Encoding, Source
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.streams.errors import StreamError
from ecgservice.streams.models import Stream, StreamState
from ecgservice.streams.services import steps
from ecgservice.streams.services.export import write_record
from ecgservice.streams.signal import SAMPLE
from ecgservice.webhooks import events
from ecgservice.webhooks.models import EventType

logger = logging.getLogger(__name__)

REPLAY_PATIENCE = dt.timedelta(minutes=15)
_CLOSING_PATIENCE = dt.timedelta(minutes=5)
_SWEPT_AT_ONCE = 5


class _ClosedMeanwhileError(Exception):
    """Another process has made the record, so this one is undone."""


def close_stream(
    member: Membership,
    stream_id: UUID,
    target: str = "lossless",
    codec: str = "auto",
    options: Mapping[str, Any] | None = None,
) -> Stream:
    """Makes the record, and a job with this target. A repeat changes nothing."""
    stream = steps.load(member, stream_id)
    plan_encoding(target, codec, dict(options or {}))
    while not stream.has_ended:
        if not stream.received_samples:
            raise StreamError("stream_empty", "The stream has no samples. Delete it instead.")
        stream.encoding = {"target": target, "codec": codec, "options": dict(options or {})}
        _end(stream, member)
        stream = steps.load(member, stream_id)
    if stream.state == StreamState.CLOSING:
        _make_record(stream)
    return steps.load(member, stream_id)


@disk.deleting()
@transaction.atomic
def delete_stream(member: Membership, stream_id: UUID) -> None:
    """An open stream's samples go with it. A closed stream's record stays."""
    stream = get_object_or_404(Stream.objects.select_for_update(), team=member.team, id=stream_id)
    if not member.may_delete(stream.created_by_id):
        raise PermissionDenied("Only an admin, or the member who opened it, can delete a stream.")
    if stream.record:
        holds.require_free(stream.record)
    _delete(member, stream)


def sweep() -> None:
    """Closes abandoned streams, finishes what a crash left closing, and drops old packets."""
    idle = dt.timedelta(minutes=settings.STREAM_IDLE_MINUTES)
    for stream in _untouched(StreamState.OPEN, REPLAY_PATIENCE, is_replay=True):
        _drop(stream)
    for stream in _untouched(StreamState.OPEN, idle, is_replay=False):
        _abandon(stream)
    for stream in _untouched(StreamState.CLOSING, _CLOSING_PATIENCE):
        # Touching it first keeps other sweepers off, and spaces out the tries of one that fails.
        if _unchanged(stream).update(active_at=timezone.now()):
            _make_record(stream)
    for stream in _untouched(StreamState.CLOSED, idle):
        with disk.deleting(), transaction.atomic():
            _unchanged(stream).update(packets_kept=False)
            stream.packets.all().delete()
            stream.damage.all().delete()


def _untouched(state: StreamState, since: dt.timedelta, **only: bool) -> list[Stream]:
    found = Stream.objects.filter(state=state, packets_kept=True, **only)
    return list(found.filter(active_at__lt=timezone.now() - since)[:_SWEPT_AT_ONCE])


def _unchanged(stream: Stream) -> QuerySet[Stream]:
    return Stream.objects.filter(id=stream.id, state=stream.state, next_block=stream.next_block)


@transaction.atomic
def _drop(stream: Stream) -> None:
    """For one that holds nothing of its own: it is empty, or a replay."""
    if _unchanged(stream).update(abandoned=True):
        _delete(stream.team, stream)


def _delete(actor: Membership | Team, stream: Stream) -> None:
    audit.record(actor, Action.DELETE, stream)
    events.announce(stream.team_id, [events.deleted(EventType.STREAM_DELETED, stream.id)])
    stream.delete()


def _abandon(stream: Stream) -> None:
    if not stream.received_samples:
        _drop(stream)
        return
    stream.abandoned = True
    if _end(stream, stream.team):
        logger.info("Stream %s was abandoned, and is being closed.", stream.id)
        _make_record(stream)


def _end(stream: Stream, actor: Membership | Team) -> bool:
    try:
        packets = steps.code(stream, None)
    except (EcgError, StoredDamageError) as error:
        # The record is made from the blocks, so it must not depend on the live coder.
        logger.warning("Stream %s ends without its last packets: %s.", stream.id, error.code)
        packets, stream.checkpoint = [], b""
    stream.state = StreamState.CLOSING
    with transaction.atomic():
        if saved := steps.save(stream, packets):
            audit.record(actor, Action.CLOSE, stream)
    return saved


def _make_record(stream: Stream) -> None:
    disk.require_room(stream.received_samples * len(stream.leads) * SAMPLE.itemsize)
    with scratch_folder() as folder:
        try:
            files = write_record(stream, folder)
        except EcgError:
            if _unchanged(stream).exists():
                raise
            return  # Another process has made the record, and deleted the blocks.
        incoming = [IncomingFile(path.name, path) for path in files]
        delivery = Delivery(
            incoming, Source.STREAM, name=stream.name, synthetic=stream.is_synthetic
        )
        request = _job_request(stream)
        with suppress(_ClosedMeanwhileError):
            accept(delivery, request, partial(_hand_over, stream, request.submitter))


def _job_request(stream: Stream) -> JobRequest:
    # Whoever opened the stream was allowed to, though they may have left the team since.
    opener = Membership(team=stream.team, user=stream.created_by, role=Role.MEMBER)
    ecg = [lead["name"] for lead in stream.leads if lead["ecg"]]
    encoding = Encoding(**stream.encoding, ecg_leads=ecg)
    return JobRequest(opener, encoding, external_id=stream.external_id)


def _hand_over(stream: Stream, opener: Agent, submission: Submission) -> None:
    (job,) = submission.jobs
    closed = {"state": StreamState.CLOSED, "active_at": timezone.now()}
    if not _unchanged(stream).update(**closed, record=job.record, job=job):
        raise _ClosedMeanwhileError
    audit.record(opener, Action.SUBMIT, job)
    stream.blocks.all().delete()

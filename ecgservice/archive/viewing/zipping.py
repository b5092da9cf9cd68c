"""A batch's files as a zip that is written while it is sent."""

import io
import logging
import zipfile
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any
from uuid import UUID

from django.db.models import Sum

from ecgcodecs import EcgError
from ecgcodecs.hosting import Use, portable_name
from ecgservice.accounts.models import Team
from ecgservice.archive import selectors
from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.models import (
    Attachment,
    SkippedDuplicate,
)
from ecgservice.archive.storage.blobs import BlobGoneError
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing import effort, tree

logger = logging.getLogger(__name__)

NOTES = "ecgservice-notes.txt"
"""A member that names each file that was renamed, replaced or left out, if there is any."""
_BLOCK_BYTES = 1 << 18
_ZIP64_FROM = zipfile.ZIP64_LIMIT // 2  # Deflating may make a file larger.


_ANY_SYSTEM = tree.Target(
    spell=portable_name,
    ignores_case=True,
    ignores_unicode_form=True,
    has_room=lambda path, file: path.partition("/")[0].lower() != NOTES,
)


def batch_zip(team: Team, batch: UUID) -> Iterator[bytes]:
    """The uploaded files of its records, and its attachments, under their paths.

    Each file is checked before its first byte is sent. One that is damaged is left out, and named
    in `NOTES`, so that it does not keep the others from their owner. A long zip holds a turn until
    it is closed.
    """
    blocks = _blocks(team, batch)
    next(blocks)  # Takes the turn while a refusal can still be sent.
    return blocks


def _blocks(team: Team, batch: UUID) -> Iterator[bytes]:
    records = selectors.batch_records(team, batch)
    attached = Attachment.objects.filter(team=team, batch=batch)
    recorded = records.aggregate(bytes=Sum("uploaded_bytes", default=0))["bytes"]
    other = attached.aggregate(bytes=Sum("size", default=0))["bytes"]
    is_long = effort.is_long(Use(samples=recorded // 2, written=recorded + other))
    with effort.long_turn(team.id) if is_long else nullcontext():
        yield b""
        yield from _zip(team, batch, tree.entries(records, attached, _ANY_SYSTEM))


def _zip(team: Team, batch: UUID, entries: Iterator[tree.Entry]) -> Iterator[bytes]:
    skipped = SkippedDuplicate.objects.filter(team=team, batch=batch).order_by("created_at")
    notes = [
        f"{file.readable_path} is left out: it was skipped as a duplicate." for file in skipped
    ]
    out = _Pipe()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:
        for entry in entries:
            for _ in _add(entry, bundle, notes):
                yield out.take()
        if notes:
            bundle.writestr(zipfile.ZipInfo(NOTES), "".join(f"{note}\r\n" for note in notes))
    yield out.take()


def _add(entry: tree.Entry, bundle: zipfile.ZipFile, notes: list[str]) -> Iterator[None]:
    """Pauses after each block."""
    with scratch_folder() as folder:
        try:
            with effort.while_client_waits():
                locations = entry.fetch(folder)
        except (EcgError, StoredDamageError, BlobGoneError) as error:
            logger.error("The %s is left out of a zip.", entry.owner)
            why = "It has been deleted." if isinstance(error, BlobGoneError) else str(error)
            notes += [f"{file.stored.readable_path} is left out. {why}" for file in entry.files]
            return
        if entry.stand_in:
            notes.append(entry.note_on_stand_in)
        for file, location in zip(entry.files, locations, strict=False):
            if file.path != file.stored.path:
                notes.append(f"{file.stored.readable_path} is here as {file.path}")
            if file.is_repeat:
                continue
            is_large = file.stored.size > _ZIP64_FROM
            with (
                location.open("rb") as source,
                bundle.open(file.path, "w", force_zip64=is_large) as member,
            ):
                while block := source.read(_BLOCK_BYTES):
                    member.write(block)
                    yield


class _Pipe(io.RawIOBase):
    """Holds what was written until it is taken. It cannot seek, so `zipfile` never goes back."""

    def __init__(self) -> None:
        self._blocks: list[bytes] = []

    def write(self, data: Any) -> int:
        self._blocks.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        blocks, self._blocks = self._blocks, []
        return b"".join(blocks)

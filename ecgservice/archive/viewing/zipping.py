"""A batch's files as a zip that is written while it is sent."""

import io
import logging
import zipfile
from collections.abc import Iterator
from typing import Any
from uuid import UUID

from ecgcodecs import EcgError
from ecgcodecs.hosting import portable_name
from ecgservice.accounts.models import Team
from ecgservice.archive import selectors
from ecgservice.archive.errors import StoredDamageError
from ecgservice.archive.models import (
    Attachment,
    SkippedDuplicate,
)
from ecgservice.archive.storage.blobs import BlobGoneError
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing import tree

logger = logging.getLogger(__name__)

NOTES = "ecgservice-notes.txt"
"""A member that names each file that was renamed or left out, if there is any."""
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
    in `NOTES`, so that it does not keep the others from their owner.
    """
    records = selectors.batch_records(team, batch)
    attached = Attachment.objects.filter(team=team, batch=batch)
    skipped = SkippedDuplicate.objects.filter(team=team, batch=batch).order_by("created_at")
    notes = [
        f"{file.readable_path} is left out: it was skipped as a duplicate." for file in skipped
    ]
    out = _Pipe()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:
        for entry in tree.entries(records, attached, _ANY_SYSTEM):
            for _ in _add(entry, bundle, notes):
                yield out.take()
        if notes:
            bundle.writestr(zipfile.ZipInfo(NOTES), "".join(f"{note}\r\n" for note in notes))
    yield out.take()


def _add(entry: tree.Entry, bundle: zipfile.ZipFile, notes: list[str]) -> Iterator[None]:
    """Pauses after each block."""
    with scratch_folder() as folder:
        try:
            locations = entry.fetch(folder)
        except (EcgError, StoredDamageError, BlobGoneError) as error:
            logger.error("The %s is left out of a zip.", entry.owner)
            why = "It has been deleted." if isinstance(error, BlobGoneError) else str(error)
            notes += [f"{file.stored.readable_path} is left out. {why}" for file in entry.files]
            return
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

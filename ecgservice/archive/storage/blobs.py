"""Files in the database, written and read a piece at a time.

A blob is written outside any transaction, so that a large one holds no lock. It stays
unreferenced until the transaction that creates its owner calls `keep`. Housekeeping deletes what
stays unreferenced.
"""

import hashlib
import io
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO
from uuid import UUID

from django.db import Error, transaction
from django.utils import timezone

from ecgservice.archive.models import Blob, BlobPiece
from ecgservice.archive.storage.scratch import ABANDONED_AFTER

PIECE_BYTES = 1 << 21
_DELETED_AT_ONCE = 32
"""Small blobs, or pieces of a large one, in one transaction."""
_KEPT_AT_ONCE = 500


class BlobGoneError(Exception):
    """A blob was deleted or damaged while it was in use."""


@contextmanager
def storing(paths: Iterable[Path]) -> Iterator[list[Blob]]:
    """Stores the files, and afterwards deletes those that the block did not `keep`."""
    stored: list[Blob] = []
    try:
        for path in paths:
            size, sha256 = path.stat().st_size, sha256_of(path)
            stored.append(Blob.objects.create(size=size, piece_size=PIECE_BYTES, sha256=sha256))
            _fill(stored[-1], path)
        yield stored
    finally:
        with suppress(Error):
            delete_unreferenced(blob.id for blob in stored)


def keep(*kept: Blob) -> None:
    """Call in the transaction that saves the blobs' owners."""
    remaining = (blob.id for blob in kept)
    while ids := list(islice(remaining, _KEPT_AT_ONCE)):
        whole = Blob.objects.filter(id__in=ids).exclude(sha256="")
        if whole.update(unreferenced_since=None) < len(ids):
            raise BlobGoneError(min(set(ids) - set(whole.values_list("id", flat=True))))


def release(ids: Collection[UUID]) -> None:
    """Call in the transaction that removes the blobs' last owner."""
    Blob.objects.filter(id__in=ids).update(unreferenced_since=timezone.now())


def delete_unreferenced(ids: Iterable[UUID]) -> None:
    """In short transactions, since SQLite has one writer at a time.

    Blanking the checksum takes the row's lock, so `keep` either comes before it or fails.
    """
    remaining, unreferenced = iter(ids), Blob.objects.filter(unreferenced_since__isnull=False)
    while some := list(islice(remaining, _DELETED_AT_ONCE)):
        sizes = dict(unreferenced.filter(id__in=some).values_list("id", "size"))
        large = [blob_id for blob_id, size in sizes.items() if size > PIECE_BYTES]
        for blob_id in large:
            if unreferenced.filter(id=blob_id).update(sha256=""):
                _delete_pieces(blob_id)
        if sizes:
            with transaction.atomic():
                if unreferenced.filter(id__in=sizes).update(sha256=""):
                    unreferenced.filter(id__in=sizes, sha256="").delete()


def delete_abandoned() -> None:
    """Deletes the blobs of processes that were killed."""
    abandoned = Blob.objects.filter(unreferenced_since__lt=timezone.now() - ABANDONED_AFTER)
    delete_unreferenced(list(abandoned.values_list("id", flat=True)))


def open_blob(blob: Blob) -> BinaryIO:
    """A seekable file that fetches pieces as they are read."""
    return io.BufferedReader(_PieceReader(blob))


def copy_to(blob: Blob, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open_blob(blob) as source, path.open("wb") as copy:
        shutil.copyfileobj(source, copy)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _delete_pieces(blob_id: UUID) -> None:
    numbers = BlobPiece.objects.filter(blob=blob_id).order_by("number").values_list("number")
    for (first,) in list(numbers)[::_DELETED_AT_ONCE]:
        BlobPiece.objects.filter(blob=blob_id, number__lt=first + _DELETED_AT_ONCE).delete()


def _fill(blob: Blob, path: Path) -> None:
    with path.open("rb") as file:
        for number, data in enumerate(iter(lambda: file.read(PIECE_BYTES), b"")):
            BlobPiece.objects.create(blob=blob, number=number, data=data)


class _PieceReader(io.RawIOBase):
    # A reader of an .ecgz goes back and forth between its index and its chunks.
    _PIECES_HELD = 3

    def __init__(self, blob: Blob) -> None:
        self._blob = blob
        self._position = 0
        self._held: dict[int, memoryview] = {}

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._blob.size)[whence]
        if position < 0:
            raise OSError("Cannot seek before the start of a blob.")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._blob.size:
            return 0
        number, offset = divmod(self._position, self._blob.piece_size)
        data = self._piece(number)[offset : offset + len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def _piece(self, number: int) -> memoryview:
        if number not in self._held:
            blob = self._blob
            pieces = BlobPiece.objects.filter(blob=blob, number=number)
            data = pieces.values_list("data", flat=True).first() or b""
            if len(data) != min(blob.piece_size, blob.size - number * blob.piece_size):
                raise BlobGoneError(blob.id)
            if len(self._held) == self._PIECES_HELD:
                del self._held[next(iter(self._held))]
            self._held[number] = memoryview(data)
        return self._held[number]

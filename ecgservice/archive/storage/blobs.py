"""Files in the database, written and read a piece at a time.

A blob is written outside any transaction, so that a large one holds no lock. It stays
unreferenced until the transaction that creates its owner calls `keep`. Housekeeping deletes what
stays unreferenced. Within a team, rows that need the same bytes share one blob.
"""

import hashlib
import io
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO
from uuid import UUID

from django.db import Error, transaction
from django.db.models import PROTECT, Exists, ManyToOneRel, OuterRef
from django.utils import timezone

from ecgservice.archive.errors import FileChangedError
from ecgservice.archive.models import Blob, BlobPiece, Purpose
from ecgservice.archive.storage.scratch import ABANDONED_AFTER

PIECE_BYTES = 1 << 21
_DELETED_AT_ONCE = 32
"""Small blobs, or pieces of a large one, in one transaction."""
_KEPT_AT_ONCE = 500


class BlobGoneError(Exception):
    """A blob was deleted or damaged while it was in use."""


@contextmanager
def storing(team_id: UUID, purpose: Purpose, paths: Iterable[Path]) -> Iterator[list[Blob]]:
    """A blob for each file. Afterwards deletes the new ones that the block did not `keep`."""
    writer = _Writer(team_id, purpose)
    try:
        stored = list(map(writer.add, paths))
        writer.flush()
        yield stored
    finally:
        with suppress(Error):
            delete_unreferenced(writer.created)


def keep(*kept: Blob) -> None:
    """Call in the transaction that saves the blobs' owners."""
    remaining = iter(sorted({blob.id for blob in kept}))
    while ids := list(islice(remaining, _KEPT_AT_ONCE)):
        whole = Blob.objects.filter(id__in=ids).exclude(sha256="")
        if whole.update(unreferenced_since=None) < len(ids):
            raise BlobGoneError(min(set(ids) - set(whole.values_list("id", flat=True))))


def release(ids: Collection[UUID]) -> None:
    """Call in the transaction that removes an owner of each. Deletes those that have none left.

    Should the process die after the commit, housekeeping deletes them.
    """
    # With the rows locked, an owner that is being added has either committed or must wait.
    locked = Blob.objects.filter(id__in=ids).select_for_update(no_key=True).order_by("id")
    unused = Blob.objects.filter(id__in=list(locked.values_list("id", flat=True)))
    for owner in Blob._meta.get_fields(include_hidden=True):
        if isinstance(owner, ManyToOneRel) and owner.on_delete is PROTECT:
            rows = owner.field.model._base_manager.filter(**{owner.field.name: OuterRef("id")})
            unused = unused.exclude(Exists(rows))
    if unused.update(unreferenced_since=timezone.now()):
        transaction.on_commit(partial(delete_unreferenced, ids), robust=True)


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


def fault_of(blob: Blob, expected: str | None = None) -> str | None:
    """Reads all of it. `expected` is the SHA-256 that its owner knows."""
    try:
        with open_blob(blob) as file:
            found = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
    except BlobGoneError:
        return "has a piece missing or cut"
    if {found} != {blob.sha256, expected or found}:
        return "differs from its SHA-256"
    return "is marked for deletion" if blob.unreferenced_since else None


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _delete_pieces(blob_id: UUID) -> None:
    numbers = BlobPiece.objects.filter(blob=blob_id).order_by("number").values_list("number")
    for (first,) in list(numbers)[::_DELETED_AT_ONCE]:
        BlobPiece.objects.filter(blob=blob_id, number__lt=first + _DELETED_AT_ONCE).delete()


class _Writer:
    """Finds or writes blobs. Small ones are written together, since each commit waits for disk."""

    def __init__(self, team_id: UUID, purpose: Purpose) -> None:
        self.created: list[UUID] = []
        self._owner = {"team_id": team_id, "purpose": purpose}
        self._known: dict[str, Blob] = {}
        self._waiting: list[BlobPiece] = []

    def add(self, path: Path) -> Blob:
        with path.open("rb") as file:
            first = file.read(PIECE_BYTES)
            sha256 = hashlib.file_digest(file, lambda: hashlib.sha256(first)).hexdigest()
            if sha256 not in self._known:
                self._known[sha256] = self._stored(sha256) or self._write(file, first, sha256)
        return self._known[sha256]

    def flush(self) -> None:
        pieces, self._waiting = self._waiting, []
        if pieces:
            with transaction.atomic():
                Blob.objects.bulk_create(piece.blob for piece in pieces)
                BlobPiece.objects.bulk_create(piece for piece in pieces if piece.data)

    def _stored(self, sha256: str) -> Blob | None:
        """It is read first, so that damaged bytes never stand in for good ones."""
        same = Blob.objects.filter(sha256=sha256, unreferenced_since=None, **self._owner).first()
        return same if same and fault_of(same) is None else None

    def _write(self, file: BinaryIO, first: bytes, sha256: str) -> Blob:
        blob = Blob(size=file.tell(), piece_size=PIECE_BYTES, sha256=sha256, **self._owner)
        self.created.append(blob.id)
        if blob.size == len(first):
            self._waiting.append(BlobPiece(blob=blob, number=0, data=first))
            held = sum(piece.blob.size for piece in self._waiting)
            if held >= PIECE_BYTES or len(self._waiting) == _KEPT_AT_ONCE:
                self.flush()
            return blob
        blob.save(force_insert=True)
        file.seek(0)
        written = hashlib.sha256()
        for number, data in enumerate(iter(lambda: file.read(PIECE_BYTES), b"")):
            written.update(data)
            BlobPiece.objects.create(blob=blob, number=number, data=data)
        if written.hexdigest() != sha256:
            raise FileChangedError("A file changed while it was being stored.")
        return blob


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

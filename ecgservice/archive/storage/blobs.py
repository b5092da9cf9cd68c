"""Files in the database, written and read a piece at a time.

A blob is written outside any transaction, so that a large one holds no lock. It stays
unreferenced until the transaction that creates its owner calls `keep`. Housekeeping deletes what
stays unreferenced. Within a team, rows that need the same bytes share one blob.

No piece reaches a reader before it has passed its checksum.
"""

import hashlib
import io
import logging
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import IO, Any, BinaryIO
from uuid import UUID

from django.db import DatabaseError, Error, transaction
from django.db.models import PROTECT, BinaryField, Exists, ManyToOneRel, OuterRef, QuerySet
from django.db.models.functions import Cast
from django.utils import timezone

from ecgservice import disk
from ecgservice.archive.errors import FileChangedError, StoredDamageError
from ecgservice.archive.models import Blob, Part, Purpose, with_sha256
from ecgservice.archive.storage import damage, staging
from ecgservice.archive.storage.scratch import ABANDONED_AFTER
from ecgservice.database import is_corruption

logger = logging.getLogger(__name__)

PIECE_BYTES = 1 << 21
_CHECKSUM_BYTES = 8
_DELETED_AT_ONCE = 32
"""Small blobs in one transaction."""
_PIECES_DELETED_AT_ONCE = 4
_KEPT_AT_ONCE = 500
_DIFFERS = "differs from its SHA-256"


class BlobGoneError(Exception):
    """A blob was deleted while it was in use."""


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
        # Django logs a failed hook by its name, which a partial lacks.
        transaction.on_commit(lambda: delete_unreferenced(ids), robust=True)


def delete_unreferenced(ids: Iterable[UUID]) -> None:
    """In short transactions, since SQLite has one writer at a time.

    Blanking the checksum takes the row's lock, so `keep` either comes before it or fails.
    """
    remaining, unreferenced = iter(ids), Blob.objects.filter(unreferenced_since__isnull=False)
    while some := list(islice(remaining, _DELETED_AT_ONCE)):
        found = unreferenced.only("size", "purpose").in_bulk(some)
        if not found:
            continue
        with disk.deleting():
            for blob in found.values():
                if blob.size > PIECE_BYTES and unreferenced.filter(id=blob.id).update(sha256=""):
                    _delete_pieces(blob)
            with transaction.atomic():
                if unreferenced.filter(id__in=found).update(sha256=""):
                    unreferenced.filter(id__in=found, sha256="").delete()


def delete_abandoned() -> None:
    """Deletes the blobs of processes that were killed."""
    abandoned = Blob.objects.filter(unreferenced_since__lt=timezone.now() - ABANDONED_AFTER)
    delete_unreferenced(list(abandoned.values_list("id", flat=True)))


def open_blob(blob: Blob) -> BinaryIO:
    """A seekable file that fetches pieces as they are read. Damage raises StoredDamageError."""
    return io.BufferedReader(_PieceReader(blob))


def read_ahead(file: IO[bytes], span: range) -> None:
    """Meets any damage in this span of an open blob now, before a response has begun.

    It does nothing to any other file.
    """
    if isinstance(reader := getattr(file, "raw", None), _PieceReader):
        reader.read_ahead(span)


def copy_to(blob: Blob, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open_blob(blob) as source, path.open("wb") as copy:
        shutil.copyfileobj(source, copy)


def check(blob: Blob) -> None:
    """Holds all of it against its SHA-256, which then vouches for the checksums of its pieces."""
    sha256, checksums = _digests(_fetch(blob, number) for number in _numbers(blob))
    if sha256 != blob.sha256:
        raise _damaged(blob, _DIFFERS)
    if blob.size > blob.piece_size and checksums != bytes(blob.piece_checksums or b""):
        blob.piece_checksums = checksums
        Blob.objects.filter(id=blob.id).update(piece_checksums=checksums)


def is_intact(blob: Blob) -> bool:
    with suppress(StoredDamageError, BlobGoneError):
        check(blob)
        return True
    return False


def mend(blob: Blob, source: Path) -> bool:
    """Rewrites the blob's bad pieces from a file, but only if that gives it its SHA-256.

    The file may itself be damaged where the blob is not. Readers can carry on meanwhile.
    """
    with source.open("rb") as file:

        def best(number: int) -> bytes:
            if (own := _stored_piece(blob, number)) and _passes(blob, number, own):
                return own
            file.seek(number * blob.piece_size)
            return file.read(_length(blob, number))

        sha256, checksums = _digests(map(best, _numbers(blob)))
        if sha256 != blob.sha256:
            return False
        for number in _numbers(blob):
            data = best(number)
            # The file may have changed since the first pass.
            if _checksum(data) != _nth(checksums, number) or not _put_piece(blob, number, data):
                return False
    if mended := is_intact(blob):
        damage.clear(Part.BLOB, blob)
    return mended


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _numbers(blob: Blob) -> range:
    return range(-(-blob.size // blob.piece_size))


def _length(blob: Blob, number: int) -> int:
    return min(blob.piece_size, blob.size - number * blob.piece_size)


def _checksum(piece: bytes) -> bytes:
    return hashlib.sha256(piece).digest()[:_CHECKSUM_BYTES]


def _nth(checksums: bytes | memoryview | None, number: int) -> bytes:
    return bytes((checksums or b"")[number * _CHECKSUM_BYTES : (number + 1) * _CHECKSUM_BYTES])


def _digests(pieces: Iterable[bytes]) -> tuple[str, bytes]:
    """What a blob of these pieces has as `sha256` and as `piece_checksums`."""
    whole, checksums = hashlib.sha256(), bytearray()
    for piece in pieces:
        whole.update(piece)
        checksums += _checksum(piece)
    return whole.hexdigest(), bytes(checksums)


def _passes(blob: Blob, number: int, piece: bytes) -> bool:
    if blob.size <= blob.piece_size:
        return hashlib.sha256(piece).hexdigest() == blob.sha256
    return _checksum(piece) == _nth(blob.piece_checksums, number)


def _stored_piece(blob: Blob, number: int) -> bytes | None:
    """Unchecked. None if it is missing, or the database finds its pages damaged."""
    pieces = blob.pieces.filter(number=number)
    try:
        # In SQLite, one flipped bit can turn a value into text.
        stored: bytes | None = pieces.values_list(Cast("data", BinaryField()), flat=True).first()
    except DatabaseError as error:
        if not is_corruption(error):
            raise
        return None
    return stored and staging.unpack(stored, _length(blob, number))


def _fetch(blob: Blob, number: int) -> bytes:
    piece = _stored_piece(blob, number)
    if piece is None or len(piece) != _length(blob, number):
        raise _damaged(blob, "has a piece missing, cut or unreadable")
    return piece


def _put_piece(blob: Blob, number: int, data: bytes) -> bool:
    """False if the blob has been given up, or the database finds the piece's pages damaged."""
    if _stored_piece(blob, number) == data:
        return True
    try:
        with transaction.atomic():
            # The lock keeps the blob from being given up meanwhile.
            if not _owned(blob).select_for_update(no_key=True).exists():
                return False
            stored = _as_stored(blob, data)
            if not blob.pieces.filter(number=number).update(data=stored):
                blob.pieces.create(blob=blob, number=number, data=stored)
    except DatabaseError as error:
        if not is_corruption(error):
            raise
        logger.error("The database cannot rewrite %s, whose pages are damaged.", blob)
        return False
    return True


def _owned(blob: Blob) -> QuerySet[Blob]:
    return Blob.objects.filter(id=blob.id, unreferenced_since=None)


def _damaged(blob: Blob, fault: str) -> Exception:
    """A blob that is being deleted loses its pieces too, and that is no damage."""
    if not _owned(blob).exists():
        return BlobGoneError(blob.id)
    return damage.record(Part.BLOB, blob, fault)


def _delete_pieces(blob: Blob) -> None:
    numbers = blob.pieces.order_by("number").values_list("number", flat=True)
    for first in list(numbers)[::_PIECES_DELETED_AT_ONCE]:
        blob.pieces.filter(number__lt=first + _PIECES_DELETED_AT_ONCE).delete()


def _as_stored(blob: Blob, piece: bytes) -> bytes:
    return staging.pack(piece) if blob.purpose == Purpose.STAGED else piece


class _Writer:
    """Finds or writes blobs. Small ones are written together, since each commit waits for disk."""

    def __init__(self, team_id: UUID, purpose: Purpose) -> None:
        self.created: list[UUID] = []
        self._owner = {"team_id": team_id, "purpose": purpose}
        self._known: dict[str, Blob] = {}
        self._waiting: list[Any] = []
        self._table = Blob(purpose=purpose).piece_table

    def add(self, path: Path) -> Blob:
        with path.open("rb") as file:
            first = file.read(PIECE_BYTES)
            sha256 = hashlib.file_digest(file, lambda: hashlib.sha256(first)).hexdigest()
            if sha256 not in self._known:
                self._known[sha256] = self._stored(sha256, path) or self._write(file, first, sha256)
        return self._known[sha256]

    def flush(self) -> None:
        pieces, self._waiting = self._waiting, []
        if pieces:
            with transaction.atomic():
                Blob.objects.bulk_create(piece.blob for piece in pieces)
                self._table.objects.bulk_create(piece for piece in pieces if piece.data)

    def _stored(self, sha256: str, path: Path) -> Blob | None:
        """It is read first, so that damaged bytes never stand in for good ones, but are mended."""
        own = Blob.objects.filter(unreferenced_since=None, **self._owner)
        same = own.filter(with_sha256(sha256)).first()
        return same if same and (is_intact(same) or mend(same, path)) else None

    def _write(self, file: BinaryIO, first: bytes, sha256: str) -> Blob:
        blob = Blob(size=file.tell(), piece_size=PIECE_BYTES, sha256=sha256, **self._owner)
        self.created.append(blob.id)
        if blob.size == len(first):
            self._waiting.append(self._table(blob=blob, number=0, data=_as_stored(blob, first)))
            held = sum(piece.blob.size for piece in self._waiting)
            if held >= PIECE_BYTES or len(self._waiting) == _KEPT_AT_ONCE:
                self.flush()
            return blob
        blob.save(force_insert=True)
        file.seek(0)
        written, blob.piece_checksums = _digests(_saved_pieces(blob, file))
        if written != sha256:
            raise FileChangedError("A file changed while it was being stored.")
        blob.save(update_fields=["piece_checksums"])
        return blob


def _saved_pieces(blob: Blob, file: BinaryIO) -> Iterator[bytes]:
    for number, data in enumerate(iter(lambda: file.read(PIECE_BYTES), b"")):
        blob.pieces.create(blob=blob, number=number, data=_as_stored(blob, data))
        yield data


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

    def read_ahead(self, span: range) -> None:
        """Backwards, so that the pieces that are still held are the first to be sent."""
        size = self._blob.piece_size
        for number in reversed(range(span.start // size, -(-span.stop // size))):
            self._piece(number)

    def _piece(self, number: int) -> memoryview:
        if number not in self._held:
            blob = self._blob
            if blob.size > blob.piece_size and blob.piece_checksums is None:
                check(blob)
            data = _fetch(blob, number)
            if not _passes(blob, number, data):
                raise _damaged(blob, _DIFFERS)
            if len(self._held) == self._PIECES_HELD:
                del self._held[next(iter(self._held))]
            self._held[number] = memoryview(data)
        return self._held[number]

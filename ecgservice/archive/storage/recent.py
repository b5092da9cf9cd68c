"""Downloads that were made lately, so that a HEAD, a 304 or a range decodes nothing again.

Each record, result or attachment has a folder, named by its id. In it are a label for each of its
downloads, and for an hour their files. All of it may vanish at any moment, so every fault of the
disk reads as a miss. Callers have found the owner in their own team before they come here.
"""

import hashlib
import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple
from uuid import UUID

from django.conf import settings

from ecgcodecs.hosting import __version__
from ecgservice import disk
from ecgservice.archive.models import Attachment, Result, StoredRecord
from ecgservice.archive.storage.bundles import Fingerprint

FILE_LIFE_S = 3600
SMALL_BYTES, SMALL_LIFE_S = 1 << 20, 60
"""A small download is quickly made again, and even its label can outweigh its .ecgz."""
_MOST_ENTRIES = 2000
_LABEL = ".label"


class Label(NamedTuple):
    """What the headers of a download say."""

    name: str
    format: str
    notes: list[str]
    fingerprint: Fingerprint


class Key(NamedTuple):
    owner: StoredRecord | Result | Attachment
    variant: tuple[object, ...]
    """All else that decides the bytes."""


def label_of(key: Key) -> Label | None:
    with suppress(OSError, ValueError):
        os.utime(path := _label_path(key))
        return _read_label(path)
    return None


def _read_label(path: Path) -> Label:
    name, as_format, notes, packed = json.loads(path.read_bytes())
    return Label(name, as_format, notes, Fingerprint.unpack(bytes.fromhex(packed)))


def open_file(key: Key, fingerprint: Fingerprint) -> IO[bytes] | None:
    with suppress(OSError):
        os.utime(path := _file_path(key, fingerprint))
        return path.open("rb")
    return None


def keep(key: Key, label: Label, file: Path) -> None:
    """`file` lies in the scratch folder, and gets a second name."""
    folder, size = _folder(key.owner.id), label.fingerprint.size
    with suppress(OSError):
        _root().mkdir(mode=0o700, exist_ok=True)
        folder.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
            draft.write(json.dumps([*label[:3], label.fingerprint.pack().hex()]).encode())
        Path(draft.name).replace(_label_path(key))
        if size <= _room():
            os.link(file, _file_path(key, label.fingerprint))
            if size >= SMALL_BYTES:
                _trim()
    # Its deletion may have come while it was being made.
    if not type(key.owner).objects.filter(id=key.owner.id).exists():
        forget([key.owner.id])


def forget(owners: Iterable[UUID]) -> None:
    for owner in owners:
        shutil.rmtree(_folder(owner), ignore_errors=True)


def sweep() -> None:
    """Also notices what was deleted through another machine."""
    _trim()
    owners = set()
    for folder in _root().glob("*"):
        with suppress(OSError, ValueError):
            if any(folder.iterdir()):
                owners.add(UUID(folder.name))
            else:
                folder.rmdir()
    for model in StoredRecord, Result, Attachment:
        owners -= model.objects.only("id").in_bulk(owners).keys()
    forget(owners)


def _trim() -> None:
    """Keeps the most recently used, as far as they fit."""
    entries = []
    for path in _root().glob("*/*"):
        with suppress(OSError):
            entries.append((path.stat(), path))
    entries.sort(key=lambda entry: -entry[0].st_mtime)
    room = _room()
    for place, (status, path) in enumerate(entries):
        size = 0 if path.suffix == _LABEL else status.st_size
        if place >= _MOST_ENTRIES or size > room or _has_expired(path, status):
            path.unlink(missing_ok=True)
        else:
            room -= size


def _has_expired(path: Path, status: os.stat_result) -> bool:
    unused_s = time.time() - status.st_mtime
    if unused_s < SMALL_LIFE_S:
        return False
    if path.suffix != _LABEL:
        return status.st_size < SMALL_BYTES or unused_s > FILE_LIFE_S
    with suppress(OSError, ValueError):
        return _read_label(path).fingerprint.size < SMALL_BYTES
    return True


def _room() -> int:
    return 0 if disk.space().is_low else settings.DOWNLOAD_CACHE_BYTES


def _root() -> Path:
    return Path(settings.DATA_DIR, "downloads")


def _folder(owner: UUID) -> Path:
    return _root() / str(owner)


def _label_path(key: Key) -> Path:
    """Another release may write an export differently."""
    variant = ascii((__version__, key.variant))
    return _folder(key.owner.id) / f"{hashlib.sha256(variant.encode()).hexdigest()}{_LABEL}"


def _file_path(key: Key, fingerprint: Fingerprint) -> Path:
    """It is not flushed to disk, so a run that follows a power cut must not trust it."""
    return _folder(key.owner.id) / f"{settings.SCRATCH_PREFIX}{fingerprint.sha256}"

"""A folder that an export writes to. Nothing in it is replaced, and no link in it is followed."""

import errno
import fcntl
import hashlib
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from ecgcodecs import UsageError
from ecgcodecs.hosting import portable_name
from ecgservice.archive.models import StoredFile
from ecgservice.archive.viewing.tree import Target

DRAFTS = ".ecgservice-drafts"
"""Inside the folder, to be on its disk. It is there only until an export ends."""
_INTO_FOLDER = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW


class Found(Enum):
    NOTHING = auto()
    THE_FILE = auto()
    SOMETHING_ELSE = auto()


@dataclass(frozen=True)
class Destination:
    root: Path

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Keeps other exports out, and clears up after one that was killed."""
        with self._folder([]) as root:
            try:
                fcntl.flock(root, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise UsageError(f"Another export is writing to {self.root}.") from None
            except OSError:
                pass  # Some shares cannot lock a folder.
            shutil.rmtree(self.root / DRAFTS, ignore_errors=True)
            (self.root / DRAFTS).mkdir(mode=0o700)
            try:
                yield
            finally:
                shutil.rmtree(self.root / DRAFTS, ignore_errors=True)

    def target(self) -> Target:
        """Tries out which names its disk takes, and which it tells apart."""
        drafts = self.root / DRAFTS
        (drafts / "a").touch()
        with suppress(OSError, UnicodeError):
            (drafts / "\xe9").touch()
        awkward = os.fsdecode(b'<>:"\\|?*\xff.')
        with suppress(OSError):
            (drafts / awkward).touch()
        names = {path.name for path in drafts.iterdir()}
        return Target(
            spell=str if awkward in names else portable_name,
            ignores_case=(drafts / "A").exists(),
            ignores_unicode_form=(drafts / "e\u0301").exists(),
        )

    def look(self, path: str, file: StoredFile) -> Found:
        *folders, name = path.split("/")
        if path.partition("/")[0].lower() == DRAFTS:
            return Found.SOMETHING_ELSE
        try:
            with self._folder(folders) as folder:
                status = os.lstat(name, dir_fd=folder)
                is_like = stat.S_ISREG(status.st_mode) and status.st_size == file.size
                is_same = is_like and _sha256(name, folder) == file.sha256
        except OSError as error:
            # After any other fault, writing fails too, and names the cause.
            is_blocked = error.errno in (errno.ENOTDIR, errno.ELOOP)
            return Found.SOMETHING_ELSE if is_blocked else Found.NOTHING
        return Found.THE_FILE if is_same else Found.SOMETHING_ELSE

    def write(self, source: Path, path: str, file: StoredFile) -> None:
        """The file appears whole or not at all. Raises OSError."""
        *folders, name = path.split("/")
        draft = self.root / DRAFTS / uuid.uuid4().hex
        try:
            with source.open("rb") as original, draft.open("xb") as copy:
                shutil.copyfileobj(original, copy)
                copy.flush()
                os.fsync(copy.fileno())
            with self._folder(folders, create=True) as folder:
                _publish(draft, name, folder)
        except FileExistsError:
            if self.look(path, file) is not Found.THE_FILE:
                raise
        finally:
            draft.unlink(missing_ok=True)

    @contextmanager
    def _folder(self, names: list[str], create: bool = False) -> Iterator[int]:
        """Opens one name at a time, so a link is refused even if it was made a moment ago."""
        folder = os.open(self.root, _INTO_FOLDER)
        try:
            for name in names:
                if create:
                    with suppress(FileExistsError):
                        os.mkdir(name, dir_fd=folder)
                outer, folder = folder, os.open(name, _INTO_FOLDER, dir_fd=folder)
                os.close(outer)
            yield folder
        finally:
            os.close(folder)


def _sha256(name: str, folder: int) -> str:
    with os.fdopen(os.open(name, os.O_RDONLY | os.O_NOFOLLOW, dir_fd=folder), "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _publish(draft: Path, name: str, folder: int) -> None:
    """Unlike renaming, linking never replaces a file. FAT and some shares have no links."""
    try:
        os.link(draft, name, dst_dir_fd=folder)
    except OSError:
        try:
            os.lstat(name, dir_fd=folder)
        except FileNotFoundError:
            os.rename(draft, name, dst_dir_fd=folder)
        else:
            raise FileExistsError(errno.EEXIST, "Another file is in its place") from None

"""Files in and out: reading with errors that name the file, and finding a file's namesakes."""

import os
import shutil
import tempfile
import unicodedata
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import IO, Any, Protocol

from ecgcodecs import metering
from ecgcodecs.binary import COPY_BYTES
from ecgcodecs.errors import FormatError

_NAMES_SHOWN = 5


class Sink(Protocol):
    def write(self, data: bytes, /) -> object: ...


CreateFile = Callable[[str], AbstractContextManager[Sink]]
"""Opens an output file by name, to be written front to back. Several may be open at once."""


class Scratch:
    """A temporary file that lasts as long as something refers to it."""

    def __init__(self, name: str = "unpacked") -> None:
        folder = tempfile.mkdtemp(prefix="ecgz-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder, name)
        self.path.touch()


def read_bytes(path: Path, start: int, count: int) -> bytes:
    """Up to `count` bytes from `start` on."""
    try:
        with path.open("rb") as file:
            file.seek(start)
            data = file.read(count)
    except OSError as error:
        raise unreadable(path, error) from error
    metering.report(read=len(data))
    return data


def read_exactly(path: Path, start: int, count: int) -> bytes:
    data = read_bytes(path, start, count)
    if len(data) < count:
        raise FormatError(f"{path.name} became shorter while it was being read.")
    return data


def copy_bytes(path: Path, start: int, stop: int) -> Iterator[bytes]:
    for position in range(start, stop, COPY_BYTES):
        yield read_exactly(path, position, min(COPY_BYTES, stop - position))


def copy_stream(source: IO[bytes], sink: Sink) -> None:
    """For what is unpacked, and so may be far larger than the file that holds it."""
    while block := source.read(COPY_BYTES):
        metering.report(written=len(block))
        sink.write(block)


def size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError as error:
        raise unreadable(path, error) from error


def is_file(path: Path) -> bool:
    """Unlike Path.is_file, False also for names that the system refuses."""
    return os.path.isfile(path)  # noqa: PTH113


def absolute(path: str | os.PathLike[str]) -> Path:
    """One spelling for each path. Links are not followed: companions lie beside the link."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def unreadable(path: Path, error: OSError) -> FormatError:
    return FormatError(f"{path.name} cannot be read: {error.strerror or error}.")


def first_few(names: Sequence[str], separator: str = ", ") -> str:
    """For a message that may have any number of names to list."""
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return separator.join(names[:_NAMES_SHOWN]) + more


def folded(name: str) -> str:
    """Some disks change a name's case or Unicode form."""
    return unicodedata.normalize("NFC", name).lower()


def has_other_owner(path: Path, stem: str, main: Path) -> bool:
    """Other disks tell such names apart: beside `A.hea`, `A.atr` does not belong to `a.hea`."""
    suffixes = {main.suffix, main.suffix.lower(), main.suffix.upper()}
    owners = {path.parent / (stem + suffix) for suffix in suffixes} - {path, main}
    with suppress(OSError):
        return any(is_file(owner) and not owner.samefile(main) for owner in owners)
    return False


class FileIndex(Sequence[Path]):
    """Paths that can be looked up by stem, so that pairing n files does not take n² steps."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths = list(paths)
        self._members = set(self._paths)
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        for path in self._paths:
            self._by_stem[folded(path.stem)].append(path)

    @staticmethod
    def of(paths: Sequence[Path]) -> "FileIndex":
        return paths if isinstance(paths, FileIndex) else FileIndex(paths)

    def with_stem(self, stem: str) -> Sequence[Path]:
        """In any case and Unicode form."""
        return self._by_stem.get(folded(stem), ())

    def namesakes(self, main: Path, stem: str, infix: str = "") -> list[Path]:
        """Those with the stem `stem + infix` that may belong to `main`."""
        found = self.with_stem(stem + infix)
        return [
            path
            for path in found
            if path.stem == stem + infix
            or not has_other_owner(path, path.stem[: len(path.stem) - len(infix)], main)
        ]

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, index: Any) -> Any:
        return self._paths[index]

    def __iter__(self) -> Iterator[Path]:
        return iter(self._paths)

    def __contains__(self, path: object) -> bool:
        return path in self._members

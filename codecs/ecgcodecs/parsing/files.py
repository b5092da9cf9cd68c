"""Files in and out: names that come from input, and reading with errors that name the file."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

from ecgcodecs.binary import COPY_BYTES
from ecgcodecs.errors import FormatError

_LONGEST_PART_BYTES = 255
_LONGEST_NAME = 1024
_NAMES_SHOWN = 5
# Control characters, lone surrogates, backslashes, and a leading drive letter.
_FORBIDDEN = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff\\]|^[A-Za-z]:")


class Sink(Protocol):
    def write(self, data: bytes, /) -> object: ...


CreateFile = Callable[[str], AbstractContextManager[Sink]]
"""Opens an output file by name, to be written front to back. Several may be open at once."""


def is_safe_name(name: str) -> bool:
    return (
        len(name) <= _LONGEST_NAME
        and not _FORBIDDEN.search(name)
        and all(
            part not in ("", ".", "..") and len(part.encode()) <= _LONGEST_PART_BYTES
            for part in name.split("/")
        )
    )


def safe_name(name: str) -> str:
    """`name` itself, if it is a relative name that stays inside a folder."""
    if not is_safe_name(name):
        raise FormatError(
            f"The file name {name[:200]!r} is not a plain relative name, "
            "so it could lead outside its folder."
        )
    return name


def read_bytes(path: Path, start: int, count: int) -> bytes:
    """Up to `count` bytes from `start` on."""
    try:
        with path.open("rb") as file:
            file.seek(start)
            return file.read(count)
    except OSError as error:
        raise unreadable(path, error) from error


def read_exactly(path: Path, start: int, count: int) -> bytes:
    data = read_bytes(path, start, count)
    if len(data) < count:
        raise FormatError(f"{path.name} became shorter while it was being read.")
    return data


def copy_bytes(path: Path, start: int, stop: int) -> Iterator[bytes]:
    for position in range(start, stop, COPY_BYTES):
        yield read_exactly(path, position, min(COPY_BYTES, stop - position))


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


class FileIndex(Sequence[Path]):
    """Paths that can be looked up by stem, so that pairing n files does not take n² steps."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths = list(paths)
        self._members = set(self._paths)
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        for path in self._paths:
            self._by_stem[path.stem.lower()].append(path)

    @staticmethod
    def of(paths: Sequence[Path]) -> "FileIndex":
        return paths if isinstance(paths, FileIndex) else FileIndex(paths)

    def with_stem(self, stem: str) -> Sequence[Path]:
        return self._by_stem.get(stem.lower(), ())

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, index: Any) -> Any:
        return self._paths[index]

    def __iter__(self) -> Iterator[Path]:
        return iter(self._paths)

    def __contains__(self, path: object) -> bool:
        return path in self._members

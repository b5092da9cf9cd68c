"""Output files that appear complete or not at all, and that can leave other files alone."""

import errno
import io
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from ecgcodecs import metering
from ecgcodecs.errors import FormatError, printable
from ecgcodecs.parsing.files import CreateFile, is_file
from ecgcodecs.parsing.names import fitted, safe_name, stem_and_suffix

_PARTIAL = ".ecgz-partial-"

IsSame = Callable[[Path, Path], bool]
"""Whether an existing file holds nothing that would be lost if a new one replaced it."""


class CannotCreateError(FormatError):
    """The disk refuses a file, which is no fault of the .ecgz that holds it."""


class _MeteredFile(io.BufferedWriter):
    def write(self, data: Any, /) -> int:
        metering.report(written=memoryview(data).nbytes)
        return super().write(data)


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open for writing and reading back; it takes its name when the block ends well."""
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(_PARTIAL + secrets.token_hex(8))
    try:
        with partial.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


def create_in(folder: Path, created: list[str] | None = None) -> CreateFile:
    """Creates files whose names come from input, and so may be anything."""

    def create(name: str) -> BinaryIO:
        path = folder / safe_name(name)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = _MeteredFile(path.open("xb", buffering=0))
        except (OSError, ValueError) as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise  # A full disk is no fault of the name.
            raise CannotCreateError(f"No file can be named {name!r} here: {error}") from None
        if created is not None:
            created.append(name)
        return file

    return create


def write_files(
    folder: Path, write: Callable[[CreateFile], list[str] | None], is_same: IsSame | None
) -> tuple[list[Path], list[str]]:
    """Returns the paths and all notes. With no `is_same`, any file of the same name is replaced."""
    names: list[str] = []
    with staging_in(folder) as staging:
        notes = write(create_in(staging, names)) or []
        if is_same:
            files, moved = move_to_free_names(staging, names, folder, is_same)
            return files, [*moved, *notes]
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        return [(staging / name).replace(folder / name) for name in names], notes


@contextmanager
def staging_in(folder: Path) -> Iterator[Path]:
    """A temporary folder on the same disk. If `folder` is new and stays empty, it goes too."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=_PARTIAL, dir=folder) as staging:
            yield Path(staging)
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def move_to_free_names(
    staging: Path, names: Sequence[str], folder: Path, is_same: IsSame
) -> tuple[list[Path], list[str]]:
    """Replaces no different file. Returns the paths, and a note if they are not those in `names`.

    A single file gets a number. Several name each other, so they get a numbered folder.
    """
    # Of two records that race for the same names, the larger files are the first to differ.
    staged = sorted(names, key=lambda name: (-(staging / name).stat().st_size, name))
    stem, suffix = stem_and_suffix(PurePosixPath(names[0]).name)
    places = {name: folder / name for name in names}
    obstacles: list[Path] = []
    notes: list[str] = []
    while obstacle := _move({staging / name: places[name] for name in staged}, folder, is_same):
        obstacles.append(obstacle)
        number = len(obstacles) + 1
        if len(names) == 1:
            instead = folder / fitted(stem, f"-{number}{suffix}")
            places = {names[0]: instead}
        else:
            instead = folder / fitted(stem, f"-{number}")
            places = {name: instead / name for name in names}
        notes = [printable(f"{obstacles[0]} is a different file, so this went to {instead}.")]
    return list(places.values()), notes


def _move(places: Mapping[Path, Path], folder: Path, is_same: IsSame) -> Path | None:
    """Moves all the files, or returns what stands in the way."""

    def is_different(old: Path, new: Path) -> bool:
        with suppress(PermissionError):
            return not (is_file(old) and is_same(old, new))
        return True

    taken = {new: path for new, path in places.items() if os.path.lexists(path)}
    for new, path in places.items():
        for parent in path.relative_to(folder).parents[:-1]:
            if os.path.lexists(folder / parent) and not (folder / parent).is_dir():
                return folder / parent
        if new in taken and is_different(path, new):
            return path
    for new, path in places.items():
        if new not in taken and not _claim(new, path) and is_different(path, new):
            # What is in place already stays: another process may count it as its own by now.
            return path
    for new, path in taken.items():
        new.replace(path)
    return None


def _claim(new: Path, path: Path) -> bool:
    """Gives a file a second name, unless another process has just taken that name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(new, path)
        return True
    except FileExistsError:
        return False
    except OSError:
        pass  # FAT and some network shares have no links.
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    try:
        with new.open("rb") as source, atomic_file(path) as copy:
            shutil.copyfileobj(source, copy)
    except BaseException:
        path.unlink()
        raise
    return True

"""Turns the folders and archives (zip, tar, gzip) of an upload into plain files."""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing import limits, tars
from ecgcodecs.parsing.files import Sink, copy_stream, first_few, is_file, unreadable
from ecgcodecs.parsing.zips import (
    ZIP_FAULTS,
    Member,
    OverLimitError,
    Quota,
    cause_of,
    document_kind,
    is_litter,
    opened,
    starts_as_zip,
)
from ecgcodecs.reading.records import find_records, format_of

_Copy = Callable[[Member[Any], Sink], None]


class Unpacker:
    """A faulty archive is an error, or is entered in `broken` and yields its intact members.

    An upload that is over a limit is always an error.
    """

    def __init__(
        self,
        scratch: Path,
        broken: dict[Path, str] | None = None,
        before_unpacking: Callable[[int], object] | None = None,
    ) -> None:
        self.litter: list[Path] = []
        self.zips: dict[Path, Path] = {}
        """By the folder that each was unpacked into."""
        self._scratch = scratch
        self._broken = broken
        self._before_unpacking = before_unpacking
        self._quota = Quota(limits.MAX_UNPACKED_BYTES)

    def unpack(self, paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
        """The files in `paths`, with folders walked and each archive expanded in `scratch`."""
        walked = {path: list(self._walk(path)) for path in map(Path, paths)}
        bundles = _bundles_among([file for found in walked.values() for file in found])
        files: list[Path] = []
        for path, inside in walked.items():
            found = list(self._expand(inside, bundles, depth=0))
            if not found and not is_litter(path.name) and not self._broken:
                empty = FormatError(f"{path.name or path} holds no files.")
                if not is_file(path):
                    raise empty
                self._give_up(path, empty)
            files += found
        return list(dict.fromkeys(files))

    def _walk(self, path: Path) -> Iterator[Path]:
        if is_litter(path.name) and not format_of(path):
            self.litter += [path] if is_file(path) else []
        elif os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on overlong names)
            for child in _children(path):
                yield from self._walk(child)
        else:
            yield path

    def _expand(self, files: list[Path], bundles: set[Path], depth: int) -> Iterator[Path]:
        for path in files:
            if path not in bundles:
                yield path
                continue
            try:
                members = self._extract(path, depth)
            except FormatError as error:
                self._give_up(path, error)
                continue
            yield from self._expand(members, _bundles_among(members), depth + 1)

    def _give_up(self, path: Path, error: FormatError) -> None:
        if self._broken is None or isinstance(error, OverLimitError):
            raise error
        self._broken[path] = str(error)

    def _extract(self, path: Path, depth: int) -> list[Path]:
        if depth >= limits.MAX_ZIP_DEPTH:
            raise FormatError(
                f"{path.name} lies inside {depth} other archives; "
                f"the limit is {limits.MAX_ZIP_DEPTH} levels."
            )
        self._scratch.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="zip-", dir=self._scratch))
        try:
            unpack = self._unpack_zip if starts_as_zip(path) else self._unpack_stream
            written = unpack(path, folder)
        except (FormatError, OSError):
            shutil.rmtree(folder, ignore_errors=True)
            raise
        self.zips[folder] = path
        litter = {name for name in written if any(map(is_litter, name.split("/")[:-1]))}
        self.litter += [folder / name for name in sorted(litter)]
        return [f for name in written if name not in litter for f in self._walk(folder / name)]

    def _unpack_zip(self, path: Path, folder: Path) -> list[str]:
        with opened(path) as archive:
            members = self._quota.admit_zip(path, archive)
            return self._write(path, members, partial(_copy_from_zip, archive), folder)

    def _unpack_stream(self, path: Path, folder: Path) -> list[str]:
        entries, damage = tars.list_members(path, self._quota.room)
        members = self._quota.admit(path, entries)
        with tars.opened(path) as stream:
            written = self._write(path, members, stream.copy, folder)
        if damage:
            self._give_up(path, FormatError(damage))
        return written

    def _write(
        self, path: Path, members: Mapping[str, Member[Any]], copy: _Copy, folder: Path
    ) -> list[str]:
        """The names of those that could be written."""
        if self._before_unpacking:
            self._before_unpacking(sum(member.size for member in members.values()))
        faults = {
            name: fault
            for name, member in members.items()
            if (fault := _write_member(copy, member, folder / name))
        }
        if faults:
            named = first_few([f"{name} ({fault})" for name, fault in faults.items()], "; ")
            self._give_up(path, FormatError(f"In {path.name}, {named} cannot be unpacked."))
        return sorted(members.keys() - faults.keys())


def is_plain_zip(path: Path) -> bool:
    """Only its name tells an .npz, which is one recording, from a zip of several .npy files."""
    return path.suffix.lower() != ".npz" and starts_as_zip(path)


def _bundles_among(files: list[Path]) -> set[Path]:
    """The archives to unpack. A signal file's first samples may happen to spell a signature."""
    bundles = {path for path in files if is_plain_zip(path) and not document_kind(path)}
    bundles |= set(filter(tars.starts_as_tar_or_gzip, files))
    if bundles:
        bundles -= {path for _, *companions in find_records(files) for path in companions}
    return bundles


def _copy_from_zip(archive: zipfile.ZipFile, member: Member[zipfile.ZipInfo], sink: Sink) -> None:
    # zipfile stops at the declared size, which the quota has counted.
    with archive.open(member.place) as source:
        copy_stream(source, sink)


def _write_member(copy: _Copy, member: Member[Any], path: Path) -> str | None:
    """Why it could not be written, if so. Then nothing of it is left for a header to find."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as target:
            copy(member, target)
    except ZIP_FAULTS as error:
        with suppress(OSError):
            path.unlink()
        return cause_of(error)
    return None


def _children(folder: Path) -> list[Path]:
    """Files and real subfolders. Links to folders are left out, since they can form loops."""
    try:
        children = sorted(folder.iterdir())
        return [c for c in children if c.is_file() or (c.is_dir() and not c.is_symlink())]
    except OSError as error:
        raise unreadable(folder, error) from error

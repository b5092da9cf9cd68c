"""Turns the folders and zips of an upload into plain files."""

import errno
import io
import os
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ecgcodecs.errors import FormatError
from ecgcodecs.formats import limits
from ecgcodecs.formats.files import is_file, is_safe_name, read_bytes, unreadable

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_LITTER = {
    *("__macosx", ".ds_store", ".appledouble", ".spotlight-v100", ".trashes", ".fseventsd"),
    *("thumbs.db", "desktop.ini", "$recycle.bin", "system volume information", ".git"),
}
_ENCRYPTED = 0x1
_SHOWN = 5
_ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    OSError,
    OverflowError,
    ValueError,
)


def unpack(
    paths: Iterable[str | os.PathLike[str]], scratch: Path, broken: dict[Path, str] | None = None
) -> list[Path]:
    """The files in `paths`, with folders walked and each zip expanded into its own in `scratch`.

    A faulty zip is an error, or is entered in `broken` and yields its intact members.
    An upload that is over a limit is always an error.
    """
    unpacker = _Unpacker(scratch, broken)
    files: list[Path] = []
    for path in map(Path, paths):
        found = list(unpacker.expand(path, depth=0))
        if not found and not _is_litter(path.name) and not broken:
            empty = FormatError(f"{path.name or path} holds no files.")
            if not is_file(path):
                raise empty
            unpacker.give_up(path, empty)
        files += found
    return list(dict.fromkeys(files))


class _OverLimitError(FormatError):
    """The upload as a whole is too large."""


class _ZipSource(io.BufferedReader):
    """zipfile loads a zip's whole directory in one read, before its members can be counted."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._path = path

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > limits.MAX_ZIP_DIRECTORY_BYTES:
            raise FormatError(
                f"The list of members in {self._path.name} takes {size:,} bytes; "
                f"the limit is {limits.MAX_ZIP_DIRECTORY_BYTES:,}."
            )
        return super().read(size)


class _Unpacker:
    """Counts what one upload has used of the limits."""

    def __init__(self, scratch: Path, broken: dict[Path, str] | None) -> None:
        self._scratch = scratch
        self._broken = broken
        self._members = 0
        self._bytes = 0

    def expand(self, path: Path, depth: int) -> Iterator[Path]:
        if _is_litter(path.name):
            return
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on overlong names)
            for child in _children(path):
                yield from self.expand(child, depth)
        elif is_file(path) and read_bytes(path, 0, 4) in ZIP_SIGNATURES:
            try:
                members = self._extract(path, depth)
            except FormatError as error:
                self.give_up(path, error)
                return
            for member in members:
                yield from self.expand(member, depth + 1)
        else:
            yield path

    def give_up(self, path: Path, error: FormatError) -> None:
        if self._broken is None or isinstance(error, _OverLimitError):
            raise error
        self._broken[path] = str(error)

    def _extract(self, path: Path, depth: int) -> list[Path]:
        if depth >= limits.MAX_ZIP_DEPTH:
            raise FormatError(
                f"{path.name} lies inside {depth} other zips; "
                f"the limit is {limits.MAX_ZIP_DEPTH} levels."
            )
        self._scratch.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="zip-", dir=self._scratch))
        try:
            with _ZipSource(path) as file, zipfile.ZipFile(file) as archive:
                members = self._admit(path, archive.infolist())
                faults = {
                    name: fault
                    for name, member in members.items()
                    if (fault := _write_member(archive, member, folder / name))
                }
            if faults:
                named = "; ".join(f"{name} ({faults[name]})" for name in list(faults)[:_SHOWN])
                more = f" and {len(faults) - _SHOWN} more" if len(faults) > _SHOWN else ""
                self.give_up(
                    path, FormatError(f"In {path.name}, {named}{more} cannot be unpacked.")
                )
        except (FormatError, *_ZIP_FAULTS) as error:
            shutil.rmtree(folder, ignore_errors=True)
            if isinstance(error, FormatError):
                raise
            raise FormatError(
                f"The zip {path.name} cannot be unpacked: {_cause(error)}."
            ) from error
        return [folder / name for name in sorted(members) if name not in faults]

    def _admit(self, path: Path, entries: list[zipfile.ZipInfo]) -> dict[str, zipfile.ZipInfo]:
        """The members to write, by name. Every refusal comes before the first byte is written."""
        self._members += len(entries)
        if self._members > limits.MAX_MEMBERS:
            raise _OverLimitError(
                f"{path.name} brings the upload to {self._members:,} zip members; "
                f"the limit is {limits.MAX_MEMBERS:,}."
            )
        members: dict[str, zipfile.ZipInfo] = {}
        for entry in entries:
            parts = [part for part in entry.filename.replace("\\", "/").split("/") if part != "."]
            if not parts or not parts[-1] or any(map(_is_litter, parts)):
                continue
            name = "/".join(parts)
            fault = "appears twice" if name in members else _fault_of(name, entry)
            if fault:
                raise FormatError(f"In {path.name}, the member {entry.filename[:200]!r} {fault}.")
            members[name] = entry
        self._bytes += sum(member.file_size for member in members.values())
        if self._bytes > limits.MAX_UNPACKED_BYTES:
            raise _OverLimitError(
                f"{path.name} brings the upload to {self._bytes:,} bytes unpacked; "
                f"the limit is {limits.MAX_UNPACKED_BYTES:,}."
            )
        return members


def _write_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> str | None:
    """Why it could not be written, if so. Then nothing of it is left for a header to find."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # zipfile stops at the declared size, which _admit has counted.
        with archive.open(member) as source, path.open("xb") as target:
            shutil.copyfileobj(source, target)
    except _ZIP_FAULTS as error:
        with suppress(OSError):
            path.unlink()
        return _cause(error)
    return None


def _cause(error: Exception) -> str:
    if getattr(error, "errno", None) == errno.ENOSPC:
        # A full disk is no fault of the zip.
        raise error
    return getattr(error, "strerror", None) or str(error) or "it is cut off"


def _fault_of(name: str, entry: zipfile.ZipInfo) -> str | None:
    if not is_safe_name(name):
        return "has a name that could lead outside the upload"
    if stat.S_ISLNK(entry.external_attr >> 16):
        return "is a link, which could lead outside the upload"
    if entry.flag_bits & _ENCRYPTED:
        return "is protected by a password; send the zip without one"
    # zipfile bounds its memory only for these two methods.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return "is packed by a method other than Deflate; zip it again with the usual settings"
    return None


def _children(folder: Path) -> list[Path]:
    """Files and real subfolders. Links to folders are left out, since they can form loops."""
    try:
        children = sorted(folder.iterdir())
        return [c for c in children if c.is_file() or (c.is_dir() and not c.is_symlink())]
    except OSError as error:
        raise unreadable(folder, error) from error


def _is_litter(name: str) -> bool:
    return name.lower() in _LITTER or name.startswith("._")

"""Opening an untrusted zip, and deciding which of an archive's members may be unpacked."""

import errno
import io
import os
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.files import is_file, read_bytes
from ecgcodecs.parsing.names import local_name

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
IS_A_LINK = "is a link, which could lead outside the upload"
OFFICE = "an office document"
_DOCUMENTS = {
    **dict.fromkeys([".docx", ".xlsx", ".xlsm", ".pptx", ".odt", ".ods", ".odp"], OFFICE),
    ".numbers": OFFICE,
    ".epub": "an EPUB book",
    ".jar": "a Java archive",
}
_LITTER = {
    *("__macosx", ".ds_store", ".appledouble", ".spotlight-v100", ".trashes", ".fseventsd"),
    *("thumbs.db", "desktop.ini", "$recycle.bin", "system volume information", ".git"),
}
_ENCRYPTED, _UTF_8 = 0x1, 0x800
_MADE_ON_UNIX = 3
_LISTED = struct.Struct("<4s24x3H12x")
"""A member in the directory: its signature, and the lengths of the three fields that follow."""
_LOCAL_HEADER_BYTES = 30
ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    OSError,
    OverflowError,
    ValueError,
)


_Place = TypeVar("_Place")


@dataclass(frozen=True)
class Member(Generic[_Place]):
    """An entry of any kind of archive."""

    name: str
    """As it was sent. A folder's ends with a slash."""
    size: int
    place: _Place
    """What its archive finds it by."""
    fault: str | None = None
    """Why it must not be unpacked."""


class OverLimitError(FormatError):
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


class _UnmarkedSource(_ZipSource):
    """Hides each mark that says a name is UTF-8. zipfile refuses a whole zip if one is wrong."""

    members: set[int] | None = None
    """Where their local headers are, once the directory has been read."""

    def read(self, size: int | None = -1, /) -> bytes:
        start, data = self.tell(), bytearray(super().read(size))
        if self.members is None:
            at = 0
            while at + _LISTED.size <= len(data) and data.startswith(b"PK\x01\x02", at):
                data[at + 9] &= ~(_UTF_8 >> 8)
                at += _LISTED.size + sum(_LISTED.unpack_from(data, at)[1:])
        elif start in self.members and len(data) == _LOCAL_HEADER_BYTES:
            data[7] &= ~(_UTF_8 >> 8)
        return bytes(data)


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    """Any fault of the zip while it is open becomes a FormatError."""
    try:
        with _ZipSource(path) as file, ExitStack() as stack:
            try:
                archive = zipfile.ZipFile(file)
            except UnicodeDecodeError:
                unmarked = stack.enter_context(_UnmarkedSource(path))
                archive = zipfile.ZipFile(unmarked)
                unmarked.members = {member.header_offset for member in archive.infolist()}
            yield stack.enter_context(archive)
    except FormatError:
        raise
    except ZIP_FAULTS as error:
        raise FormatError(f"The zip {path.name} cannot be unpacked: {cause_of(error)}.") from error


class Quota:
    """Counts what the archives of one upload have used of the limits."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._members = 0
        self._bytes = 0

    @property
    def room(self) -> int:
        return self._most_bytes - self._bytes

    def admit_zip(self, path: Path, archive: zipfile.ZipFile) -> dict[str, Member[zipfile.ZipInfo]]:
        entries = archive.infolist()
        return self.admit(
            path, [Member(_name_of(e), e.file_size, e, _fault_of(e)) for e in entries]
        )

    def admit(self, path: Path, entries: Sequence[Member[_Place]]) -> dict[str, Member[_Place]]:
        """The members to write, by name. Every refusal comes before the first byte is written."""
        self._members += len(entries)
        if self._members > limits.MAX_MEMBERS:
            raise OverLimitError(
                f"{path.name} brings the upload to {self._members:,} members of archives; "
                f"the limit is {limits.MAX_MEMBERS:,}."
            )
        members: dict[str, Member[_Place]] = {}
        for entry in entries:
            parts = [part for part in entry.name.split("/") if part not in ("", ".")]
            if not parts or entry.name.endswith("/"):
                continue
            name = None if entry.name.startswith("/") else _local_name_or_none("/".join(parts))
            fault = "appears twice" if name in members else entry.fault
            if name is None:
                fault = "has a name that could lead outside the upload"
            if fault and any(map(is_litter, parts)):
                continue
            if fault:
                raise FormatError(f"In {path.name}, the member {entry.name[:200]!r} {fault}.")
            assert name is not None
            members[name] = entry
        self._bytes += sum(member.size for member in members.values())
        if self._bytes > self._most_bytes:
            raise OverLimitError(
                f"{path.name} brings the upload to {self._bytes:,} bytes unpacked; "
                f"the limit is {self._most_bytes:,}."
            )
        return members


def cause_of(error: Exception) -> str:
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
        # A full disk is no fault of the zip.
        raise error
    return getattr(error, "strerror", None) or str(error) or "it is cut off"


def _name_of(entry: zipfile.ZipInfo) -> str:
    """The specification says code page 437 for an unmarked name, but Unix writes a name's bytes."""
    name = entry.filename
    if not entry.flag_bits & _UTF_8 and name == entry.orig_filename:
        raw = name.encode("cp437")
        with suppress(UnicodeDecodeError):
            name = os.fsdecode(raw) if entry.create_system == _MADE_ON_UNIX else raw.decode()
    # Windows programs write backslashes for slashes. Only an empty member can be a folder.
    last = len(name) - bool(entry.file_size)
    return name[:last].replace("\\", "/") + name[last:]


def _local_name_or_none(name: str) -> str | None:
    try:
        return local_name(name)
    except FormatError:
        return None


def _fault_of(entry: zipfile.ZipInfo) -> str | None:
    if stat.S_ISLNK(entry.external_attr >> 16):
        return IS_A_LINK
    if entry.flag_bits & _ENCRYPTED:
        return "is protected by a password; send the zip without one"
    # zipfile bounds its memory only for these two methods.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return "is packed by a method other than Deflate; zip it again with the usual settings"
    return None


def starts_as_zip(path: Path) -> bool:
    with suppress(FormatError):
        return is_file(path) and read_bytes(path, 0, 4) in ZIP_SIGNATURES
    return False


def document_kind(path: Path) -> str | None:
    """What a zip is if it is one thing, which could not be put together again from its members."""
    if kind := _DOCUMENTS.get(path.suffix.lower()):
        return kind
    try:
        with opened(path) as archive:
            names = archive.namelist()
    except FormatError:
        return None
    if "mimetype" in names and "META-INF/container.xml" in names:
        return _DOCUMENTS[".epub"]
    if "[Content_Types].xml" in names or names[:1] == ["mimetype"]:
        return OFFICE
    # The jar tool also adds its manifest to a zip of recordings.
    if "META-INF/MANIFEST.MF" in names and any(name.endswith(".class") for name in names):
        return _DOCUMENTS[".jar"]
    return None


def is_litter(name: str) -> bool:
    return name.lower() in _LITTER or name.startswith("._")

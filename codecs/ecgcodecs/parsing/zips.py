"""Opening an untrusted zip, and deciding which of its members may be unpacked."""

import errno
import io
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.files import is_safe_name

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_LITTER = {
    *("__macosx", ".ds_store", ".appledouble", ".spotlight-v100", ".trashes", ".fseventsd"),
    *("thumbs.db", "desktop.ini", "$recycle.bin", "system volume information", ".git"),
}
_ENCRYPTED = 0x1
ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    OSError,
    OverflowError,
    ValueError,
)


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


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    """Any fault of the zip while it is open becomes a FormatError."""
    try:
        with _ZipSource(path) as file, zipfile.ZipFile(file) as archive:
            yield archive
    except FormatError:
        raise
    except ZIP_FAULTS as error:
        raise FormatError(f"The zip {path.name} cannot be unpacked: {cause_of(error)}.") from error


class Quota:
    """Counts what the zips of one upload have used of the limits."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._members = 0
        self._bytes = 0

    def admit(self, path: Path, entries: list[zipfile.ZipInfo]) -> dict[str, zipfile.ZipInfo]:
        """The members to write, by name. Every refusal comes before the first byte is written."""
        self._members += len(entries)
        if self._members > limits.MAX_MEMBERS:
            raise OverLimitError(
                f"{path.name} brings the upload to {self._members:,} zip members; "
                f"the limit is {limits.MAX_MEMBERS:,}."
            )
        members: dict[str, zipfile.ZipInfo] = {}
        for entry in entries:
            parts = [part for part in entry.filename.replace("\\", "/").split("/") if part != "."]
            if not parts or not parts[-1]:
                continue
            name = "/".join(parts)
            fault = "appears twice" if name in members else _fault_of(name, entry)
            if fault and any(map(is_litter, parts)):
                continue
            if fault:
                raise FormatError(f"In {path.name}, the member {entry.filename[:200]!r} {fault}.")
            members[name] = entry
        self._bytes += sum(member.file_size for member in members.values())
        if self._bytes > self._most_bytes:
            raise OverLimitError(
                f"{path.name} brings the upload to {self._bytes:,} bytes unpacked; "
                f"the limit is {self._most_bytes:,}."
            )
        return members


def cause_of(error: Exception) -> str:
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


def is_litter(name: str) -> bool:
    return name.lower() in _LITTER or name.startswith("._")

"""Listing and reading an untrusted .tar, .tar.gz or .gz, for the same checks as a zip's."""

import gzip
import io
import tarfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ecgcodecs import metering
from ecgcodecs.binary import COPY_BYTES
from ecgcodecs.errors import FormatError
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.files import Sink, is_file, read_bytes
from ecgcodecs.parsing.zips import IS_A_LINK, ZIP_FAULTS, Member, OverLimitError, cause_of

_GZIP_SIGNATURE = b"\x1f\x8b\x08"
_GZIP_SUFFIXES = (".gz", ".gzip")
_BLOCK = tarfile.BLOCKSIZE
_MOST_GLOBAL_FIELDS = 100
"""tarfile copies them for each member."""


def packing_of(head: bytes) -> str | None:
    if head.startswith(_GZIP_SIGNATURE):
        return "gzip"
    return "tar" if _is_tar(head) else None


def starts_as_tar_or_gzip(path: Path) -> bool:
    with suppress(FormatError):
        return is_file(path) and packing_of(read_bytes(path, 0, _BLOCK)) is not None
    return False


def _is_tar(head: bytes) -> bool:
    """By its first header's checksum, since the oldest kind has no signature."""
    try:
        return bool(tarfile.TarInfo.frombuf(head[:_BLOCK], "utf-8", "surrogateescape").name)
    except tarfile.HeaderError:
        return False


class Stream:
    """The plain bytes, to be read forwards only, in steps that a meter sees."""

    def __init__(self, path: Path, source: io.BufferedIOBase) -> None:
        self._path, self._source = path, source

    def tell(self) -> int:
        return self._source.tell()

    def read(self, size: int) -> bytes:
        # tarfile loads a long name or an extended header in one read.
        if not 0 <= size <= limits.MAX_TAR_HEADER_BYTES:
            raise FormatError(
                f"A member's header in {self._path.name} takes {size:,} bytes; "
                f"the limit is {limits.MAX_TAR_HEADER_BYTES:,}."
            )
        metering.report(read=size)
        return self._source.read(size)

    def seek(self, position: int) -> None:
        if position < self.tell():
            raise tarfile.ReadError("a member has a negative size")
        for _ in self.blocks(position - self.tell()):
            pass

    def blocks(self, most: int) -> Iterator[bytes]:
        while most and (block := self._source.read(min(most, COPY_BYTES))):
            metering.report(read=len(block))
            most -= len(block)
            yield block

    def copy(self, member: Member[int], sink: Sink) -> None:
        self.seek(member.place)
        for block in self.blocks(member.size):
            metering.report(written=len(block))
            sink.write(block)


@contextmanager
def opened(path: Path) -> Iterator[Stream]:
    """Any fault of the archive while it is open becomes a FormatError."""
    try:
        packed = read_bytes(path, 0, len(_GZIP_SIGNATURE)) == _GZIP_SIGNATURE
        with gzip.open(path) if packed else path.open("rb") as source:
            yield Stream(path, source)
    except FormatError:
        raise
    except (*ZIP_FAULTS, tarfile.TarError, IndexError, RecursionError) as error:
        cause = "it is cut off" if isinstance(error, EOFError) else cause_of(error)
        raise FormatError(f"{path.name} cannot be unpacked: {cause}.") from error


def list_members(path: Path, room: int) -> tuple[list[Member[int]], str | None]:
    """The intact members, and why no more follow. It stops early once it is past a limit.

    These archives have no directory, so this reads all of one, and writes nothing.
    """
    with opened(path) as stream:
        is_tar = _is_tar(stream.read(_BLOCK))
    with opened(path) as stream:
        if is_tar:
            return _list_tar(path, stream, room)
        # The name in a gzip header is often stale, and gunzip ignores it too.
        name = path.stem if path.suffix.lower() in _GZIP_SUFFIXES else path.name
        return [Member(name, sum(map(len, stream.blocks(room + 1))), 0)], None


def _list_tar(path: Path, stream: Stream, room: int) -> tuple[list[Member[int]], str | None]:
    members: list[Member[int]] = []
    try:
        tar = tarfile.TarFile(fileobj=stream)  # type: ignore[arg-type]
        while entry := tar.next():
            tar.members.clear()  # type: ignore[attr-defined]
            if entry.size < 0 or len(tar.pax_headers) > _MOST_GLOBAL_FIELDS:
                raise FormatError(f"{path.name} cannot be unpacked: a header is not valid.")
            name = entry.name + "/" * entry.isdir()
            members.append(Member(name, entry.size, entry.offset_data, _fault_of(entry)))
            if len(members) > limits.MAX_MEMBERS:
                return members, None
            if stream.tell() + entry.size > room:
                raise OverLimitError(
                    f"{path.name} brings the upload past the limit of "
                    f"{limits.MAX_UNPACKED_BYTES:,} bytes unpacked."
                )
        # tarfile takes a damaged header, or none, for the end. Reading on also checks the CRC.
        rest = sum(_require_zeros(block) for block in stream.blocks(max(room - stream.tell(), 1)))
        if not rest and stream.tell() < tar.offset + _BLOCK:
            raise EOFError
    except (EOFError, zlib.error, tarfile.ReadError) as error:
        if isinstance(error, zlib.error) or isinstance(error.__context__, zlib.error):
            raise  # What came before a fault in the gzip may be wrong too.
        whole = [member for member in members if member.place + member.size <= stream.tell()]
        return whole, f"{path.name} is cut off or damaged after {len(whole):,} of its members."
    return members, None


def _require_zeros(block: bytes) -> int:
    if block.strip(b"\0"):
        raise tarfile.ReadError("other data follow the last member")
    return len(block)


def _fault_of(entry: tarfile.TarInfo) -> str | None:
    if entry.issym() or entry.islnk():
        return IS_A_LINK
    if entry.issparse() or not (entry.isreg() or entry.isdir()):
        return "is a sparse file, a device or a pipe; pack plain files only"
    return None

"""NumPy's .npz: a zip with one .npy for each variable."""

import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path

from ecgcodecs import metering
from ecgcodecs.binary import COPY_BYTES
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.arrays.npy import NotNumbersError, variable_at
from ecgcodecs.formats.arrays.variables import Part
from ecgcodecs.parsing.files import Scratch, copy_stream, read_exactly, size_of
from ecgcodecs.parsing.limits import MAX_UNPACKED_ARRAY_BYTES
from ecgcodecs.parsing.zips import Quota, opened

_SUFFIX = ".npy"
_LOCAL_HEADER = struct.Struct("<26xHH")
"""It ends with the lengths of the name and of the extra field, which come before the data."""
_OPENING = re.compile(rb"PK\x03\x04.{26}", re.DOTALL)


def recognises(head: bytes) -> bool:
    if not _OPENING.match(head):
        return False
    name = head[_LOCAL_HEADER.size :][: _LOCAL_HEADER.unpack_from(head)[0]]
    return name.endswith(_SUFFIX.encode())


def variables_in(path: Path) -> list[Part]:
    """The arrays of numbers and of strings, in the order of the file."""
    variables: list[Part] = []
    with opened(path) as archive:
        members = Quota(MAX_UNPACKED_ARRAY_BYTES).admit_zip(path, archive)
        if other := next((name for name in members if not name.endswith(_SUFFIX)), None):
            raise FormatError(f"{path.name} is a zip with more than arrays, such as {other}.")
        ordered = sorted((m.place for m in members.values()), key=lambda entry: entry.header_offset)
        for member, source, first in _places(path, archive, ordered):
            name, title = member.filename.removesuffix(_SUFFIX), f"{member.filename} in {path.name}"
            try:
                variables.append(variable_at(source, first, member.file_size, name, title))
            except NotNumbersError as error:
                variables += [error.text] if error.text else []
    return variables


def _places(
    path: Path, archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]
) -> Iterator[tuple[zipfile.ZipInfo, Path | Scratch, int]]:
    """Where each member's bytes start: in the file, or unpacked in a scratch file."""
    scratch, free = None, 0
    for member in members:
        if member.compress_type == zipfile.ZIP_STORED:
            with archive.open(member) as stored:
                while stored.read(COPY_BYTES):  # Checks its local header and its CRC.
                    metering.report(read=COPY_BYTES)
            lengths = read_exactly(path, member.header_offset, _LOCAL_HEADER.size)
            first = member.header_offset + _LOCAL_HEADER.size + sum(_LOCAL_HEADER.unpack(lengths))
            if not free <= first <= size_of(path) - member.file_size:
                raise zipfile.BadZipFile(f"{member.filename} overlaps or is cut off")
            free = first + member.file_size
            yield member, path, first
            continue
        scratch = scratch or Scratch()
        first = size_of(scratch.path)
        with archive.open(member) as packed, scratch.path.open("ab") as plain:
            copy_stream(packed, plain)
        if size_of(scratch.path) - first < member.file_size:
            raise zipfile.BadZipFile(f"{member.filename} is cut off")
        yield member, scratch, first

"""Parses a file with pydicom, but steps over the samples and notes where they lie."""

import io
import math
import struct
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, BinaryIO, cast

from pydicom import uid
from pydicom.dataset import Dataset
from pydicom.filereader import read_dataset

from ecgcodecs import metering
from ecgcodecs.binary import COPY_BYTES
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.dicom.values import text
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.files import size_of
from ecgcodecs.parsing.limits import (
    MAX_DICOM_ATTRIBUTE_BYTES,
    MAX_DICOM_ITEMS,
    MAX_LEADS,
    MAX_UNPACKED_BYTES,
)

WAVEFORM_SEQUENCE, WAVEFORM_DATA = 0x54000100, 0x54001010
ITEM, ITEM_END, SEQUENCE_END = 0xFFFEE000, 0xFFFEE00D, 0xFFFEE0DD
UNDEFINED_LENGTH = 0xFFFFFFFF
_ITEM_TAGS = (b"\xfe\xff\x00\xe0", b"\xff\xfe\xe0\x00")
_ITEM_BYTES, _BYTE_GROWTH = 1000, 20
"""The memory that pydicom takes for an item, and for each byte of short attributes."""


@dataclass(frozen=True)
class Element:
    tag: int
    vr: str | None
    """None in an implicit encoding."""
    offset: int
    length: int


@dataclass(frozen=True)
class Multiplex:
    attributes: Dataset
    data: Element
    big_endian: bool


@dataclass(frozen=True)
class Parsed:
    attributes: Dataset
    multiplexes: list[Multiplex]
    path: Path
    """The file that the offsets refer to."""
    inflated: IO[bytes] | None
    """For a deflated file, its temporary inflated copy, which lasts as long as this object."""


class _Source(io.BufferedReader):
    """Keeps a damaged length from being allocated, and a huge header from being parsed."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self.size = size_of(path)
        self._allowance = MAX_DICOM_ATTRIBUTE_BYTES
        self._items = 0

    def read(self, size: int | None = -1, /) -> bytes:
        size = min(self.size if size is None or size < 0 else size, max(self.size - self.tell(), 0))
        self._allowance -= size
        if self._allowance < 0:
            limit = MAX_DICOM_ATTRIBUTE_BYTES >> 20
            raise FormatError(f"Its attributes exceed the limit of {limit} MiB.")
        data = super().read(size)
        self._items += sum(map(data.count, _ITEM_TAGS))
        if self._items > readings.limit(MAX_DICOM_ITEMS, since_version=2):
            raise FormatError(f"Its sequences have more than {MAX_DICOM_ITEMS:,} items.")
        taken = MAX_DICOM_ATTRIBUTE_BYTES - self._allowance
        metering.report(memory=_ITEM_BYTES * self._items + _BYTE_GROWTH * taken)
        return data


def parse(path: Path) -> Parsed:
    with data_set(path) as (file, syntax, inflated):
        return Parsed(
            *_parse_body(file, syntax), Path(inflated.name) if inflated else path, inflated
        )


@contextmanager
def data_set(
    path: Path, most_inflated: int | None = None
) -> Iterator[tuple[_Source, str, IO[bytes] | None]]:
    """The file after its meta information, its transfer syntax, and any inflated copy."""
    with _Source(path) as file:
        head = file.read(132)
        file.seek(132 if head[128:] == b"DICM" else 4 if head[:4] == b"DICM" else 0)
        meta = read_dataset(cast(BinaryIO, file), False, True, stop_when=_after_meta)
        syntax = text(meta, "TransferSyntaxUID")
        if syntax != uid.DeflatedExplicitVRLittleEndian:
            yield file, syntax, None
            return
        inflated = _inflate(path, file.tell(), most_inflated or MAX_UNPACKED_BYTES)
    with _Source(Path(inflated.name)) as file:
        yield file, syntax, inflated


def is_big_endian(file: _Source, syntax: str) -> bool:
    return syntax == uid.ExplicitVRBigEndian or (not syntax and file.peek(2)[:2] == b"\0\x08")


def _after_meta(tag: int, vr: str | None, length: int) -> bool:
    return tag >> 16 != 2


def _inflate(path: Path, start: int, most: int) -> IO[bytes]:
    inflated = tempfile.NamedTemporaryFile(prefix="ecg-dicom-")  # noqa: SIM115
    stream = zlib.decompressobj(-zlib.MAX_WBITS)
    with path.open("rb") as file:
        file.seek(start)
        while not stream.eof:
            data = stream.unconsumed_tail or file.read(COPY_BYTES)
            plain = stream.decompress(data, COPY_BYTES)
            metering.report(written=len(plain))
            if not inflated.write(plain) and not data:
                break
            if inflated.tell() > most:
                raise FormatError(f"It inflates to more than {most / 2**30:g} GiB.")
    inflated.flush()
    return inflated


def _parse_body(file: _Source, syntax: str) -> tuple[Dataset, list[Multiplex]]:
    big_endian = is_big_endian(file, syntax)
    # pydicom tells implicit from explicit VR by the first element, whatever it is told.
    top = _Walker(file, syntax == uid.ImplicitVRLittleEndian, big_endian, "iso8859")
    attributes, sequence = top.until(WAVEFORM_SEQUENCE, None, at_top_level=True)
    if sequence is None or sequence.tag != WAVEFORM_SEQUENCE or not sequence.length:
        kind = uid.UID(text(attributes, "SOPClassUID")).name or "no stated class"
        cut = ", or is cut short before it" if sequence is None and "Waveform" in kind else ""
        raise FormatError(f"It is DICOM ({kind[:100]}), but holds no waveform{cut}.")
    # PS3.5 6.2.2: a sequence of unknown VR is in implicit VR little endian.
    unknown = sequence.vr == "UN"
    encoding = cast(list[str], attributes.original_character_set)
    items = _Walker(file, unknown or sequence.vr is None, big_endian and not unknown, encoding)
    return attributes, list(items.multiplexes(sequence))


@dataclass(frozen=True)
class _Walker:
    file: _Source
    implicit: bool
    big_endian: bool
    encoding: str | list[str]

    def until(
        self, wanted: int, length: int | None, at_top_level: bool = False
    ) -> tuple[Dataset, Element | None]:
        """The attributes before the tag `wanted`, and the element that ended them, if one did."""
        stops: list[Element] = []

        def stop_when(tag: int, vr: str | None, size: int) -> bool:
            if tag >= wanted:
                stops.append(Element(tag, vr, self.file.tell(), size))
            return tag >= wanted

        attributes = read_dataset(
            cast(BinaryIO, self.file),
            self.implicit,
            not self.big_endian,
            length,
            stop_when,
            parent_encoding=self.encoding,
            at_top_level=at_top_level,
        )
        return attributes, stops[-1] if stops else None

    def multiplexes(self, sequence: Element) -> Iterator[Multiplex]:
        self.file.seek(sequence.offset)
        end = math.inf if sequence.length == UNDEFINED_LENGTH else sequence.offset + sequence.length
        for _ in range(MAX_LEADS + 1):
            if self.file.tell() >= end:
                return
            header = self.file.read(8)
            if len(header) < 8:
                raise FormatError("It is cut short among its waveforms.")
            group, number, length = struct.unpack(">HHI" if self.big_endian else "<HHI", header)
            if group << 16 | number == SEQUENCE_END:
                return
            if group << 16 | number != ITEM:
                raise FormatError(f"Its waveform sequence is damaged at byte {self.file.tell():,}.")
            yield self._multiplex(None if length == UNDEFINED_LENGTH else length)
        raise FormatError(f"It has more than {MAX_LEADS:,} multiplex groups.")

    def _multiplex(self, length: int | None) -> Multiplex:
        start = self.file.tell()
        attributes, data = self.until(WAVEFORM_DATA, length)
        if data is None or data.tag != WAVEFORM_DATA or data.length == UNDEFINED_LENGTH:
            raise FormatError("A multiplex group has no plain Waveform Data, or is cut short.")
        if (missing := data.offset + data.length - self.file.size) > 0:
            raise FormatError(f"It is cut short: {missing:,} bytes of samples are missing.")
        if length is None:
            self.file.seek(data.offset + data.length)
            self.until(ITEM_END + 1, None)
        else:
            self.file.seek(max(start + length, data.offset + data.length))
        return Multiplex(attributes, data, self.big_endian)

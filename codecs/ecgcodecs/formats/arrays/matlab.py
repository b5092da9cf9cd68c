"""Finds the real numeric arrays and the texts in a .mat, after MathWorks' "MAT-File Format"."""

import re
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ecgcodecs import metering
from ecgcodecs.binary import COPY_BYTES
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.arrays.variables import Part, Text, Variable, path_of
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.files import Scratch, copy_bytes, read_bytes, size_of
from ecgcodecs.parsing.limits import MAX_MAT_DEPTH, MAX_MAT_ELEMENTS, MAX_UNPACKED_ARRAY_BYTES

_V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_V4_FIXED_BYTES = 20
_V4_NAME = re.compile(rb"[A-Za-z_][ -~]*\0+")
_LONGEST_NAME = 256
_V5_HEADER_BYTES = 128
_V5_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
HDF5_VERSIONS = (b"\0\2IM", b"\2\0MI")
_V5_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_V5_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHARACTERS, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00
_LONGEST_FIELD = 1 << 20
_UTF_8, _CHARACTER_TYPES = 16, {1: "u1", 2: "u1", 4: "u2", 17: "u2", 18: "u4"}
_MOST_CHARACTERS = 1 << 16
"""More text than this is no header, and is passed over."""


def recognises(head: bytes) -> bool:
    return head[124:128] in _V5_ORDERS or _v4_order(head) is not None


def variables_in(path: Path) -> list[Part]:
    head = read_bytes(path, 0, _V4_FIXED_BYTES + _LONGEST_NAME)
    if _v4_order(head):
        return list(_v4_variables(path))
    if head[124:128] not in _V5_ORDERS:
        raise _damaged(path, "it has no header")
    return list(_Version5(path, _V5_ORDERS[head[124:128]]).variables())


def _damaged(path: Path, fault: str) -> FormatError:
    return FormatError(f"{path.name} is a damaged .mat file: {fault}.")


def _text(name: str, codes: Sequence[float], rows: int) -> Text:
    """A matrix of characters is stored by columns."""
    letters = [
        chr(int(c)) if 0 <= c < 0xD800 or 0xE000 <= c < 0x110000 else "\ufffd" for c in codes
    ]
    return Text(name, ["".join(letters[row::rows]) for row in range(min(rows, len(codes)))] or [""])


def _too_many(path: Path) -> FormatError:
    return FormatError(f"{path.name} has more than {MAX_MAT_ELEMENTS:,} parts, which is the limit.")


def _v4_order(head: bytes) -> str | None:
    for order, machine in (("<", 0), (">", 1000)) if len(head) > _V4_FIXED_BYTES else ():
        code, _, _, imaginary, name_bytes = struct.unpack_from(f"{order}5I", head)
        precision, kind = divmod(code - machine, 10)
        name = head[_V4_FIXED_BYTES:][: min(name_bytes, _LONGEST_NAME)]
        plausible = 0 <= precision < len(_V4_TYPES) and kind <= 2 and imaginary <= 1
        if plausible and len(name) == name_bytes and _V4_NAME.fullmatch(name):
            return order
    return None


def _v4_variables(path: Path) -> Iterator[Part]:
    position, characters, size = 0, 0, size_of(path)
    for _ in range(MAX_MAT_ELEMENTS):
        head = read_bytes(path, position, _V4_FIXED_BYTES + _LONGEST_NAME)
        if not (order := _v4_order(head)):
            return
        code, rows, columns, imaginary, name_bytes = struct.unpack_from(f"{order}5I", head)
        name = head[_V4_FIXED_BYTES:].partition(b"\0")[0].decode()
        dtype = np.dtype(order + _V4_TYPES[code % 100 // 10])
        offset = position + _V4_FIXED_BYTES + name_bytes
        position = offset + rows * columns * dtype.itemsize * (1 + imaginary)
        if position > size:
            raise _damaged(path, f"it has {size:,} bytes, and {name!r} needs {position:,}")
        variable = Variable(name, path, offset, dtype, (columns, rows))
        if not imaginary and code % 10 == 0:
            yield variable
        elif code % 10 == 1 and (characters := characters + variable.count) <= _MOST_CHARACTERS:
            yield _text(name, [c for c in variable.values if not isinstance(c, str)], rows)
    raise _too_many(path)


@dataclass(frozen=True)
class _Element:
    source: Path | Scratch
    type: int
    start: int
    stop: int


class _Version5:
    def __init__(self, path: Path, order: str) -> None:
        self._path, self._order = path, order
        self._seen = self._unpacked = self._characters = 0
        self._scratch: Scratch | None = None

    def variables(self) -> Iterator[Part]:
        whole = _Element(self._path, 0, _V5_HEADER_BYTES, size_of(self._path))
        for element in self._parts(whole):
            inner = self._parts(self._inflate(element)) if element.type == _COMPRESSED else None
            for matrix in inner or [element]:
                yield from self._arrays(matrix, "", 0)

    def _parts(self, parent: _Element) -> Iterator[_Element]:
        position = parent.start
        while position + 8 <= parent.stop:
            self._seen += 1
            if self._seen > MAX_MAT_ELEMENTS:
                raise _too_many(self._path)
            tag = self._bytes(_Element(parent.source, 0, position, position + 8))
            kind, size = struct.unpack(f"{self._order}II", tag)
            start, position = position + 8, position + 8 + size
            if kind >> 16:  # Up to four bytes share their tag's eight.
                kind, size, start, position = kind & 0xFFFF, min(kind >> 16, 4), start - 4, start
            elif position > parent.stop:
                raise _damaged(self._path, "a variable is cut off")
            elif kind != _COMPRESSED:
                position += -size % 8
            yield _Element(parent.source, kind, start, start + size)

    def _bytes(self, element: _Element) -> bytes:
        size = min(element.stop - element.start, _LONGEST_FIELD)
        return read_bytes(path_of(element.source), element.start, size)

    def _numbers(self, element: _Element) -> list[int]:
        data = self._bytes(element)[:256]
        return list(struct.unpack_from(f"{self._order}{len(data) // 4}I", data))

    def _arrays(self, matrix: _Element, name: str, depth: int) -> Iterator[Part]:
        parts = self._parts(matrix)
        opening = list(islice(parts, 3)) if matrix.type == _MATRIX else []
        if len(opening) < 3:
            return
        if depth > MAX_MAT_DEPTH:
            raise FormatError(f"{self._path.name} nests deeper than {MAX_MAT_DEPTH} levels.")
        flags = sum(self._numbers(opening[0])[:1])
        name = name or self._bytes(opening[2])[:_LONGEST_NAME].decode("latin-1")
        if flags & 0xFF in (_CELL, _STRUCT):
            fields = self._field_names(parts) if flags & 0xFF == _STRUCT else []
            for number, part in enumerate(parts):
                inner = f".{fields[number % len(fields)]}" if fields else f"{{{number + 1}}}"
                yield from self._arrays(part, name + inner, depth + 1)
        elif flags & 0xFF == _CHARACTERS and readings.since(2):
            yield from self._texts(name, self._numbers(opening[1]), next(parts, None))
        # An array without a name is MATLAB's own store for objects.
        elif name and flags & 0xFF in _NUMERIC and not flags & _COMPLEX_OR_LOGICAL:
            yield self._numeric(name, self._numbers(opening[1]), next(parts, None))

    def _field_names(self, parts: Iterator[_Element]) -> list[str]:
        found = list(islice(parts, 2))
        width = sum(self._numbers(found[0])[:1]) if len(found) == 2 else 0
        names = self._bytes(found[1]) if width else b""
        cells = (names[at : at + width] for at in range(0, len(names), width or 1))
        return [cell.partition(b"\0")[0][:_LONGEST_NAME].decode("latin-1") for cell in cells]

    def _texts(self, name: str, axes: list[int], data: _Element | None) -> Iterator[Text]:
        if data is None or len(axes) != 2:
            return
        if self._characters + data.stop - data.start > _MOST_CHARACTERS:
            return
        raw = self._bytes(data)
        self._characters += len(raw)
        if data.type == _UTF_8:
            yield _text(name, list(map(ord, raw.decode(errors="replace"))), axes[0])
        elif kind := _CHARACTER_TYPES.get(data.type):
            dtype = np.dtype(self._order + kind)
            yield _text(
                name, np.frombuffer(raw, dtype, len(raw) // dtype.itemsize).tolist(), axes[0]
            )

    def _numeric(self, name: str, axes: list[int], data: _Element | None) -> Variable:
        if data is None or data.type not in _V5_TYPES:
            raise _damaged(self._path, f"{name!r} has no numbers")
        dtype = np.dtype(self._order + _V5_TYPES[data.type])
        variable = Variable(name, data.source, data.start, dtype, tuple(axes[::-1]))
        if variable.count * dtype.itemsize > data.stop - data.start:
            raise _damaged(self._path, f"{name!r} has fewer numbers than its shape needs")
        return variable

    def _inflate(self, element: _Element) -> _Element:
        self._scratch = self._scratch or Scratch()
        start, inflater = self._unpacked, zlib.decompressobj()
        with self._scratch.path.open("ab") as file:
            for packed in copy_bytes(self._path, element.start, element.stop):
                while not inflater.eof:
                    try:
                        plain = inflater.decompress(packed, COPY_BYTES)
                    except zlib.error as error:
                        raise _damaged(self._path, "a variable does not unpack") from error
                    if not plain:
                        break
                    metering.report(written=len(plain))
                    self._unpacked += file.write(plain)
                    packed = inflater.unconsumed_tail
                    if self._unpacked > MAX_UNPACKED_ARRAY_BYTES:
                        raise FormatError(
                            f"{self._path.name} unpacks to more than the limit of "
                            f"{MAX_UNPACKED_ARRAY_BYTES:,} bytes."
                        )
        if not inflater.eof:
            raise _damaged(self._path, "a compressed variable is cut off")
        return _Element(self._scratch, 0, start, self._unpacked)

"""A table's rows, cut into cells one block at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.table.dialect import Dialect
from ecgcodecs.jit import inlined, loop
from ecgcodecs.parsing.files import read_exactly, size_of
from ecgcodecs.parsing.limits import MAX_LINE_BYTES
from ecgcodecs.parsing.tokens import Tokens

_TAB, _LINE_FEED, _RETURN, _SPACE, _HASH, _QUOTE, _APOSTROPHE = b"\t\n\r #\"'"
_OPEN, _CLOSE, _END_OF_FILE = b"[]\x1a"
_SKIPPED, _SHORT, _LONG_AT = range(3)


@dataclass(frozen=True)
class Block:
    """Whole lines as UTF-8 or in their own narrow encoding, and their cells by column and row."""

    text: bytes
    starts: Ints
    ends: Ints
    blank_lines: int
    short_rows: int

    def __len__(self) -> int:
        return int(self.starts.shape[1])

    def column(self, index: int) -> Tokens:
        return Tokens(np.frombuffer(self.text, np.uint8), self.starts[index], self.ends[index])


class RowError(FormatError):
    """A fault at `place` in the text of the block that starts at `offset` in the file."""

    def __init__(self, message: str, offset: int, place: int) -> None:
        super().__init__(message)
        self.offset, self.place = offset, place


@dataclass(frozen=True)
class Rows:
    path: Path
    dialect: Dialect
    skip_bare: bool
    """Whether a line of nothing but separators is a blank line, or a row of invalid samples."""

    def spans(self) -> Iterator[tuple[int, int]]:
        """Where each block starts and stops in the file. A block has room for the longest line."""
        start, size = self.dialect.start, size_of(self.path)
        while size - start > MAX_LINE_BYTES:
            stop = start + self._whole_lines(read_exactly(self.path, start, MAX_LINE_BYTES))
            if stop == start:
                raise RowError(f"is longer than {MAX_LINE_BYTES:,} bytes", start, 0)
            yield start, stop
            start = stop
        yield start, size

    def block(self, start: int, stop: int) -> Block:
        text, width = self._text(start, stop), len(self.dialect.kinds)
        data = np.frombuffer(text, np.uint8)
        if stop == size_of(self.path):
            # Spreadsheets leave lines of bare separators below a table.
            filled = len(text.rstrip(b" \t\r\n,;" + self.dialect.separator.encode()))
            ending = re.compile(rb"[\r\n]").search(text, filled)
            data = data[: ending.start() if ending else len(data)]
        room = min(int(np.count_nonzero(data <= _RETURN)), 2 * len(text) // width) + 2
        starts, ends = np.empty((2, width, room), np.int64)
        tally = np.array([0, 0, -1])
        count = _split(data, ord(self.dialect.separator), self.skip_bare, starts, ends, tally)
        if tally[_LONG_AT] >= 0:
            fault = f"has too {'few' if count == room else 'many'} cells for {width} column(s)"
            raise RowError(fault, start, int(tally[_LONG_AT]))
        return Block(text, starts[:, :count], ends[:, :count], *tally[:_LONG_AT].tolist())

    def line_number(self, offset: int, place: int) -> int:
        number = len(self.dialect.preamble) + 1
        for start, stop in self.spans() if offset > self.dialect.start or place else ():
            text = self._text(start, stop)[: place if start == offset else None]
            number += text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")
            if start == offset or (stop == offset and not place):
                break
        return number

    def _whole_lines(self, data: bytes) -> int:
        for ending in "\n\r":
            mark = ending.encode(self.dialect.encoding or "ascii")
            at = data.rfind(mark)
            while at > 0 and at % len(mark):
                at = data.rfind(mark, 0, at + len(mark) - 1)
            if at >= 0:
                return at + len(mark)
        return 0

    def _text(self, start: int, stop: int) -> bytes:
        data = read_exactly(self.path, start, max(stop - start, 0))
        if not self.dialect.encoding:
            return data
        try:
            return data.decode(self.dialect.encoding).encode()
        except UnicodeDecodeError:
            raise FormatError(f"its {self.dialect.encoding} text is cut off or damaged") from None


@loop
def _split(
    data: Bytes, separator: int, skip_bare: bool, starts: Ints, ends: Ints, tally: Ints
) -> int:
    """Finds the cells without their quotes and padding, and returns the number of rows."""
    width, room = starts.shape
    at, size, row = 0, len(data), 0
    while at < size:
        line, stop = at, at
        while stop < size and data[stop] != _LINE_FEED and data[stop] != _RETURN:
            stop += 1
        following = stop + 1
        if following < size and data[stop] == _RETURN and data[following] == _LINE_FEED:
            following += 1
        if row == room:
            tally[_LONG_AT] = line
            return row
        column, filled = 0, False
        remark = _is_remark(data, at, stop)
        while at <= stop and not remark:
            first, last, at = _cell(data, at, stop, separator)
            quoted = first > line and data[first - 1] == _QUOTE
            filled = filled or last > first or (quoted and (width == 1 or not skip_bare))
            if column < width:
                starts[column, row], ends[column, row] = first, last
            elif last > first:
                tally[_LONG_AT] = line
                return row
            column += 1
        if filled or (column > 1 and not skip_bare):
            tally[_SHORT] += column < width
            for rest in range(column, width):
                starts[rest, row] = ends[rest, row] = stop
            row += 1
        elif row and not remark:
            tally[_SKIPPED] += 1
        at = following
    return row


@inlined
def _is_remark(data: Bytes, at: int, stop: int) -> bool:
    """A comment or DOS's end mark; not a spreadsheet's #N/A or #VALUE!."""
    if at == stop or data[at] != _HASH:
        return bool(at < stop and data[at] == _END_OF_FILE)
    return not (at + 2 < stop and 65 <= data[at + 1] <= 90 and 47 <= data[at + 2] <= 90)


@inlined
def _is_padding(byte: int, separator: int) -> bool:
    return byte == _SPACE or (byte == _TAB and separator != _TAB)


@inlined
def _cell(data: Bytes, at: int, stop: int, separator: int) -> tuple[int, int, int]:
    """Where the content starts and ends, and where the next cell starts."""
    while at < stop and _is_padding(data[at], separator):
        at += 1
    first, closing = at, -1
    if at < stop and (data[at] == _QUOTE or data[at] == _APOSTROPHE or data[at] == _OPEN):
        closing = _CLOSE if data[at] == _OPEN else _QUOTE if data[at] == _QUOTE else _APOSTROPHE
        inside = at + 1
        while inside < stop and data[inside] != closing:
            inside += 1
            if inside + 1 < stop and data[inside] == closing and data[inside + 1] == closing:
                inside += 2
        at = inside if inside < stop else at
    while at < stop and data[at] != separator and not (separator == _SPACE and data[at] == _TAB):
        at += 1
    last = at
    while last > first and _is_padding(data[last - 1], separator):
        last -= 1
    if last > first + 1 and closing != _CLOSE and data[last - 1] == closing:
        first, last = first + 1, last - 1
        while last > first and data[last - 1] == _SPACE:
            last -= 1
        while first < last and data[first] == _SPACE:
            first += 1
    return first, last, at + 1

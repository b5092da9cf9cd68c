"""Everything in a table that is not a sample. This layout is stored, and may never change.

Files follow each other in the order of their names. Each is a list of parts, ended by a 0:

    1, sized bytes      as they are
    2, sized block      rows

A block has a byte for its encoding (0, or 1 + a place in WIDE_ENCODINGS; a wide block is built
as UTF-8 and then recoded), the number of columns, the number of rows, each column, and the sized
text after the last cell. A column is

    glue        runs: the bytes since the previous cell, without the spaces at their end
    padding     a byte, then planes: the number of those spaces, plus the cell's length if 1
    cells       0, a lead's index, and `numerals.describe` for its next samples; or
                1, a series of integers, and `numerals.describe` for them; or
                2, runs of the cells with their last 18 digits as zeros, and a series of those

Runs are the places at which the text changes, and the text at each. A series is a byte, its
first value and a factor as 64-bit integers, a slope as a double, and planes, which are multiplied
by the factor and added up (byte 0) or not (byte 1) on top of the rounded slope.
`formats.tokens` defines planes and places.
"""

import struct
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.binary import Reader, StreamReader, all_in_range, in_range, sized, varint
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.formats.table.dialect import WIDE_ENCODINGS
from ecgcodecs.formats.table.rows import Block
from ecgcodecs.formats.table.scan import Integers
from ecgcodecs.jit import loop
from ecgcodecs.parsing import tokens as text
from ecgcodecs.parsing.files import copy_bytes, size_of
from ecgcodecs.parsing.grids import Grid
from ecgcodecs.parsing.numerals import describe, parse, respell
from ecgcodecs.parsing.tokens import Tokens
from ecgcodecs.record import Lead

_END, _LITERAL, _BLOCK = range(3)
_LEAD, _NUMBERS, _DIGITS = range(3)
_MOST_CELLS = 1 << 22
_MOST_TEXT = 1 << 23
_MOST_BLOCK = 1 << 26
_LAST_DIGITS = 18
_TRIAL_ROWS = 8192
_BLOCKS_A_TRIAL = 32
_SERIES = struct.Struct("<Bqqd")
_ZERO, _NINE, _SPACE = b"09 "

_Coder = Callable[[Tokens], bytes]


def envelope(files: Mapping[str, Path], integers: Integers, per_unit: float) -> Iterator[bytes]:
    """`per_unit` is the number of rows in one unit of the time column."""
    rows = integers.scan.rows
    for _, path in sorted(files.items()):
        literal = rows.dialect.start if path == rows.path else size_of(path)
        for data in copy_bytes(path, 0, literal):
            yield bytes([_LITERAL]) + sized(data)
        if path == rows.path:
            yield from _blocks(integers, per_unit)
        yield bytes([_END])


def _blocks(integers: Integers, per_unit: float) -> Iterator[bytes]:
    scan, dialect = integers.scan, integers.scan.rows.dialect
    leads = {index: lead for lead, index in enumerate(integers.grids)}
    encoding = WIDE_ENCODINGS.index(dialect.encoding) + 1 if dialect.encoding else 0
    coders: dict[int, _Coder] = {}
    for number, span in enumerate(scan.spans):
        block = scan.rows.block(*span)
        samples, width = integers.of_block(number, block), len(scan.columns) if len(block) else 0
        parts = [bytes([encoding]), varint(width), varint(len(block))]
        for index in range(width):
            cells = block.column(index)
            parts.append(_pack_glue(block, index))
            if index in leads:
                side = describe(
                    cells, samples[leads[index]].astype(np.int64), integers.grids[index]
                )
                parts.append(bytes([_LEAD]) + varint(leads[index]) + side)
                continue
            if index not in coders or number % _BLOCKS_A_TRIAL == 1:
                coders[index] = _best_coder(cells, dialect.point, per_unit)
            parts.append(coders[index](cells))
        parts.append(sized(block.text[block.ends[-1, -1] if width else 0 :]))
        yield bytes([_BLOCK]) + sized(b"".join(parts))


def _pack_glue(block: Block, index: int) -> bytes:
    cells = block.column(index)
    after = block.ends[index - 1] if index else np.concatenate(([0], block.ends[-1, :-1]))
    ends = cells.starts.copy()
    _trim_spaces(cells.data, after, ends)
    spaces = cells.starts - ends
    widths = spaces + cells.lengths
    aligned = np.count_nonzero(np.diff(widths)) < np.count_nonzero(np.diff(spaces))
    padding = bytes([int(aligned)]) + text.pack_planes(widths if aligned else spaces)
    return _pack_runs(Tokens(cells.data, after, ends)) + padding


def _best_coder(cells: Tokens, point: str, per_unit: float) -> _Coder:
    trial = cells.take(slice(_TRIAL_ROWS))
    values, decimals = parse(trial, point)
    coders: list[_Coder] = [_pack_digits]
    if not np.isnan(values[0]) and 1e-30 < per_unit < 1e30:
        grids = [Grid(10.0 ** min(decimals, _LAST_DIGITS)), Grid(per_unit)]
        grids.append(Grid(per_unit, -float(values[0]) * per_unit))
        coders += [partial(_pack_numbers, point, grid) for grid in grids]
    return min(coders, key=lambda coder: len(zlib.compress(coder(trial))))


def _pack_numbers(point: str, grid: Grid, cells: Tokens) -> bytes:
    numbers = grid.integers(parse(cells, point)[0])
    return bytes([_NUMBERS]) + _pack_series(numbers) + describe(cells, numbers, grid)


def _pack_digits(cells: Tokens) -> bytes:
    blanked, numbers = cells.data.copy(), np.zeros(len(cells), np.int64)
    _swap_digits(blanked, cells.starts, cells.ends, numbers)
    blanked.flags.writeable = False
    runs = _pack_runs(Tokens(blanked, cells.starts, cells.ends))
    return bytes([_DIGITS]) + runs + _pack_series(numbers)


def _pack_runs(tokens: Tokens) -> bytes:
    places = text.changes(tokens)
    return text.pack_places(places[1:]) + text.pack_tokens(tokens.take(places))


def _pack_series(values: Ints) -> bytes:
    """As steps where they are steady, or as distances from a line where the values jitter."""
    offsets = values - values[0]
    factor = max(int(np.gcd.reduce(offsets)), 1)
    offsets //= factor
    steps = np.diff(offsets)
    usual = float(np.rint(np.median(steps[:255]))) if len(steps) else 0.0
    forms = [(0, usual, np.diff(offsets - _ramp(usual, len(values)), prepend=0))]
    if forms[0][2].any():
        slope = float(np.polyfit(np.arange(len(values)), offsets, 1)[0])
        forms.append((1, slope, offsets - _ramp(slope, len(values))))
        forms.sort(key=lambda form: len(zlib.compress(text.pack_planes(form[2][:_TRIAL_ROWS]))))
    kind, slope, rest = forms[0]
    return _SERIES.pack(kind, values[0], factor, slope) + text.pack_planes(rest)


def _ramp(slope: float, count: int) -> Ints:
    with np.errstate(all="ignore"):
        line = np.nan_to_num(np.rint(np.arange(count) * slope))
    return np.clip(line, -(2.0**62), 2.0**62).astype(np.int64)


def rebuild(leads: Sequence[Lead], reader: StreamReader, size: int) -> Iterator[bytes]:
    row = written = 0
    while kind := reader.varint(0, _BLOCK):
        data = reader.take(reader.varint(1, _MOST_BLOCK))
        if kind == _BLOCK:
            data, row = _rebuild_block(Reader(data), leads, row)
        written = in_range(written + len(data), written + 1, size)
        yield data
    in_range(written, size, size)


def _rebuild_block(reader: Reader, leads: Sequence[Lead], row: int) -> tuple[bytes, int]:
    encoding, width = in_range(reader.byte(), 0, len(WIDE_ENCODINGS)), reader.varint()
    count = reader.varint(1, _MOST_CELLS // width) if width else reader.varint(0, 0)
    pieces, total = [], 0
    for _ in range(width):
        glue, aligned = _read_runs(reader, count), reader.byte()
        padding = text.read_planes(reader, count)
        cells = _read_cells(reader, leads, row, count)
        spaces = all_in_range(padding - cells.lengths if aligned else padding, 0, _MOST_TEXT)
        pieces += [glue, cells]
        total += int(glue.lengths.sum() + spaces.sum() + cells.lengths.sum())
        in_range(total, 0, _MOST_TEXT)
        if spaces.any():
            pieces.insert(-1, text.repeated(b" " * int(spaces.max()), spaces))
    data = (text.interleave(pieces) if pieces else b"") + reader.sized()
    try:
        return data.decode().encode(WIDE_ENCODINGS[encoding - 1]) if encoding else data, row + count
    except UnicodeError:
        raise DamagedFileError("The .ecgz is damaged: a table's text is not Unicode.") from None


def _read_cells(reader: Reader, leads: Sequence[Lead], row: int, count: int) -> Tokens:
    kind = in_range(reader.byte(), _LEAD, _DIGITS)
    if kind == _LEAD:
        lead = leads[reader.varint(0, len(leads) - 1)]
        return respell(lead.read(row, in_range(row + count, 0, len(lead))), reader)
    if kind == _NUMBERS:
        return respell(_read_series(reader, count), reader)
    blanked = _read_runs(reader, count)
    cells = Tokens.cut(text.interleave([blanked]), blanked.lengths)
    filled = cells.data.copy()
    _swap_digits(filled, cells.starts, cells.ends, _read_series(reader, count))
    return Tokens.cut(filled.tobytes(), blanked.lengths)


def _read_runs(reader: Reader, count: int) -> Tokens:
    places = text.read_places(reader, count)
    lengths = np.diff(places, prepend=0, append=count)
    runs = text.read_tokens(reader, len(lengths))
    in_range(int((runs.lengths * lengths).sum()), 0, _MOST_TEXT)
    return Tokens(runs.data, np.repeat(runs.starts, lengths), np.repeat(runs.ends, lengths))


def _read_series(reader: Reader, count: int) -> Ints:
    kind, first, factor, slope = _SERIES.unpack(reader.take(_SERIES.size))
    rest = text.read_planes(reader, count)
    values: Ints = ((rest if kind else np.cumsum(rest)) + _ramp(slope, count)) * factor + first
    return values


@loop
def _trim_spaces(data: Bytes, starts: Ints, ends: Ints) -> None:
    for index in range(len(starts)):
        while ends[index] > starts[index] and data[ends[index] - 1] == _SPACE:
            ends[index] -= 1


@loop
def _swap_digits(data: Bytes, starts: Ints, ends: Ints, numbers: Ints) -> None:
    """Exchanges the last digits of each token with its number."""
    for index in range(len(starts)):
        given, taken, weight = numbers[index], np.int64(0), 1
        for at in range(ends[index] - 1, starts[index] - 1, -1):
            if _ZERO <= data[at] <= _NINE and weight < 10**_LAST_DIGITS:
                taken += (np.int64(data[at]) - _ZERO) * weight
                data[at] = _ZERO + given % 10
                given //= 10
                weight *= 10
        numbers[index] = taken

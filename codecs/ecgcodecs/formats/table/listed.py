"""Finds the cells of a table that has a row for each recording, with its samples in one cell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.table.cells import split, unquoted
from ecgcodecs.formats.table.heading import name_and_unit
from ecgcodecs.parsing.documents.source import Source, Span
from ecgcodecs.parsing.limits import MAX_LISTED_RECORDINGS, MAX_TABLE_COLUMNS
from ecgcodecs.parsing.text import decode_text

_SAMPLES_COLUMN = re.compile(r"(e[ck]g|waveform)?(signal|samples|values|data)?")
_LIST = re.compile(rb"\s*\"?\s*\[?\s*(?:[-+]?[\d.]++(?:[eE][-+]?\d++)?[,;\s]++){16}")
_FILLED_LINE = re.compile(rb"[^\r\n]+")
_BLANK_LINES = re.compile(rb"(?:[,;\t \x1a]*+(?:[\r\n]++|\Z))*+")
_WRAPPING = b' \t\r\n"[]'
_TITLE_LINES = 10
_JUDGED_BYTES = 1 << 16
_LONGEST_TEXT = 500


@dataclass(frozen=True)
class Layout:
    separator: bytes
    keys: tuple[str, ...]
    """The columns' names in lower case, with nothing but their letters."""
    samples_at: int
    unit: str | None
    """Of the samples, if their column's name has one."""
    start: int
    """Where the heading ends."""


@dataclass(frozen=True)
class Row:
    number: int
    texts: dict[str, str]
    """The other cells, by the keys of their columns."""
    samples: Span
    """Without quotes and brackets."""


def layout_of(data: bytes, first: int = 0) -> Layout | None:
    """None unless a column that is named for samples holds a list of numbers."""
    head = data[: first + _JUDGED_BYTES]
    for _, line in zip(range(_TITLE_LINES), _FILLED_LINE.finditer(head, first), strict=False):
        separator = max((b",", b";", b"\t"), key=line[0].count)
        if line[0].count(separator) >= MAX_TABLE_COLUMNS:
            return None
        cells = split(decode_text(line[0]), separator.decode())
        titles = [name_and_unit(cell[:_LONGEST_TEXT]) for cell in cells]
        keys = tuple(re.sub(r"[\W_]", "", name).lower() for name, _ in titles)
        named = [at for at, key in enumerate(keys) if key and _SAMPLES_COLUMN.fullmatch(key)]
        if not named or len(keys) < 2:
            continue
        for _, spans in zip(range(_TITLE_LINES), _cells(head, line.end(), separator), strict=False):
            for at in (at for at in named if at < len(spans)):
                if _LIST.match(head, spans[at].start, spans[at].stop):
                    return Layout(separator, keys, at, titles[at][1], line.end())
    return None


def rows_of(source: Source, layout: Layout) -> Iterator[Row]:
    data, width = source.data, len(layout.keys)
    for number, spans in enumerate(_cells(data, layout.start, layout.separator), 1):
        metering.report()
        if number > MAX_LISTED_RECORDINGS:
            raise FormatError(f"It has more than {MAX_LISTED_RECORDINGS:,} rows.")
        if len(spans) > MAX_TABLE_COLUMNS:
            raise FormatError(f"Row {number} has more than {MAX_TABLE_COLUMNS:,} cells.")
        if len(spans) <= layout.samples_at or any(source[span].strip() for span in spans[width:]):
            raise FormatError(f"Row {number} has {len(spans):,} cells for {width} columns.")
        texts = {}
        for at, (key, span) in enumerate(zip(layout.keys, spans, strict=False)):
            if at == layout.samples_at:
                continue
            if _SAMPLES_COLUMN.fullmatch(key) and _LIST.match(data, span.start, span.stop):
                raise FormatError(
                    f"Row {number} has several lists of samples. "
                    "Save a table with a column for each lead and a row for each instant."
                )
            texts[key] = unquoted(decode_text(source[span][:_LONGEST_TEXT]).strip())
        yield Row(number, texts, _unwrapped(source, spans[layout.samples_at], number))


def _cells(data: bytes, at: int, separator: bytes) -> Iterator[list[Span]]:
    """Row by row. Quotes and brackets may hold separators and line breaks."""
    cell = re.compile(rb' *+(?:"(?:[^"]++|"")*+"?|\[[^]]*+]?)?+[^%b\r\n]*+' % separator)
    while (at := _end_of(_BLANK_LINES, data, at)) < len(data):
        spans = [Span(at, at := _end_of(cell, data, at))]
        while data.startswith(separator, at) and len(spans) <= MAX_TABLE_COLUMNS:
            spans.append(Span(at + 1, at := _end_of(cell, data, at + 1)))
        yield spans


def _end_of(pattern: re.Pattern[bytes], data: bytes, at: int) -> int:
    match = pattern.match(data, at)
    return match.end() if match else at


def _unwrapped(source: Source, span: Span, number: int) -> Span:
    text = source[span]
    if text.count(b'"') % 2 or text.count(b"[") != text.count(b"]"):
        raise FormatError(f"The samples in row {number} are cut off: their list does not end.")
    start = span.stop - len(text.lstrip(_WRAPPING))
    return Span(start, start + len(text.strip(_WRAPPING)))

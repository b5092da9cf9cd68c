"""Samples as decimal words between white space or separators, one lead or several interleaved.

A splice holds the first lead, the number of leads, the place of its first word among their
interleaved samples, the number of words, their spelling (see `numerals`), and their `lines`.
Within a line, words are one separator apart, which is a space unless the splice names another.
Leads take turns after each sample, unless the splice names a longer block.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecgcodecs import metering
from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.binary import Reader, in_range, varint
from ecgcodecs.errors import FormatError
from ecgcodecs.parsing import numerals
from ecgcodecs.parsing.documents import lines
from ecgcodecs.parsing.documents.source import Source, Span
from ecgcodecs.parsing.grids import INVALID, LARGEST, Grid, Survey
from ecgcodecs.parsing.tokens import Tokens, interleave, repeated
from ecgcodecs.record import Lead

_PIECE_BYTES = 1 << 20
_WORD_BYTES = 100
"""The memory of one word while it is parsed or spelled."""
_SPACE = ord(" ")


@dataclass(frozen=True)
class _Piece:
    span: Span
    count: int
    layout: bytes


@dataclass(frozen=True, eq=False)
class Numbers:
    """The words of one or more stretches of a document, as integers on one grid."""

    integers: Ints
    grid: Grid
    missing: int
    pieces: tuple[_Piece, ...]
    separator: bytes

    def describe(self, lead: int, leads: int = 1, place: int = 0) -> Iterator[tuple[Span, bytes]]:
        """Instructions for `rebuild`, where these are the samples from `place` on."""
        for piece in self.pieces:
            yield (
                piece.span,
                b"".join(map(varint, (lead, leads, place, piece.count))) + piece.layout,
            )
            place += piece.count


def read(
    source: Source,
    spans: Sequence[Span],
    what: str,
    blanks: Collection[bytes],
    separator: bytes = b" ",
    point: str = ".",
) -> Numbers:
    """`blanks` are the words that stand for an invalid sample."""
    pieces = [piece for span in spans for piece in _cut(source, span, separator)]
    survey = Survey()
    for piece in pieces:
        words = _words(source[piece], separator)
        values, decimals = numerals.parse(words, point)
        _require_numbers(words, values, what, blanks)
        survey.add(values, decimals)
    whole = not survey.decimals and survey.lowest >= INVALID and survey.highest <= LARGEST
    lowest_is_free = not survey.missing or survey.lowest > INVALID
    grid = Grid() if whole and lowest_is_free else survey.grid()
    parts, described = [np.empty(0, np.int32)], []
    for piece in pieces:
        text = source[piece]
        words = _words(text, separator)
        integers = grid.integers(numerals.parse(words, point)[0])
        layout = numerals.describe(words, integers, grid) + lines.pack(
            _lines(text, words, separator)
        )
        parts.append(integers.astype(np.int32))
        described.append(_Piece(piece, len(words), layout))
    return Numbers(np.concatenate(parts), grid, survey.missing, tuple(described), separator)


def rebuild(
    reader: Reader, leads: Sequence[Lead], room: int, separator: bytes = b" ", block: int = 1
) -> Iterator[bytes]:
    first = reader.varint(0, len(leads) - 1)
    chosen = leads[first : first + reader.varint(1, len(leads) - first)]
    frame_words = block * len(chosen)
    total = min(map(len, chosen)) // block * frame_words
    place = reader.varint(0, total)
    count = reader.varint(0, min(total - place, room))
    metering.report(memory=_WORD_BYTES * count)
    frame, skipped = divmod(place, frame_words)
    stop = -(-(place + count) // frame_words)
    frames = np.hstack([x.read(frame * block, stop * block).reshape(-1, block) for x in chosen])
    words = numerals.respell(frames.ravel()[skipped : skipped + count], reader)
    text = interleave([words, repeated(separator, np.ones(count, np.int64))])
    starts = np.concatenate([[0], np.cumsum(words.lengths + 1)])
    for line, after in lines.unpack(reader):
        yield text[starts[line.start] : starts[in_range(line.stop, 0, count)]][:-1] + after


def _cut(source: Source, span: Span, separator: bytes) -> Iterator[Span]:
    """Pieces that end between words, so that working memory stays small."""
    data, between = source.data, re.compile(rb"\s|" + re.escape(separator))
    start = outside = span.start
    while white := between.search(data, max(start + _PIECE_BYTES, outside), span.stop):
        opened = data.rfind(b"<!--", outside, white.start())
        if opened < 0 or data.find(b"-->", opened + 4, white.start()) >= 0:
            yield Span(start, white.start())
            start = outside = white.start()
        elif (outside := data.find(b"-->", opened + 4, span.stop)) < 0:
            break
    yield Span(start, span.stop)


def _words(text: bytes, separator: bytes = b" ") -> Tokens:
    metering.report(memory=_WORD_BYTES * len(text) // 4)
    if any(mark in text for mark in (b"&", b"\\", b"<")):
        text = lines.BREAK.sub(lambda found: b" " * len(found[0]), text)
    data = np.frombuffer(text.replace(separator, b" "), np.uint8)
    edges = np.flatnonzero(np.diff(data > _SPACE, prepend=False, append=False))
    return Tokens(data, edges[::2].copy(), edges[1::2].copy())


def _require_numbers(words: Tokens, values: Floats, what: str, blanks: Collection[bytes]) -> None:
    for word in words.take(~np.isfinite(values)).tolist():
        if word not in blanks:
            shown = word[:40].decode(errors="replace")
            raise FormatError(f"The samples of {what} include {shown!r}, which is not a number.")


def _lines(text: bytes, words: Tokens, separator: bytes) -> list[lines.Line]:
    if not len(words):
        return [(0, text)]
    following = np.append(words.starts[1:], len(text))
    after = np.frombuffer(text + b"\0", np.uint8)[words.ends]
    ends_line = (following - words.ends != 1) | (after != ord(separator))
    ends_line[-1] = True
    last = np.flatnonzero(ends_line)
    rows = zip(np.diff(last, prepend=-1).tolist(), words.ends[last], following[last], strict=True)
    return [(0, text[: words.starts[0]]), *((count, text[a:b]) for count, a, b in rows)]


def split(
    source: Source, span: Span, count: int, parts: int, separator: bytes = b" "
) -> list[Span]:
    """The first `parts` stretches of `count` words each."""
    words = _words(source[span], separator)
    if len(words) < count * parts:
        raise FormatError(f"It has {len(words):,} samples, but declares {count * parts:,}.")
    ends = [span.start, *(span.start + words.ends[count - 1 :: count][:parts]).tolist()]
    return [Span(start, stop) for start, stop in pairwise(ends)]

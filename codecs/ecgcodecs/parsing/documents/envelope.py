"""The envelope of a document such as XML: its text, with instructions where the samples were.

Numbers are varints, and a lead is an index into `all_leads`. The envelope is an index into
`WIDE_ENCODINGS`; the file without its samples, sized (in UTF-8 if the file is UTF-16 or UTF-32);
and a number of splices. Each splice is the count of those bytes that come before it, since the
last one, and then a kind:

0. Base64: a number of parts, the parts, and the `lines` of the characters. A part is
   0, sized bytes; or
   1, a lead, and 0, 1 or 2 for little-endian integers of 1, 2 or 4 bytes; or
   2, a lead, whether it is stored as a limb residual, its last word, and how many bytes of
      `xli.encode` to take.
1. Numbers: see `number_text`.
2. A separator (one byte), then numbers that have it between them.
3. A block length, then as 2, but each lead in turn has that many samples.

Rebuilding follows these instructions alone and parses no XML or JSON, so readers may change.
"""

import codecs
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from ecgcodecs import metering
from ecgcodecs.binary import COPY_BYTES, Reader, sized, varint
from ecgcodecs.errors import DamagedFileError, FormatError
from ecgcodecs.parsing.documents import binary_text, number_text
from ecgcodecs.parsing.documents.source import WIDE_ENCODINGS, Source, Span
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.parsing.limits import MAX_DOCUMENT_BYTES, MAX_LEADS
from ecgcodecs.record import Lead, Record

BASE64, NUMBERS, SEPARATED, IN_BLOCKS = range(4)
LONGEST_BLOCK = 1 << 14
_ENVELOPE_GROWTH = 16


@dataclass(frozen=True)
class Splice:
    span: Span
    kind: int
    instructions: bytes


def require_few_leads(count: int) -> None:
    if count > MAX_LEADS:
        raise FormatError(f"It has more than {MAX_LEADS:,} leads.")


def base64_splice(source: Source, span: Span, parts: Sequence[bytes]) -> Splice:
    return Splice(span, BASE64, binary_text.describe(source[span], parts))


def number_splices(
    numbers: number_text.Numbers, lead: int, leads: int = 1, place: int = 0, block: int = 1
) -> list[Splice]:
    kind, named = (NUMBERS, b"") if numbers.separator == b" " else (SEPARATED, numbers.separator)
    if block > 1:
        kind, named = IN_BLOCKS, varint(block) + numbers.separator
    described = numbers.describe(lead, leads, place)
    return [Splice(span, kind, named + steps) for span, steps in described]


def envelope_of(source: Source, splices: Sequence[Splice]) -> bytes:
    kept, steps, position = [], [], 0
    for splice in sorted(splices, key=lambda splice: splice.span.start):
        kept.append(source.data[position : splice.span.start])
        steps += [varint(len(kept[-1])), varint(splice.kind), splice.instructions]
        position = splice.span.stop
    text = b"".join([*kept, source.data[position:]])
    encoding = varint(WIDE_ENCODINGS.index(source.wide))
    return b"".join([encoding, sized(text), varint(len(splices)), *steps])


def restore_document(
    record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
) -> None:
    if len(sizes) != 1 or max(sizes.values()) > MAX_DOCUMENT_BYTES:
        raise DamagedFileError("The .ecgz is damaged: it lists files that are no document.")
    ((name, room),) = sizes.items()
    reader = Reader(_read(envelope, _ENVELOPE_GROWTH * room + 1024))
    wide = WIDE_ENCODINGS[reader.varint(0, len(WIDE_ENCODINGS) - 1)]
    pieces = _pieces(reader, record.all_leads, room)
    with create(name) as sink:
        for piece in _widened(pieces, wide) if wide else pieces:
            room -= len(piece)
            if room < 0:
                break
            sink.write(piece)
    if room or reader.remaining:
        raise DamagedFileError(f"The .ecgz is damaged: {name} comes out at the wrong size.")


def _read(envelope: BinaryIO, most: int) -> bytes:
    blocks, size = [], 0
    while block := envelope.read(min(most - size, COPY_BYTES)):
        size += len(block)
        metering.report(memory=8 * size)  # Each byte may become an entry of a list.
        blocks.append(block)
    return b"".join(blocks)


def _pieces(reader: Reader, leads: Sequence[Lead], room: int) -> Iterator[bytes]:
    text = Reader(reader.sized())
    for _ in range(reader.varint()):
        yield text.take(reader.varint())
        kind = reader.varint(0, IN_BLOCKS)
        if kind == BASE64:
            yield from binary_text.rebuild(reader, leads, room)
        else:
            block = reader.varint(2, LONGEST_BLOCK) if kind == IN_BLOCKS else 1
            separator = b" " if kind == NUMBERS else reader.take(1)
            yield from number_text.rebuild(reader, leads, room, separator, block)
    yield text.rest()


def _widened(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(pieces, "utf-8"):
            yield text.encode(encoding)
    except UnicodeError:
        raise DamagedFileError("The .ecgz is damaged: a document's text is not UTF-8.") from None

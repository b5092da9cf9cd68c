"""Samples as base64. The steps that `splice` builds are described in `envelope`."""

import base64
import binascii
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ecgcodecs import metering
from ecgcodecs.arrays import Ints
from ecgcodecs.binary import Reader, in_range, sized, varint
from ecgcodecs.errors import DamagedFileError, FormatError
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.codes import LIMB_LEADS
from ecgcodecs.parsing.documents import lines, xli
from ecgcodecs.parsing.limits import MAX_BASE64_LINES, MAX_XLI_SAMPLES
from ecgcodecs.record import Lead

_LITERAL, _INTEGERS, _XLI = range(3)
WIDTHS = (1, 2, 4)
_LINE_BYTES = 300
"""The memory of one line while its layout is described."""


def decode(text: bytes, what: str) -> bytes:
    most = readings.limit(MAX_BASE64_LINES, since_version=2)
    breaks = sum(1 for _ in islice(lines.BREAK.finditer(text), most + 1))
    if breaks > most:
        raise FormatError(f"The data of {what} has more than {MAX_BASE64_LINES:,} lines.")
    metering.report(memory=_LINE_BYTES * breaks + 8 * len(text))
    characters = lines.BREAK.sub(b"", text).rstrip(b"=")
    try:
        return base64.b64decode(characters + b"=" * (-len(characters) % 4), validate=True)
    except binascii.Error:
        raise FormatError(f"The data of {what} is not valid base64.") from None


def integers(data: bytes, width: int = 2) -> Ints:
    return np.frombuffer(data, f"<i{width}", len(data) // width).astype(np.int64)


def literal_part(data: bytes) -> bytes:
    return bytes([_LITERAL]) + sized(data)


def integer_part(lead: int, width: int = 2) -> bytes:
    return bytes([_INTEGERS]) + varint(lead) + varint(WIDTHS.index(width))


def xli_part(lead: int, residual: bool, last_word: int, length: int) -> bytes:
    return bytes([_XLI]) + b"".join(map(varint, (lead, residual, last_word, length)))


def describe(text: bytes, parts: Sequence[bytes]) -> bytes:
    """What `rebuild` needs to write `text`, whose decoded bytes are these parts."""
    pieces = [*lines.BREAK.split(text), b""]
    rows = list(zip(pieces[::2], pieces[1::2], strict=True))
    characters = b"".join(pieces[::2])
    left = len(characters)
    if not base64.b64encode(decode(text, "")).startswith(characters):
        # Stray bits in the last character, or surplus padding, become part of a break.
        left = max(len(characters.rstrip(b"=")) - 1, 0)
    layout = []
    for row, after in rows:
        layout.append((min(len(row), left), row[left:] + after))
        left = max(left - len(row), 0)
    return varint(len(parts)) + b"".join(parts) + lines.pack(layout)


def rebuild(reader: Reader, leads: Sequence[Lead], room: int) -> Iterator[bytes]:
    data = bytearray()
    for _ in range(reader.varint()):
        data += _part(reader, leads, room)
        metering.report(memory=3 * in_range(len(data), 0, room))
    characters = base64.b64encode(data)
    for line, after in lines.unpack(reader):
        yield characters[line] + after


def _part(reader: Reader, leads: Sequence[Lead], room: int) -> bytes:
    kind = reader.varint(0, _XLI)
    if kind == _LITERAL:
        return reader.sized()
    place = reader.varint(0, len(leads) - 1)
    count = len(leads[place])
    if kind == _INTEGERS:
        in_range(count, 0, room)
        return leads[place].digital.astype(f"<i{WIDTHS[reader.varint(0, 2)]}").tobytes()
    in_range(count, xli.FEWEST_SAMPLES, MAX_XLI_SAMPLES)
    values = leads[place].digital
    if reader.varint(0, 1):
        in_range(place, 2, len(LIMB_LEADS) - 1)
        if any(len(lead) != count for lead in leads[:3]):
            raise DamagedFileError("The .ecgz is damaged: its limb leads differ in length.")
        values = xli.limb_residual(place, values, [lead.digital for lead in leads[:3]])
    return xli.encode(values, reader.varint(0, 0xFFFF))[: reader.varint()]

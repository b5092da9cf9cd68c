"""An SCP-ECG file without its coded samples, and the way back.

    file      = tables, then up to the file's size: sized literal bytes, signal, ...
    tables    = count, then for each: code count (0 for the default table), codes
    code      = prefix with a 1 bit before it, signed value, extra bits, switches
    signal    = lead, first sample, reference lead, reduction, value count, order of differences,
                count of unusual codes, then for each: place after the previous one's, index
    reduction = length, scale, reference scale, decimation,
                zone count, (start, source, length)..., area count, (start, length)...

Numbers are varints, and a lead is an index into the record's `all_leads`. A signal stands for
whole bytes only: its last few bits are in the literal bytes that follow.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ecgcodecs.binary import Reader, StreamReader, in_range, signed_varint, sized, varint
from ecgcodecs.formats.scp import huffman
from ecgcodecs.formats.scp.huffman import DEFAULT_CODES, LONGEST_FIELD_BITS, MOST_CODES, Code, Table
from ecgcodecs.formats.scp.reduction import Reduction, Zone, differences
from ecgcodecs.parsing.frames import between_literals
from ecgcodecs.parsing.limits import MAX_SCP_SAMPLES
from ecgcodecs.record import Lead

_LARGEST_FIELD = 0xFFFF


@dataclass(frozen=True)
class CodedSignal:
    """One lead's coded values in section 5 or 6."""

    offset: int
    size: int
    lead: int
    first: int
    reference: int
    reduction: Reduction
    count: int
    order: int
    unusual: Mapping[int, int]


def envelope(
    data: bytes, tables: Sequence[Table], coded_signals: Iterable[CodedSignal]
) -> Iterator[bytes]:
    yield varint(len(tables))
    for table in tables:
        codes = () if table.codes == DEFAULT_CODES else table.codes
        yield varint(len(codes))
        for code in codes:
            yield varint(int("1" + code.prefix, 2)) + signed_varint(code.value)
            yield bytes([code.extra_bits, code.switches])
    position = 0
    for signal in sorted(coded_signals, key=lambda signal: signal.offset):
        if signal.size and signal.offset >= position:
            yield sized(data[position : signal.offset]) + b"".join(map(varint, _numbers(signal)))
            position = signal.offset + signal.size
    if position < len(data):
        yield sized(data[position:])


def _numbers(signal: CodedSignal) -> Iterator[int]:
    reduction = signal.reduction
    yield from (signal.lead, signal.first, signal.reference)
    yield from (reduction.length, reduction.scale, reduction.reference_scale, reduction.decimation)
    for rows in (reduction.zones, reduction.protected):
        yield len(rows)
        yield from (number for row in rows for number in row)
    yield from (signal.count, signal.order, len(signal.unusual))
    previous = 0
    for place, index in signal.unusual.items():
        yield from (place - previous, index)
        previous = place


def rebuild(leads: Sequence[Lead], reader: StreamReader, size: int) -> Iterator[bytes]:
    count = reader.varint(0, _LARGEST_FIELD)
    tables = [_read_table(reader, count) for _ in range(count)]

    def signal() -> tuple[int, Iterator[bytes]]:
        coded = _rebuild_signal(reader, leads, tables)
        return len(coded), iter([coded])

    return between_literals(reader, size, signal)


def _read_table(reader: Reader, tables: int) -> Table:
    codes = []
    for _ in range(reader.varint(0, MOST_CODES)):
        prefix = f"{reader.varint(1, (2 << LONGEST_FIELD_BITS) - 1):b}"[1:]
        value, extra_bits = reader.signed_varint(2**15), reader.varint(0, LONGEST_FIELD_BITS)
        if switches := bool(reader.varint(0, 1)):
            in_range(value, 1, tables)
        codes.append(Code(prefix, value, extra_bits, switches))
    return Table(codes or DEFAULT_CODES)


def _rebuild_signal(reader: Reader, leads: Sequence[Lead], tables: Sequence[Table]) -> bytes:
    lead = leads[reader.varint(0, len(leads) - 1)]
    first = reader.varint(0, len(lead))
    reference = leads[reader.varint(0, len(leads) - 1)].read(0, MAX_SCP_SAMPLES)
    reduction = _read_reduction(reader, min(len(lead) - first, MAX_SCP_SAMPLES), len(reference))
    stored = reduction.reduce(lead.read(first, first + reduction.length), reference)
    values = differences(stored[: reader.varint(1, len(stored))], reader.varint(0, 2))
    unusual, place = {}, 0
    for _ in range(reader.varint(0, 8 * _LARGEST_FIELD)):
        place += reader.varint()
        unusual[place] = reader.varint()
    if not tables:
        return values.astype(np.dtype("<i2")).tobytes()
    return huffman.encode(values.tolist(), tables, unusual)


def _read_reduction(reader: Reader, longest: int, reference_length: int) -> Reduction:
    length = reader.varint(1, longest)
    scale, reference_scale = reader.varint(1, _LARGEST_FIELD), reader.varint(0, _LARGEST_FIELD)
    decimation = reader.varint(1, _LARGEST_FIELD)
    zones, protected, end = [], [], 0
    for _ in range(reader.varint(0, _LARGEST_FIELD)):
        start, source = reader.varint(0, length), reader.varint(0, reference_length)
        room = min(length - start, reference_length - source)
        zones.append(Zone(start, source, reader.varint(1, room)))
    for _ in range(reader.varint(0, _LARGEST_FIELD)):
        start = reader.varint(end, length)
        end = start + reader.varint(1, length - start)
        protected.append((start, end - start))
    return Reduction(length, scale, reference_scale, decimation, zones, protected)

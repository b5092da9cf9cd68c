"""What decoding an .ecgz will take, as far as its header tells."""

import math

from ecgcodecs.formats import ORIGINAL
from ecgcodecs.metering import Use
from ecgcodecs.pipeline.description import HeaderReader
from ecgcodecs.record import Record

_LEAST_SAMPLE_BYTES = {"wfdb": 5, "bdf": 3}
"""WFDB spools four bytes first. Any other format takes 16 bits, or a digit and a separator."""


def least_use(
    reader: HeaderReader, as_format: str, start: float | None = None, end: float | None = None
) -> Use:
    """Of `decode_file`. A header that lies can make it take more, which a meter then sees."""
    original = reader.header.description.original
    restored = sum(original.files.values()) if original else 0
    if as_format == ORIGINAL:
        samples = sum(lead.length for lead in reader.header.description.leads)
        return Use(samples * bool(original and not original.whole), written=restored)
    record = reader.outline().between(start, end)
    samples = sum(map(len, record.all_leads))
    written = samples * _LEAST_SAMPLE_BYTES.get(as_format, 2)
    if as_format == "csv":
        written += _time_column_bytes(record)
    # Files that are stored whole are restored, and then read.
    return Use(samples, written=written + restored * (not reader.header.has_chunks))


def _time_column_bytes(record: Record) -> int:
    """Times that all differ need about as many digits as the number of rows has."""
    rows = max(map(len, record.leads))
    return rows * int(math.log10(rows + 1))

"""What users do with an .ecgz: open, decode, export and verify it."""

import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import UsageError
from ecgcodecs.formats import EXPORT_FORMATS, EXPORTERS, ORIGINAL
from ecgcodecs.pipeline.description import Input
from ecgcodecs.pipeline.output_files import atomic_folder
from ecgcodecs.pipeline.reader import EcgzReader
from ecgcodecs.record import Record
from ecgcodecs.record.identifiers import LEFT_OUT, without_identifiers

_MOST_SAMPLES_IN_MEMORY = 1 << 30


@dataclass(frozen=True)
class Export:
    format: str
    files: list[Path]
    notes: list[str]
    """What the files could not hold, or what their reader should know."""


def open_record(source: Input, *, salvage: bool = False, threads: int | None = None) -> Record:
    """A record that decodes only the chunks that are read, in constant memory.

    With `salvage`, damaged stretches read as invalid samples and `warnings` lists them.
    """
    return EcgzReader(source, threads).record(salvage)


def decode(
    source: Input,
    start: float | None = None,
    end: float | None = None,
    *,
    salvage: bool = False,
    threads: int | None = None,
) -> Record:
    """The record, or its part from `start` to `end` in seconds, in memory."""
    reader = EcgzReader(source, threads)
    record = reader.record(salvage).between(start, end)
    if not salvage:
        reader.require_chunks(start or 0, math.inf if end is None else end)
    count = sum(map(len, record.all_leads))
    if count > _MOST_SAMPLES_IN_MEMORY:
        raise UsageError(
            f"{count:,} samples are too many to decode into memory. "
            "Give a time range, or use open_record or decode_file."
        )
    return record.loaded()


def stored_beats(source: Input, lead: str | None = None) -> Ints:
    """The R peaks stored for a lead, by default the first ECG lead, as its sample numbers.

    The limits of `diagnostic` refer to these. Stretches that are kept exact have none.
    """
    reader = EcgzReader(source)
    index, length = _lead_in(reader, lead)
    return reader.beats_of(index)(0, length)


def stored_cuts(source: Input, lead: str | None = None) -> Ints:
    """Where each beat starts, from 0, and then the lead's length, as for `stored_beats`.

    A limit that holds on every beat refers to these. A stretch that is kept exact is one beat.
    """
    reader = EcgzReader(source)
    index, length = _lead_in(reader, lead)
    return np.union1d(reader.cuts_of(index)(0, length), [0, length])


def _lead_in(reader: EcgzReader, lead: str | None) -> tuple[int, int]:
    """The lead's index and length."""
    record = reader.outline()
    candidates = record.leads if lead is None else record.select([lead]).leads
    chosen = next((one for one in candidates if one.is_ecg), candidates[0])
    return record.leads.index(chosen), len(chosen)


def decode_file(
    source: Input,
    folder: str | PathLike[str],
    as_format: str | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
    identifiers: bool = True,
    salvage: bool = False,
    threads: int | None = None,
) -> Export:
    """Writes the uploaded files, or an export, in constant memory: all of it or nothing."""
    reader = EcgzReader(source, threads)
    whole = start is None and end is None and not salvage
    if as_format is None:
        as_format = ORIGINAL if whole and identifiers and reader.restores_original else "wfdb"
    if as_format != ORIGINAL:
        record = reader.record(salvage).between(start, end)
        return export(record, folder, as_format, identifiers=identifiers)
    if not identifiers:
        raise UsageError(
            "The original files come back only unchanged, with their identifiers. "
            "To leave those out, choose a format such as wfdb."
        )
    if not whole:
        raise UsageError(
            "The original files come back only whole. For a part, choose a format such as wfdb."
        )
    with atomic_folder(folder) as (create, files):
        reader.restore(create)
    return Export(ORIGINAL, files, [])


def export(
    record: Record,
    folder: str | PathLike[str],
    as_format: str = "wfdb",
    *,
    identifiers: bool = True,
) -> Export:
    """Without `identifiers`, the files hold only what `without_identifiers` keeps."""
    if as_format == ORIGINAL:
        raise UsageError(
            "The original files come back only from a lossless .ecgz, through decode_file. "
            f"A record is exported as {', '.join(EXPORTERS)}."
        )
    if as_format not in EXPORTERS:
        raise UsageError(
            f"Unknown format {as_format!r}. The formats are {', '.join(EXPORT_FORMATS)}."
        )
    written = record if identifiers else without_identifiers(record)
    with atomic_folder(folder) as (create, files):
        notes = EXPORTERS[as_format](written, create)
    lossy = [f"The samples are {record.lossy}."] if record.lossy else []
    left_out = [] if identifiers else [LEFT_OUT]
    return Export(as_format, files, [*lossy, *left_out, *notes, *record.warnings])


def verify(source: Input, *, threads: int | None = None) -> None:
    """Decodes all of it, and raises DamagedFileError unless every byte is as it was written."""
    EcgzReader(source, threads).verify()

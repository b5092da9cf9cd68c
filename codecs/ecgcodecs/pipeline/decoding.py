"""What users do with an .ecgz: open, decode, export and verify it."""

import math
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import UsageError, printable
from ecgcodecs.formats import EXPORT_FORMATS, EXPORTERS, ORIGINAL
from ecgcodecs.parsing.names import local_names
from ecgcodecs.pipeline.description import Input
from ecgcodecs.pipeline.output_files import write_files
from ecgcodecs.pipeline.reader import EcgzReader
from ecgcodecs.pipeline.reruns import same_bytes
from ecgcodecs.record import Record
from ecgcodecs.record.corrections import marks_in
from ecgcodecs.record.identifiers import LEFT_OUT, without_identifiers

_MOST_SAMPLES_IN_MEMORY = 1 << 30


@dataclass(frozen=True)
class Export:
    """What `export` or `decode_file` wrote.

    Attributes:
        format: The format's name, which is one of `EXPORT_FORMATS`.
        files: The paths of the files.
        notes: What the files could not hold, or what their reader should know.
    """

    format: str
    files: list[Path]
    notes: list[str]


def open_record(source: Input, *, salvage: bool = False, threads: int | None = None) -> Record:
    """Opens an .ecgz as a record that decodes only the chunks that are read, in constant memory.

    Args:
        source: The .ecgz, as its bytes, its path or a seekable binary file. A file must stay open
            while samples are read.
        salvage: Whether damaged stretches become invalid samples instead of an error. The record's
            `warnings` then list them.
        threads: How many chunks are worked on at once. The default is one for each core.

    Returns:
        The record. Damage to a chunk raises DamagedFileError only when that chunk is read.

    Raises:
        UsageError: The path cannot be opened.
        DamagedFileError: The header or the annotations are damaged, or the file is not an .ecgz.
        NewerFormatError: A later release wrote the file.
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
    """Decodes an .ecgz, or a stretch of it, into memory.

    Args:
        source: The .ecgz, as its bytes, its path or a seekable binary file.
        start: The first second to decode. Times count recorded signal, not gaps.
        end: The second at which to stop. The default is the end of the record.
        salvage: Whether damaged stretches become invalid samples instead of an error. The record's
            `warnings` then list them.
        threads: How many chunks are worked on at once. The default is one for each core.

    Returns:
        The record, with all its samples loaded.

    Raises:
        UsageError: The path cannot be opened, the range holds no sample, or it holds more than 2³⁰.
        DamagedFileError: The file is cut off, corrupted, or not an .ecgz.
        NewerFormatError: A later release wrote the file.
    """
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
    """Gives the R peaks that the encoder stored, which the limits of `diagnostic` refer to.

    Args:
        source: The .ecgz, as its bytes, its path or a seekable binary file.
        lead: The name of a lead. The default is the first ECG lead.

    Returns:
        The lead's sample numbers, in order. Only the codecs `transform` and `codebook` store peaks,
        and stretches that are kept exact have none.

    Raises:
        UsageError: The path cannot be opened, or there is no such lead.
        DamagedFileError: The file is cut off, corrupted, or not an .ecgz.
        NewerFormatError: A later release wrote the file.
    """
    reader = EcgzReader(source)
    index, length = _lead_in(reader, lead)
    return reader.beats_of(index)(0, length)


def stored_cuts(source: Input, lead: str | None = None) -> Ints:
    """Gives the edges of the beats, which a limit that holds on every beat refers to.

    Args:
        source: The .ecgz, as its bytes, its path or a seekable binary file.
        lead: The name of a lead. The default is the first ECG lead.

    Returns:
        The sample number at which each beat starts, from 0, and then the lead's length. Only the
        codecs `realtime` and `codebook` store edges. Any other chunk counts as one beat.

    Raises:
        UsageError: The path cannot be opened, or there is no such lead.
        DamagedFileError: The file is cut off, corrupted, or not an .ecgz.
        NewerFormatError: A later release wrote the file.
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
    overwrite: bool = True,
) -> Export:
    """Writes the uploaded files of an .ecgz again, or exports its samples, in constant memory.

    No file appears unless all of them are complete.

    Args:
        source: The .ecgz, as its bytes, its path or a seekable binary file.
        folder: Where the files go. It is made if it is missing.
        as_format: One of `EXPORT_FORMATS`. The default is "original" where the uploaded files can
            be restored and are asked for whole and unchanged, and otherwise "wfdb".
        start: The first second to decode. Times count recorded signal, not gaps.
        end: The second at which to stop. The default is the end of the record.
        identifiers: Whether to write the patient's fields, the record's name and date, metadata,
            comments and the free text of annotations.
        salvage: Whether damaged stretches become invalid samples instead of an error. The result's
            `notes` then list them.
        threads: How many chunks are worked on at once. The default is one for each core.
        overwrite: Whether a different file of the same name is replaced. If not, a single file
            gets a numbered name, several get a numbered folder, and a note says so.

    Returns:
        The format, the files, and notes on what they could not hold.

    Raises:
        UsageError: The path cannot be opened, the format is unknown, the range holds no sample, or
            "original" was asked for a lossy file, for a part, or without identifiers.
        FormatError: The format cannot hold this record.
        DamagedFileError: The file is cut off, corrupted, or not an .ecgz.
        NewerFormatError: A later release wrote the file.
    """
    reader = EcgzReader(source, threads)
    whole = start is None and end is None and not salvage
    if as_format is None:
        as_format = usual_format(reader, whole and identifiers)
    if as_format != ORIGINAL:
        record = reader.record(salvage).between(start, end)
        return export(record, folder, as_format, identifiers=identifiers, overwrite=overwrite)
    if not identifiers:
        raise UsageError(
            "The original files come back only unchanged, with their identifiers. "
            "To leave those out, choose a format such as wfdb."
        )
    if not whole:
        raise UsageError(
            "The original files come back only whole. For a part, choose a format such as wfdb."
        )
    is_same = None if overwrite else same_bytes
    files, notes = write_files(Path(folder), reader.restore, is_same)
    assert reader.header.description.original is not None
    notes += [
        printable(f"This system cannot hold the name {name}, so that file is named {local}.")
        for name, local in local_names(reader.header.description.original.files).items()
        if local != name
    ]
    return Export(ORIGINAL, files, notes)


def usual_format(reader: EcgzReader, is_unchanged: bool) -> str:
    """What `decode_file` writes by default, where all of the record is or is not asked for."""
    return ORIGINAL if is_unchanged and reader.restores_original else "wfdb"


def export(
    record: Record,
    folder: str | PathLike[str],
    as_format: str = "wfdb",
    *,
    identifiers: bool = True,
    overwrite: bool = True,
) -> Export:
    """Writes any record in a standard format. No file appears unless all of them are complete.

    Args:
        record: The recording to write.
        folder: Where the files go. It is made if it is missing.
        as_format: One of `EXPORT_FORMATS`, except "original", which only `decode_file` can write.
        identifiers: Whether to write the patient's fields, the record's name and date, metadata,
            comments and the free text of annotations.
        overwrite: Whether a different file of the same name is replaced. If not, a single file
            gets a numbered name, several get a numbered folder, and a note says so.

    Returns:
        The format, the files, and notes on what they could not hold.

    Raises:
        UsageError: The format is unknown, or is "original".
        FormatError: The format cannot hold this record.
    """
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
    is_same = None if overwrite else same_bytes
    files, notes = write_files(Path(folder), partial(EXPORTERS[as_format], written), is_same)
    lossy = [f"The samples are {record.lossy}."] if record.lossy else []
    about_person = marks_in(record) if identifiers else [LEFT_OUT]
    return Export(as_format, files, [*lossy, *about_person, *notes, *record.warnings])


def verify(source: Input, *, threads: int | None = None) -> None:
    """Decodes all of an .ecgz and checks every checksum. It returns only if the file is intact.

    Args:
        source: The .ecgz, as its bytes, its path or a seekable binary file.
        threads: How many chunks are worked on at once. The default is one for each core.

    Raises:
        UsageError: The path cannot be opened.
        DamagedFileError: Some byte is not as it was written.
        NewerFormatError: A later release wrote the file.
    """
    EcgzReader(source, threads).verify()

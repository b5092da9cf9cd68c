"""Tells which files form a record, and reads it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ecgcodecs.errors import FormatError, UsageError, printable
from ecgcodecs.formats import FORMATS
from ecgcodecs.formats.base import HEAD_BYTES, Format
from ecgcodecs.parsing.files import (
    FileIndex,
    absolute,
    first_few,
    is_file,
    read_bytes,
    size_of,
)
from ecgcodecs.parsing.names import title_from
from ecgcodecs.parsing.tars import packing_of
from ecgcodecs.reading.beat_scale import scale_warnings
from ecgcodecs.reading.foreign import foreign_document
from ecgcodecs.reading.refusals import refusal, require_file
from ecgcodecs.record import Record
from ecgcodecs.record.channels import with_ecg_judged
from ecgcodecs.record.signal_parameters import SignalParameters


def read(
    *paths: str | os.PathLike[str],
    fs: float | None = None,
    unit: str | None = None,
    gain: float | None = None,
    ecg: Sequence[str] | None = None,
    timezone: str | None = None,
) -> Record:
    """Reads one recording. Its format is recognised by content, and samples are read on demand.

    The files must therefore stay in place while the record is used. `fs`, `unit`, `gain` and
    `timezone` supply what the files do not state.

    Args:
        *paths: The files of one record. A WFDB header brings its signal files along, and annotation
            files come when they are named. For folders and archives, use `gather` first.
        fs: The sampling rate, in Hz.
        unit: The unit of the values, such as "mV" or "uV".
        gain: How much of the file's numbers makes one `unit`. The default is 1.
        ecg: The names of exactly those leads that are ECG, and that lossy coding may change. The
            default is to judge by the leads' names and units.
        timezone: The zone of the recorder's clock, as a name such as "Europe/Berlin" or an offset
            such as "+01:00".

    Returns:
        The record, which knows its files, so that `lossless` can restore them byte for byte.

    Raises:
        FormatError: A file is missing, damaged, over a limit, or no part of a recording.
        MissingFactsError: Neither the files nor the arguments give the rate or the unit.
        UsageError: The files hold several records, a path is a folder, or an argument is not valid.
    """
    signal_parameters = SignalParameters(fs, unit, gain, timezone)
    if not paths:
        raise UsageError("No file was given.")
    for path in paths:
        require_file(Path(path))
    groups = find_records(map(absolute, paths))
    formats = [format_of(group[0]) for group in groups]
    records = [(f, group) for f, group in zip(formats, groups, strict=True) if f is not None]
    strays = [group[0] for f, group in zip(formats, groups, strict=True) if f is None]
    if not records:
        raise refusal(strays, FORMATS.values())
    if len(records) > 1:
        names = [group[0].name for _, group in records]
        shown = first_few(names)
        raise UsageError(f"These files hold {len(names)} records ({shown}); give one at a time.")
    file_format, (main, *named) = records[0]
    record = file_format.read(main, named, signal_parameters)
    if strays:
        why = refusal(strays[:1], FORMATS.values())
        raise FormatError(f"{strays[0].name} is not a part of the record in {main.name}. {why}")
    assert record.original is not None
    original = replace(record.original, facts=SignalParameters(fs, unit, gain).given())
    record = with_ecg_judged(record) if ecg is None else record.with_ecg(ecg)
    record = signal_parameters.localise(signal_parameters.calibrate(record))
    record = replace(record, warnings=(*record.warnings, *scale_warnings(record)))
    uploaded_bytes = sum(map(size_of, original.files.values()))
    return replace(_printable(record), original=original, uploaded_bytes=uploaded_bytes)


def read_as(
    file_format: Format, paths: Iterable[Path], signal_parameters: SignalParameters
) -> Record:
    """Reads a record whose format is known, whatever another format would make of it today."""
    groups = find_records(map(absolute, paths))
    if not groups:
        raise FormatError("No file was given.")
    main, *named = max(groups, key=len)
    return file_format.read(main, named, signal_parameters)


def _printable(record: Record) -> Record:
    """These texts may come from the names of files."""
    return replace(
        record,
        name=title_from(record.name),
        annotations=tuple(replace(one, name=title_from(one.name)) for one in record.annotations),
        warnings=tuple(map(printable, record.warnings)),
    )


def find_records(paths: Iterable[str | os.PathLike[str]]) -> list[tuple[Path, ...]]:
    """The files of each record, main file first. A file that belongs to none stands alone."""
    given = {absolute(path): Path(path) for path in paths}
    index = FileIndex(given)
    companions = {
        path: file_format.companions(path, index)
        for path in index
        if (file_format := format_of(path))
    }
    claimed = {path for group in companions.values() for path in group}
    groups = {main: (main, *companions.get(main, ())) for main in index if main not in claimed}
    # Headers that claim each other must not make their files vanish.
    placed = {path for group in groups.values() for path in group}
    for main in index:
        if main not in placed:
            groups[main] = (main, *companions.get(main, ()))
            placed.update(groups[main])
    return [tuple(given[path] for path in group) for group in groups.values()]


def format_of(path: Path) -> Format | None:
    try:
        head = read_bytes(path, 0, HEAD_BYTES) if is_file(path) else b""
    except FormatError:
        return None
    if packing_of(head) == "tar" or foreign_document(head):
        return None  # What lies inside may look like a table.
    return next((f for f in FORMATS.values() if head and f.recognises(head)), None)

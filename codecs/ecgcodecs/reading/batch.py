"""Sorts an upload of any size and mixture into records, broken zips and stray files."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ecgcodecs.errors import EcgError, FormatError, printable
from ecgcodecs.formats import FORMATS, dicom, table, wfdb, xlsx
from ecgcodecs.formats.base import HEAD_BYTES
from ecgcodecs.parsing.files import is_file, read_bytes
from ecgcodecs.parsing.zips import is_litter, starts_as_zip
from ecgcodecs.reading.foreign import foreign_document
from ecgcodecs.reading.records import find_records, format_of
from ecgcodecs.reading.refusals import refusal, require_file
from ecgcodecs.reading.unpacking import Unpacker, is_plain_zip

# Names count only here, and only to choose between skipping a file and failing it.
_PAPERWORK = re.compile(
    r"(records(-.*)?|annotators|(sha\d+|md5)sums?|licen[cs]e|copying|readme|changelog|changes|doi)"
    r"(\.(txt|md))?",
    re.IGNORECASE,
)
_RECORDING_SUFFIXES = {
    *(".hea", ".edf", ".bdf", ".rec", ".dcm", ".scp", ".ecg", ".ishne", ".mwf", ".mfer", ".atc"),
    *(".xml", ".csv", ".tsv", ".mat", ".npy", ".npz", ".h5", ".hdf5"),
}


@dataclass(frozen=True)
class Batch:
    """What `gather` found.

    Attributes:
        records: The files of each record, the main one first, to be given to `read`. Reading one
            may still fail.
        broken: Each zip that could not be unpacked, or not all of it, and why.
        skipped: The files that are no recording and belong to none, such as a licence, a table of
            labels or an Office document.
        litter: The files that a system leaves beside others, such as Thumbs.db.
        unpacked: For each folder under `scratch`, the zip that was unpacked into it.
    """

    records: list[tuple[Path, ...]]
    broken: dict[Path, str]
    skipped: list[Path]
    litter: list[Path] = field(default_factory=list)
    unpacked: dict[Path, Path] = field(default_factory=dict)


def gather(
    paths: Iterable[str | os.PathLike[str]],
    scratch: str | os.PathLike[str],
    before_unpacking: Callable[[int], object] | None = None,
) -> Batch:
    """Sorts files, folders and archives into the files of each recording.

    A .tar, a .tar.gz and a .gz are unpacked as a zip is, and count as zips in the result.

    Args:
        paths: Any mixture of files, folders and zips. Folders are walked to any depth.
        scratch: A folder into which zips are unpacked. Keep it while the records are used, and
            delete it afterwards.
        before_unpacking: A function that is given the bytes that a zip will take in `scratch`,
            and may raise an error.

    Returns:
        The records, the broken zips and the files that were skipped.

    Raises:
        FormatError: Nothing is left to read, a named folder is empty, a folder cannot be read, or
            the zips are over a limit.
    """
    broken: dict[Path, str] = {}
    unpacker = Unpacker(Path(scratch), broken, before_unpacking)
    groups = find_records(unpacker.unpack(paths))
    if not groups:
        raise FormatError(" ".join(broken.values()) or "The upload holds no recording.")
    records = [group for group in groups if not is_stray(group)]
    if not records and not broken:
        # With nothing else to do, each file is tried, and its refusal says why.
        records = groups
    return Batch(records, broken, _left_over(groups, records), unpacker.litter, unpacker.zips)


def sort_files(paths: Iterable[Path]) -> Batch:
    """As `gather`, for files that must stay as they are: no zip is opened, and nothing raises.

    Only a file in a known format leads a record, whatever its name suggests.
    """
    groups = find_records(paths)
    records = [group for group in groups if format_of(group[0]) and not is_stray(group)]
    return Batch(records, {}, _left_over(groups, records))


def needed_files(group: Sequence[Path]) -> list[Path]:
    """Those of a record's files without which its samples cannot be read, the main one first."""
    main, *others = group
    found = format_of(main)
    return [main, *(found.needed(main, others) if found and others else ())]


def why_not_a_recording(path: Path) -> str:
    """For a file that `gather` or `sort_files` left over. It never raises."""
    name = printable(path.name)
    if is_litter(path.name):
        return f"{name} was left by an operating system."
    if _is_paperwork(path):
        return f"{name} describes a data set, and holds no recording."
    if _is_label_table(path) or (starts_as_zip(path) and xlsx.is_workbook(path)):
        return f"{name} is a list of labels, subjects or files, and holds no signal."
    if is_file(path) and dicom.is_report(path):
        return f"{name} is a PDF report in DICOM, and holds no waveform."
    try:
        require_file(path)
        return str(refusal([path], FORMATS.values()))
    except EcgError as error:
        return str(error)


def _left_over(groups: list[tuple[Path, ...]], records: list[tuple[Path, ...]]) -> list[Path]:
    kept = set(records)
    return [group[0] for group in groups if group not in kept]


def is_stray(group: tuple[Path, ...]) -> bool:
    path = group[0]
    if len(group) > 1 or not is_file(path):
        return False
    if starts_as_zip(path) and xlsx.is_workbook(path):
        return xlsx.holds_no_samples(path)
    if _is_paperwork(path) or is_plain_zip(path) or _is_label_table(path):
        return True
    if _is_foreign_document(path) or dicom.is_report(path):
        return True
    if path.suffix.lower() in _RECORDING_SUFFIXES or format_of(path):
        return False
    try:
        return wfdb.explain_stray(path) is None
    except FormatError:
        return False


def _is_paperwork(path: Path) -> bool:
    # A list of record numbers reads as a column of samples.
    return bool(_PAPERWORK.fullmatch(path.name)) and _is_text_or_unknown(path)


def _is_foreign_document(path: Path) -> bool:
    with suppress(FormatError):
        head = read_bytes(path, 0, HEAD_BYTES)
        return foreign_document(head) is not None or _is_clinical_record(path, head)
    return False


def _is_clinical_record(path: Path, head: bytes) -> bool:
    """Apple Health exports a FHIR file for each lab result and vital sign."""
    return path.parent.name == "clinical-records" and b"valueSampledData" not in head


def _is_label_table(path: Path) -> bool:
    with suppress(FormatError):
        head = read_bytes(path, 0, HEAD_BYTES) if is_file(path) else b""
        # A faulty WFDB header also has a column of names.
        is_header = path.suffix.lower() == ".hea"
        return not is_header and table.is_label_table(head) and _is_text_or_unknown(path)
    return False


def _is_text_or_unknown(path: Path) -> bool:
    found = format_of(path)
    return found is None or found.name == "text"

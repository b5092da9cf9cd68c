"""Sorts an upload of any size and mixture into records, broken zips and stray files."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ecgcodecs.errors import FormatError
from ecgcodecs.formats import wfdb
from ecgcodecs.reading.records import find_records, format_of
from ecgcodecs.reading.unpacking import unpack

# Names count only here, and only to choose between skipping a file and failing it.
_PAPERWORK = re.compile(
    r"(records(-.*)?|annotators|(sha\d+|md5)sums?|licen[cs]e|copying|readme|changelog|changes|doi)"
    r"(\.(txt|md))?",
    re.IGNORECASE,
)
_RECORDING_SUFFIXES = {
    *(".hea", ".edf", ".bdf", ".rec", ".dcm", ".scp", ".ecg", ".ishne"),
    *(".xml", ".csv", ".tsv", ".mat", ".npy", ".npz"),
}


@dataclass(frozen=True)
class Batch:
    records: list[tuple[Path, ...]]
    """The files of each record, the main one first. Reading one may still fail."""
    broken: dict[Path, str]
    """Each zip that could not be unpacked, or not all of it, and why."""
    skipped: list[Path]
    """Files that are no recording and belong to none, such as a licence."""


def gather(paths: Iterable[str | os.PathLike[str]], scratch: str | os.PathLike[str]) -> Batch:
    """What these files, folders and zips hold. Raises only if nothing is left to read."""
    broken: dict[Path, str] = {}
    groups = find_records(unpack(paths, Path(scratch), broken))
    if not groups:
        raise FormatError(" ".join(broken.values()) or "The upload holds no recording.")
    records = [group for group in groups if not _is_stray(group)]
    if not records and not broken:
        # With nothing else to do, each file is tried, and its refusal says why.
        return Batch(groups, broken, [])
    kept = set(records)
    return Batch(records, broken, [group[0] for group in groups if group not in kept])


def _is_stray(group: tuple[Path, ...]) -> bool:
    path = group[0]
    if len(group) > 1 or not path.exists():
        return False
    found = format_of(path)
    if _PAPERWORK.fullmatch(path.name):
        # A list of record numbers reads as a column of samples.
        return found is None or found.name == "text"
    if found or path.suffix.lower() in _RECORDING_SUFFIXES:
        return False
    try:
        return wfdb.explain_stray(path) is None
    except FormatError:
        return False

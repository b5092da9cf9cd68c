"""For a host that takes files from a folder a few at a time, perhaps while they are written."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ecgcodecs.errors import EcgError, MissingFactsError
from ecgcodecs.formats.wfdb.locate import names_in
from ecgcodecs.parsing.files import size_of
from ecgcodecs.reading.batch import is_stray
from ecgcodecs.reading.records import find_records, format_of, read

_DRAFT_SUFFIXES = {".part", ".partial", ".filepart", ".crdownload", ".tmp"}
# EDF, ISHNE and SCP-ECG files can be read as far as they go, with one of these warnings.
_CUT_SHORT = re.compile(r"The header declares .*, and |The last .* are no complete|The file has ")


def named_files(path: Path) -> set[str]:
    """Each way in which this file may mean another one, as a path from its folder. Never raises.

    Other companions share its stem. Only a WFDB header is opened, so most files cost nothing.
    """
    return names_in(path) if path.suffix.lower() == ".hea" else set()


def seems_unfinished(paths: Iterable[Path]) -> bool:
    """Whether files that belong together look like the first part of something."""
    groups = find_records(paths)
    if records := [group for group in groups if format_of(group[0]) and not is_stray(group)]:
        return not all(map(_is_whole, records))
    return any(
        not is_stray(group) or not size_of(group[0]) or group[0].suffix.lower() in _DRAFT_SUFFIXES
        for group in groups
    )


def _is_whole(group: Sequence[Path]) -> bool:
    try:
        record = read(*group)
    except EcgError as error:
        return isinstance(error, MissingFactsError)
    # A header also finds the files that were not given.
    found = record.original.files.values() if record.original else ()
    return set(found) <= set(group) and not any(map(_CUT_SHORT.match, record.warnings))

"""Finds the files that a header names, without ever leaving its folder or the named files."""

import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath, PureWindowsPath

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.wfdb.annotations import is_annotation_file, is_unended_annotation_file
from ecgcodecs.formats.wfdb.header import ABSENT, Header, load_header
from ecgcodecs.parsing.files import FileIndex, folded, has_other_owner, is_file, read_bytes, size_of
from ecgcodecs.parsing.names import is_safe_name

UNREAD_SUFFIXES = (".xws", ".hea-")
"""A viewer's settings and an earlier header, which are only kept."""
# These stay with their record even when they are damaged or hold no annotations.
_SIDE_FILES = {".atr", ".qrs", ".ann", *UNREAD_SUFFIXES}
_RAW_SUFFIXES = (".dat", ".mat", ".bin", ".raw")
"""Raw samples can look like annotations that lack their end mark."""
_WORTH_A_GUESS_BYTES = 1 << 19
"""A day of beats. Raw samples can parse as annotations, which takes seconds for a large file."""


class Locator:
    """Resolves the names in one record's headers, and remembers each file that it found."""

    def __init__(self, main: Path, named: Sequence[Path]) -> None:
        self._main = main
        self._named = FileIndex.of(named)
        self.found: dict[Path, None] = {main: None}

    def find(self, name: str, source: str) -> Path:
        """Writers leave their own folders in names, and disks change a name's case or form."""
        relative, bare = _relative_and_bare(name)
        found = next(filter(is_file, self._beside(_ways(name))), None) or self._respelled(bare)
        if found:
            self.found[found] = None
            return found
        if not is_safe_name(relative) or PureWindowsPath(relative).is_absolute():
            raise FormatError(
                f"{source} names {name[:200]!r}, which is outside the upload. "
                "A header can name only files in its own folder or below it."
            )
        raise FormatError(
            f"{name} is missing: {source} names it, so the two have to come together."
        )

    def side_files(self, record_name: str) -> list[Path]:
        """The named annotation files of this record."""
        stems = dict.fromkeys([self._main.stem, record_name])
        return [
            path
            for path in dict.fromkeys(path for stem in stems for path in self._nearby(stem))
            if path not in self.found and _is_side_file(path)
        ]

    def name_in_upload(self, path: Path) -> str:
        folder = self._main.parent
        return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name

    def _beside(self, names: Iterable[str]) -> Iterator[Path]:
        return (self._main.parent / name for name in names if is_safe_name(name))

    def _respelled(self, name: str) -> Path | None:
        stem = PurePosixPath(name).stem
        forms = unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)
        candidates = [
            path
            for path in self._beside([*forms, name.lower(), name.upper()])
            if path.stem == stem or not has_other_owner(path, path.stem, self._main)
        ]
        candidates += [path for path in self._nearby(stem) if folded(path.name) == folded(name)]
        return next(filter(is_file, candidates), None)

    def _nearby(self, stem: str) -> list[Path]:
        """Named files with this stem: from other folders only if no other header could own them."""
        paths = self._named.namesakes(self._main, stem)
        beside = [path for path in paths if path.parent == self._main.parent]
        headers = (path for path in self._named.with_stem(stem) if path.suffix.lower() == ".hea")
        if any(path.parent != self._main.parent for path in headers):
            return beside
        names = {path.name for path in beside}
        return beside + [path for path in paths if path.name not in names]


def _is_side_file(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in _SIDE_FILES or is_annotation_file(path):
        return True
    return suffix not in _RAW_SUFFIXES and is_unended_annotation_file(path)


def names_in(main: Path) -> set[str]:
    """Each name under which a header's files, and its record's annotations, may lie."""
    try:
        header = load_header(main)
    except FormatError:
        return set()
    names = {header.name, *(signal.file for signal in header.signals if signal.is_stored)}
    names |= {f"{segment.name}.hea" for segment in header.segments if segment.name != ABSENT}
    return {way for name in names for way in _ways(name)}


def _relative_and_bare(name: str) -> tuple[str, str]:
    relative = name.replace("\\", "/").removeprefix("./")
    return relative, relative.rpartition("/")[2]


def _ways(name: str) -> list[str]:
    return [
        way for each in (name, *_relative_and_bare(name)) for way in (each, _as_its_bytes(each))
    ]


def _as_its_bytes(name: str) -> str:
    """A header that is not UTF-8 was read as Windows-1252, but its files bear its very bytes."""
    try:
        return os.fsdecode(name.encode("cp1252", "surrogateescape"))
    except UnicodeError:
        return name


def companions(main: Path, others: Sequence[Path], side_files: bool = True) -> list[Path]:
    others = FileIndex.of(others)
    locator = Locator(main, others)
    try:
        header = load_header(main)
    except FormatError:
        # One faulty header should make one failure, not one for each of its files.
        beside = (path for path in others.namesakes(main, main.stem) if path.parent == main.parent)
        return [path for path in beside if path.suffix.lower() in {".dat", ".mat", *_SIDE_FILES}]
    _find_signal_files(header, locator)
    for name in dict.fromkeys(s.name for s in header.segments if s.name != ABSENT):
        with suppress(FormatError):
            _find_signal_files(load_header(locator.find(f"{name}.hea", header.source)), locator)
    files = [*locator.found, *(locator.side_files(header.name) if side_files else ())]
    return [path for path in files if path != main and path in others]


def _find_signal_files(header: Header, locator: Locator) -> None:
    for name in dict.fromkeys(s.file for s in header.signals if s.is_stored):
        with suppress(FormatError):
            locator.find(name, header.source)


def explain_stray(path: Path) -> str | None:
    """What is wrong with a file that no format recognised, if it seems meant as WFDB."""
    suffix = path.suffix.lower()
    if suffix == ".hea":
        try:
            load_header(path)
        except FormatError as error:
            return str(error)
        return None
    if suffix in (".dat", ".mat") or read_bytes(path, 0, 4) == b"fLaC":
        kind = "signal"
    elif size_of(path) <= _WORTH_A_GUESS_BYTES and is_annotation_file(path):
        kind = "annotation"
    else:
        return None
    return (
        f"{path.name} looks like a WFDB {kind} file, which cannot be read without its header. "
        f"Give {path.stem}.hea with it."
    )

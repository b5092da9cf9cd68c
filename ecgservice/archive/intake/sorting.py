"""Sorts a delivery's files into recordings and other files, each under the path it came with."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from uuid import UUID

import ecgcodecs
from ecgcodecs import Batch
from ecgcodecs.hosting import needed_files, sort_files, why_not_a_recording
from ecgservice import disk
from ecgservice.archive.intake.files import IncomingFile, lay_out
from ecgservice.archive.models import StoredRecord, content_of, readable
from ecgservice.database import storable


@dataclass(eq=False)
class Recording:
    files: list[IncomingFile]
    """The main one first."""
    fault: str = ""
    """Why a zip could not be unpacked. It is kept like any bad record."""
    record: StoredRecord | None = None
    """The row that holds it, once there is one."""

    @property
    def locations(self) -> list[Path]:
        return [file.location for file in self.files]

    @cached_property
    def needed(self) -> list[IncomingFile]:
        """Without annotation files. Kept, so that no file is read while the database is locked."""
        needed = set(needed_files(self.locations))
        return [file for file in self.files if file.location in needed]

    @property
    def names(self) -> list[str]:
        root = os.path.commonpath([path.parent for path in self.locations])
        return [path.relative_to(root).as_posix() for path in self.locations]

    @property
    def content(self) -> UUID:
        return content_of(file.sha256 for file in self.files)


@dataclass(eq=False)
class OtherFile:
    file: IncomingFile
    reason: str
    owner: Recording | None = None


@dataclass
class Contents:
    recordings: list[Recording] = field(default_factory=list)
    others: list[OtherFile] = field(default_factory=list)

    @property
    def files(self) -> set[IncomingFile]:
        in_recordings = (file for recording in self.recordings for file in recording.files)
        return {*in_recordings, *(other.file for other in self.others)}


def sort_upload(files: Sequence[IncomingFile], scratch: Path) -> Contents:
    """Unpacks zips. A file that seems meant as a recording counts as one, so that its job fails."""
    received = dict(zip(lay_out(files, scratch / "received"), files, strict=True))
    require_room = partial(disk.require_room, received=sum(file.size for file in files))
    batch = ecgcodecs.gather(received, scratch / "unpacked", require_room)
    paths = {location: file.path for location, file in received.items()}
    contents = _contents(batch, _Paths(paths, batch.unpacked).file)
    if len(contents.recordings) == 1:
        for other in contents.others:
            other.owner = contents.recordings[0]
    return contents


def sort_in_place(files: Sequence[IncomingFile]) -> Contents:
    """Every file stays as it is, zips too. Only a file in a known format counts as a recording."""
    families: dict[int, dict[Path, IncomingFile]] = defaultdict(dict)
    for file in files:
        families[file.family][file.location] = file
    contents = Contents()
    for family in families.values():
        found = _contents(sort_files(family), family.__getitem__)
        contents.recordings += found.recordings
        contents.others += found.others
    return contents


class _Paths:
    """Knows the sender's path of each file, also of those that came out of zips."""

    def __init__(self, sent: dict[Path, str], zips: dict[Path, Path]) -> None:
        self._sent, self._zips = sent, zips

    def of(self, location: Path) -> str:
        """A lone zip is only a wrapper. Among several, each one's name stays as a folder."""
        if location in self._sent:
            return self._sent[location]
        folder = next(parent for parent in location.parents if parent in self._zips)
        zipped = PurePosixPath(self.of(self._zips[folder]))
        place = zipped.parent if len(self._zips) == 1 else zipped
        return (place / location.relative_to(folder)).as_posix()

    def file(self, location: Path) -> IncomingFile:
        return IncomingFile(self.of(location), location)


def _contents(batch: Batch, file_at: Callable[[Path], IncomingFile]) -> Contents:
    recordings = [Recording(list(map(file_at, group))) for group in batch.records]
    recordings += [Recording([file_at(path)], fault) for path, fault in batch.broken.items()]
    namesakes = defaultdict(list)
    for recording in recordings:
        namesakes[_stem(recording.files[0])].append(recording)
    others = []
    for file in map(file_at, [*batch.skipped, *batch.litter]):
        owners = namesakes.get(_stem(file)) or namesakes.get(_stem(file, suffixes=2), [])
        reason = storable(readable(why_not_a_recording(file.location)))
        others.append(OtherFile(file, reason, owners[0] if len(owners) == 1 else None))
    return Contents(recordings, others)


def _stem(file: IncomingFile, suffixes: int = 1) -> PurePosixPath:
    """`ward/ecg7.pdf` and `ward/ecg7.edf.md5` both belong to `ward/ecg7.edf`."""
    path = PurePosixPath(file.path)
    for _ in range(suffixes):
        path = path.parent / path.stem
    return path

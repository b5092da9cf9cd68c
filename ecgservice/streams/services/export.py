"""Writes a stream's raw samples as the files of a WFDB record."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import ecgcodecs
from ecgcodecs import VerificationError
from ecgcodecs.hosting import Ints, read_in_step
from ecgservice.streams import signal
from ecgservice.streams.models import Stream


@dataclass(frozen=True)
class _Column:
    """One lead of a file of packed samples."""

    path: Path
    index: int
    leads: int
    length: int

    def __len__(self) -> int:
        return self.length

    def read(self, start: int, stop: int) -> Ints:
        offset = start * self.leads * signal.SAMPLE.itemsize
        frames = np.fromfile(self.path, signal.SAMPLE, (stop - start) * self.leads, offset=offset)
        return frames[self.index :: self.leads].astype(np.int64)


def write_record(stream: Stream, folder: Path) -> list[Path]:
    """The header, then the signal file. They have been read back and compared with the blocks."""
    raw = folder / "blocks"
    with raw.open("wb") as file:
        file.writelines(signal.raw_blocks(stream))
    leads = tuple(
        replace(lead, samples=_Column(raw, index, len(stream.leads), stream.received_samples))
        for index, lead in enumerate(signal.leads_of(stream.leads, stream.rate))
    )
    posted = ecgcodecs.Record(leads, name=stream.name)
    written = ecgcodecs.export(posted, folder / "record", "wfdb").files
    files = sorted(written, key=lambda path: path.suffix != ".hea")
    if not _same_samples(posted, ecgcodecs.read(*files)):
        raise VerificationError("The record would differ from the stream, whose blocks are kept.")
    return files


def _same_samples(posted: ecgcodecs.Record, read: ecgcodecs.Record) -> bool:
    if list(map(len, posted.leads)) != list(map(len, read.leads)):
        return False
    for index, start, after in read_in_step(read.leads):
        before = posted.leads[index].read(start, start + len(after))
        invalid = posted.leads[index].invalid_in(before)
        if np.any(invalid != read.leads[index].invalid_in(after)):
            return False
        if np.any((before != after) & ~invalid):
            return False
    return True

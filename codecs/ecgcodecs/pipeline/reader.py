"""An open .ecgz: its samples on demand, and the files that it came from."""

import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from shutil import rmtree

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.container.annotations import unpack_annotations
from ecgcodecs.container.frames import Key, Kind
from ecgcodecs.container.pieces import read_pieces
from ecgcodecs.errors import DamagedFileError, FormatError, UsageError
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.parsing.names import local_name
from ecgcodecs.pipeline import originals
from ecgcodecs.pipeline.chunks import beats_in_body, cuts_in_body
from ecgcodecs.pipeline.decoded_samples import ChunkCache, MarksInBody
from ecgcodecs.pipeline.description import HeaderReader, Input
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.output_files import create_in
from ecgcodecs.pipeline.threads import thread_count
from ecgcodecs.quality.beat_error import BeatError, CutsIn
from ecgcodecs.quality.diagnostic import BeatsIn
from ecgcodecs.quality.signal_error import LeadError, measure_errors
from ecgcodecs.record import Record, Samples, read_in_step
from ecgcodecs.record.repeats import Repeat, repeats_in, with_repeats
from ecgcodecs.record.samples import StoredSamples
from ecgcodecs.record.survey import adc_range


class EcgzReader(HeaderReader):
    def __init__(self, source: Input, threads: int | None = None) -> None:
        self._threads = thread_count(threads)
        super().__init__(source)

    def record(self, salvage: bool = False) -> Record:
        """A record whose samples are decoded as they are read.

        With `salvage`, what is damaged reads as invalid samples, and a warning says where.
        """
        description = self.header.description
        record = self.outline()
        if not self.header.has_chunks:
            record = record.with_samples(self._samples_of_whole_files)
        else:
            cache = ChunkCache(self._frames, self.header.tracks, record.all_leads, self._threads)
            repeats = ([Repeat(*one) for one in lead.repeats] for lead in description.leads)
            record = record.with_samples(map(with_repeats, cache.sources(), repeats))
            if salvage:
                record = _salvaged(record, cache)
            elif absent := cache.first_absent():
                record = replace(record, warnings=(*record.warnings, absent))
        if description.annotated:
            try:
                parts = read_pieces(self._frames, Kind.ANNOTATIONS, b"")
                record = replace(record, annotations=unpack_annotations(parts))
            except DamagedFileError as error:
                if not salvage:
                    raise
                record = replace(record, warnings=(*record.warnings, str(error)))
        return record

    def require_chunks(self, start: float, end: float) -> None:
        """Raises unless the file has chunks for all these seconds, whatever its header claims."""
        if not self.header.has_chunks:
            return
        if absent := self._chunks.first_absent(start, end):
            raise DamagedFileError(absent)

    def chunk_body(self, track: int, chunk: int) -> bytes:
        return self._chunks.body(Key(Kind.CHUNK, track, chunk))

    def beats_of(self, lead: int) -> BeatsIn:
        return self._marks_of(lead, beats_in_body)

    def cuts_of(self, lead: int) -> CutsIn:
        return self._marks_of(lead, cuts_in_body)

    def errors_against(
        self, expected: Record, decoded: Record, progress: Callable[[float], None] | None = None
    ) -> list[LeadError]:
        """Each lead's errors, with the figures that the target takes from the stored beats."""
        target = self.header.target
        lossy = lossy_leads(decoded, target)
        beats = {n: self.beats_of(n) for n in lossy if target.kind == "diagnostic"}
        held = lossy if target.kind in self.codec.beat_targets else []
        each_beat = {n: BeatError(target.kind, self.cuts_of(n)) for n in held}
        return measure_errors(expected, decoded, beats, progress, each_beat)

    def restore(self, create: CreateFile | None, record: Record | None = None) -> None:
        """Rebuilds the uploaded files; with no `create`, only checks that it can."""
        entry = self.header.description.original
        if entry is None:
            reason = "holds the samples alone" if self.keeps_samples else "is lossy"
            raise UsageError(
                f"The original files cannot be restored: this .ecgz {reason}. "
                "Decode it to another format, such as wfdb."
            )
        if record is None and not entry.whole:
            record = self.record()
        envelope = read_pieces(self._frames, Kind.ENVELOPE, self.header.dictionary)
        originals.restore(entry, record, envelope, create)

    def verify(self) -> None:
        """Decodes everything; raises DamagedFileError if any byte is not as it was written."""
        record = self.record()
        if self.restores_original:
            self.restore(None, record)
        else:
            for _ in read_in_step(record.all_leads):
                pass
        intact = all(self._frames.get(key) is not None for key in self._frames)
        if not intact or self._frames.stray_bytes or self._frames.indexed != self.header.is_indexed:
            raise DamagedFileError(
                "The .ecgz is damaged or cut off outside its samples, which all still decode."
            )

    def _marks_of(self, lead: int, read: MarksInBody) -> Callable[[int, int], Ints]:
        if not self.header.has_chunks:
            return lambda start, stop: np.zeros(0, dtype=np.int64)
        return partial(self._chunks.marks, read, self.header.description.leads[lead].track)

    @cached_property
    def _chunks(self) -> ChunkCache:
        return ChunkCache(self._frames, self.header.tracks, self.outline().all_leads, self._threads)

    @cached_property
    def _samples_of_whole_files(self) -> list[Samples]:
        entry = self.header.description.original
        assert entry is not None
        folder = Path(tempfile.mkdtemp(prefix="ecgz-"))
        keeper = _Folder()
        weakref.finalize(keeper, rmtree, folder, ignore_errors=True)
        try:
            self.restore(create_in(folder))
            files = {name: folder / local_name(name) for name in entry.files}
            leads = originals.reread(entry, files).all_leads
        except (FormatError, UsageError) as error:
            raise DamagedFileError(f"The files in this .ecgz cannot be read: {error}") from error
        if list(map(len, leads)) != [lead.length for lead in self.header.description.leads]:
            raise DamagedFileError("The .ecgz is damaged: its files differ from its header.")
        return [StoredSamples(len(lead), lead.samples.read, keeper) for lead in leads]


class _Folder:
    """Keeps a temporary folder for as long as samples are read from it."""


def _salvaged(record: Record, cache: ChunkCache) -> Record:
    losses = cache.find_losses()
    if not losses:
        return record
    if any(repeats_in(lead.samples) for lead in record.all_leads):
        losses.append("Any later stretch that repeats the lost samples is lost with them.")

    record = record.map_leads(
        lambda lead: (
            lead
            if lead.invalid_code is not None
            else replace(lead, invalid_code=max(adc_range(lead)[0] - 1, -(2**31)))
        )
    )
    cache.fill_losses_with([lead.invalid_code or 0 for lead in record.all_leads])
    return replace(record, warnings=(*record.warnings, *losses))

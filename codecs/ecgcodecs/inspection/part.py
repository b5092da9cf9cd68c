"""One lead of one chunk: the most that an inspection reads, however long the record is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.container.header import Track
from ecgcodecs.errors import UsageError
from ecgcodecs.methods.base import Codec, Decoder, Shape
from ecgcodecs.pipeline.chunks import open_body
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.reader import EcgzReader
from ecgcodecs.pipeline.reference import FilteredSamples
from ecgcodecs.record import Record

Span = tuple[float, float]
"""From and to, in seconds of the record."""

_T = TypeVar("_T")
_C = TypeVar("_C", bound=Decoder)


class NothingToShowError(UsageError):
    """The file is sound, and this part of it does not hold what was asked for."""


@dataclass(frozen=True)
class CodedLead:
    index: int
    name: str
    chunks: list[Span]


def coded_leads(reader: EcgzReader) -> list[CodedLead]:
    """The leads that the file's lossy codec was given."""
    record, leads = reader.outline(), []
    for index in lossy_leads(record, reader.header.target):
        lead, track = record.leads[index], _track_of(reader, index)
        spans = map(track.span, range(track.chunk_count))
        chunks = [(start / lead.rate, stop / lead.rate) for start, stop in spans]
        leads.append(CodedLead(index, lead.name, chunks))
    return leads


class Part:
    """Sample numbers count from the chunk's start."""

    def __init__(self, reader: EcgzReader, lead: int, chunk: int) -> None:
        record = reader.outline()
        if lead not in lossy_leads(record, reader.header.target):
            raise UsageError(f"Lead {lead} is not one that this file codes with loss.")
        self.reader, self.index, self.lead = reader, lead, record.leads[lead]
        self.track = _track_of(reader, lead)
        self.row = self.track.leads.index(lead)
        self.start, stop = self.track.span(pick(range(self.track.chunk_count), chunk, "Chunk"))
        self.shape = Shape(len(self.track.leads), stop - self.start, self.lead.rate)
        body = reader.chunk_body(reader.header.description.leads[lead].track, chunk)
        self._codec, self.payload, self._invalid = open_body(body, self.shape)

    def codec(self, kind: type[_C]) -> _C:
        """The chunk's decoder. No parser may be given the payload of another version."""
        if not isinstance(self.reader.codec, (kind, Codec)):
            raise NothingToShowError(
                f"This file is in version {self.reader.codec.version} of the codec "
                f"{self.reader.codec.name}. It still decodes, but cannot be shown in this way."
            )
        if not isinstance(self.reader.codec, kind):
            raise UsageError(f"The codec {self.reader.codec.name} stores no such thing.")
        if not isinstance(self._codec, kind):
            raise NothingToShowError(
                "This chunk is stored as plain samples, which took fewer bytes than the codec "
                f"{self.reader.codec.name} would have."
            )
        return self._codec

    @property
    def valid(self) -> Bools:
        if self._invalid is None:
            return np.ones(self.shape.length, dtype=bool)
        return ~self._invalid[self.row]

    @property
    def unit(self) -> str:
        return "µV" if self.lead.is_calibrated else "ADC steps"

    @cached_property
    def scales(self) -> Floats:
        """How many `unit` one ADC step is, at each sample; negative where the gain is."""
        scales = np.ones(self.shape.length)
        if self.lead.is_calibrated:
            for span, part in self.lead.calibrations_in(self.start, self.start + len(scales)):
                scales[span] = np.copysign(self.lead.microvolts_per_step(part) or 1, part.gain or 1)
        return scales

    def seconds(self, samples: Ints) -> Floats:
        return (self.start + samples) / self.lead.rate

    def spans(self, edges: Ints) -> list[Span]:
        return list(pairwise(self.seconds(edges).tolist()))

    def compare(self, original: Record, first: int, stop: int) -> tuple[Ints, Floats]:
        """What the target was held against, and the error in `unit`: zero where invalid.

        `original` has the uploaded samples under the file's own description of its leads.
        """
        lead, span = original.leads[self.index], (self.start + first, self.start + stop)
        reference = self.reader.reference
        wanted = (FilteredSamples(lead, reference) if reference else lead).read(*span)
        decoded = self.reader.record().leads[self.index].read(*span)
        return wanted, (decoded - wanted) * self.scales[first:stop]


def even_edges(count: int, most: int) -> Ints:
    """Cuts `count` things into the fewest equal runs of at most `most`."""
    runs = max(-(-count // most), 1)
    return count * np.arange(runs + 1) // runs


def pick(choices: Sequence[_T], number: int, what: str) -> _T:
    if not 0 <= number < len(choices):
        raise UsageError(f"{what} {number} does not exist: there are 0 to {len(choices) - 1}.")
    return choices[number]


def _track_of(reader: EcgzReader, lead: int) -> Track:
    return reader.header.tracks[reader.header.description.leads[lead].track]

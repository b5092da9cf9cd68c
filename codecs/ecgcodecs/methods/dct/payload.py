"""The bytes of a chunk. docs/reference/payloads.md has the layout."""

import struct
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.binary import Reader, all_in_range, signed_varint, sized, varint
from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.methods.base import COARSEST_STEP, Shape, Trial
from ecgcodecs.methods.dct.design import FRACTIONS, Quantiser
from ecgcodecs.methods.dct.quantising import WIDEST_RANGE_CODE, Quantised
from ecgcodecs.methods.dct.segments import Segments
from ecgcodecs.methods.dct.words import pack_indices, unpack_indices
from ecgcodecs.methods.periods import Periods

_CONSTANT, _ONE_PITCH, _RANGED = range(3)
_PITCH = struct.Struct("<f")
_MOST_LEVELS = 32
"""On each side of zero. The format's limit, whatever the encoder's search reaches."""
_LIMIT = 2**31


@dataclass(frozen=True, eq=False)
class CodedLead:
    mean: int
    quantised: Quantised | None = None
    """None for a lead that is only its mean."""


@dataclass(frozen=True, eq=False)
class CodedChunk(Trial):
    segments: Segments
    leads: list[CodedLead]
    runs: bool = True

    def payload(self) -> bytes:
        heads = b"".join(signed_varint(lead.mean) + varint(_form(lead)) for lead in self.leads)
        lengths = self.segments.lengths
        bodies = [_pack_lead(q, lengths, self.runs) for one in self.leads if (q := one.quantised)]
        if not bodies:
            return heads
        structure = varint(self.segments.group) + varint(int(self.segments.slopes))
        return heads + Periods(lengths).pack() + structure + b"".join(bodies)

    def decoded(self) -> Ints:
        return self._samples

    @cached_property
    def _samples(self) -> Ints:
        lengths = self.segments.lengths
        samples = np.zeros((len(self.leads), lengths.sum()))
        for row, lead in zip(samples, self.leads, strict=True):
            if lead.quantised:
                row[:] = self.segments.signal(lead.quantised.differences(lengths))
            row += lead.mean
        return np.rint(samples).clip(-_LIMIT, _LIMIT - 1).astype(np.int64)

    @classmethod
    def unpack(cls, payload: bytes, shape: Shape) -> Self:
        reader = Reader(payload)
        heads = [
            (reader.signed_varint(_LIMIT), reader.varint(_CONSTANT, _RANGED))
            for _ in range(shape.leads)
        ]
        segments = Segments(np.array([shape.length]), group=1, slopes=False)
        if any(form != _CONSTANT for _, form in heads):
            lengths = Periods.unpack(reader, shape.length).lengths
            segments = Segments(lengths, reader.varint(1, len(lengths)), bool(reader.varint(0, 1)))
        leads = [
            CodedLead(mean, None if form == _CONSTANT else _read_lead(reader, form, segments))
            for mean, form in heads
        ]
        if reader.remaining:
            raise DamagedFileError("The .ecgz is damaged: bytes follow the last Huffman word.")
        return cls(segments, leads)


def _form(lead: CodedLead) -> int:
    if lead.quantised is None:
        return _CONSTANT
    return _ONE_PITCH if lead.quantised.range_codes is None else _RANGED


def _pack_lead(lead: Quantised, lengths: Ints, runs: bool) -> bytes:
    codes, below = lead.quantiser.codes, lead.quantiser.zero
    tables = [np.diff(codes) - FRACTIONS]
    if lead.range_codes is not None:
        tables.append(np.diff(lead.range_codes, prepend=0))
    quantiser = varint(below) + varint(len(codes) - 1 - below) + sized(pack_integers(*tables))
    return _PITCH.pack(lead.pitch) + quantiser + pack_indices(lead.indices, lengths, runs)


def _read_lead(reader: Reader, form: int, segments: Segments) -> Quantised:
    (pitch,) = _PITCH.unpack(reader.take(_PITCH.size))
    if not 0 < pitch <= COARSEST_STEP:
        raise DamagedFileError(f"The .ecgz is damaged: a quantiser's pitch is {pitch:g}.")
    below, above = reader.varint(0, _MOST_LEVELS), reader.varint(0, _MOST_LEVELS)
    ranges = len(segments.lengths) if form == _RANGED else 0
    gaps, changes = unpack_integers(reader.sized(), below + above, ranges)
    codes = np.cumsum(np.append(0, all_in_range(gaps + FRACTIONS, 1, _MOST_LEVELS * FRACTIONS)))
    range_codes = all_in_range(np.cumsum(changes), -WIDEST_RANGE_CODE, WIDEST_RANGE_CODE)
    quantiser = Quantiser(codes - codes[below], bounds=np.zeros(0))
    indices = unpack_indices(reader, segments.lengths)
    return Quantised(pitch, range_codes if ranges else None, quantiser, indices)

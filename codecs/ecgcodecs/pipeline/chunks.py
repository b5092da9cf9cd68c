"""The body of a chunk frame: a codec's payload with the pipeline's layers around it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgcodecs.arrays import Bools, Ints
from ecgcodecs.binary import Reader, in_range, sized
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.methods import codec_for
from ecgcodecs.methods.base import Chunk, Codec, Shape
from ecgcodecs.pipeline.invalid import fill_invalid, pack_mask, unpack_mask
from ecgcodecs.pipeline.residual import unpack_corrections
from ecgcodecs.pipeline.stored import pack_stored, stored_size, unpack_stored
from ecgcodecs.record import Lead
from ecgcodecs.survey import adc_range

_STORED = 0
_HAS_MASK, _HAS_RESIDUAL = 1, 2


@dataclass(frozen=True, eq=False)
class Source:
    """The samples of one chunk as they were uploaded."""

    leads: Sequence[Lead]
    start: int
    samples: Ints

    @classmethod
    def read(cls, leads: Sequence[Lead], start: int, stop: int) -> "Source":
        return cls(leads, start, np.stack([lead.read(start, stop) for lead in leads]))

    @cached_property
    def invalid(self) -> Bools | None:
        mask = np.stack(list(map(Lead.invalid_in, self.leads, self.samples)))
        return mask if mask.any() else None

    @cached_property
    def valid_counts(self) -> Ints:
        missing = 0 if self.invalid is None else self.invalid.sum(axis=1)
        return np.full(len(self.leads), self.samples.shape[1]) - missing

    @cached_property
    def chunk(self) -> Chunk:
        filled = self.samples if self.invalid is None else fill_invalid(self.samples, self.invalid)
        return Chunk(filled, self.leads[0].rate)

    def errors(self, decoded: Ints) -> Ints:
        """Uploaded less decoded, after the decoder's own last step; zero where invalid."""
        return self.samples - settle(decoded, self.leads, self.invalid)

    def body(self, codec: Codec, payload: bytes, residual: bytes = b"") -> bytes:
        flags = _HAS_MASK * bool(self._mask) | _HAS_RESIDUAL * bool(residual)
        layers = b"".join(sized(layer) for layer in (self._mask, residual) if layer)
        return bytes([codec.number, codec.version, flags]) + layers + payload

    @cached_property
    def stored_size(self) -> int:
        return 1 + stored_size(self.samples)

    def stored_body(self) -> bytes:
        return bytes([_STORED]) + pack_stored(self.samples)

    def smaller_of_stored_and(self, body: bytes) -> bytes:
        return self.stored_body() if self.stored_size <= len(body) else body

    @cached_property
    def _mask(self) -> bytes:
        return b"" if self.invalid is None else pack_mask(self.invalid)


def decode_body(body: bytes, leads: Sequence[Lead], length: int) -> Ints:
    reader = Reader(body)
    number = reader.byte()
    if number == _STORED:
        return unpack_stored(reader.rest(), len(leads), length)
    codec = codec_for(number, reader.byte())
    flags = in_range(reader.byte(), 0, _HAS_MASK | _HAS_RESIDUAL)
    invalid = unpack_mask(reader.sized(), len(leads), length) if flags & _HAS_MASK else None
    residual = reader.sized() if flags & _HAS_RESIDUAL else None
    samples = codec.decode(reader.rest(), Shape(len(leads), length, leads[0].rate))
    if residual is not None:
        samples = settle(samples, leads, None) + unpack_corrections(residual, len(leads), length)
    return settle(samples, leads, invalid)


def settle(decoded: Ints, leads: Sequence[Lead], invalid: Bools | None) -> Ints:
    """Clips to each ADC's range, and puts the invalid code on the invalid samples alone."""
    settled = np.empty_like(decoded)
    for index, (row, lead) in enumerate(zip(settled, leads, strict=True)):
        lowest, highest = adc_range(lead)
        np.clip(decoded[index], lowest, highest, out=row)
        code = lead.invalid_code
        if code is not None and lowest <= code <= highest:
            row[row == code] += 1 if code < highest else -1
        if invalid is not None and invalid[index].any():
            if code is None:
                raise DamagedFileError("The .ecgz is damaged: a lead has no code for invalid.")
            row[invalid[index]] = code
    return settled

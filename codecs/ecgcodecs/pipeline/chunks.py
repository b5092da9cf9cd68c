"""The body of a chunk frame: a codec's payload with the pipeline's layers around it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.binary import Reader, sized
from ecgcodecs.errors import DamagedFileError, NewerFormatError
from ecgcodecs.jit import kernel
from ecgcodecs.methods import codec_for
from ecgcodecs.methods.base import Chunk, Codec, Decoder, Shape
from ecgcodecs.pipeline.invalid import fill_invalid, pack_mask, unpack_mask
from ecgcodecs.pipeline.repair.layer import apply_repairs
from ecgcodecs.pipeline.repair.zones import beats_within
from ecgcodecs.pipeline.residual import unpack_corrections
from ecgcodecs.pipeline.spans import unpack_spans
from ecgcodecs.pipeline.stored import pack_stored, stored_size, unpack_stored
from ecgcodecs.record import Lead
from ecgcodecs.record.survey import adc_range

_STORED = 0
HAS_MASK, _HAS_RESIDUAL, _HAS_REPAIRS, _HAS_SPANS = _LAYER_FLAGS = 1, 2, 4, 8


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
        settled = settle(decoded, self.leads, self.invalid)
        return np.subtract(self.samples, settled, out=settled)

    def error_energies(self, decoded: Ints) -> Floats:
        """Each lead's sum of squared `errors`."""
        return energies(self.errors(decoded))

    def body(
        self,
        codec: Codec,
        payload: bytes,
        residual: bytes = b"",
        repairs: bytes = b"",
        spans: bytes = b"",
    ) -> bytes:
        layers = zip(_LAYER_FLAGS, (self._mask, residual, repairs, spans), strict=True)
        present = {flag: sized(layer) for flag, layer in layers if layer}
        return b"".join(
            [bytes([codec.number, codec.version, sum(present)]), *present.values(), payload]
        )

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


@kernel
def energies(rows: Ints) -> Floats:
    sums = np.zeros(len(rows))
    for lead in range(len(rows)):
        total = 0.0
        for value in rows[lead]:
            total += float(value) * float(value)
        sums[lead] = total
    return sums


def split_body(body: bytes) -> tuple[Decoder | None, dict[int, bytes], bytes]:
    """The decoder, or None for stored samples; the layers by their flags; the payload."""
    reader = Reader(body)
    number = reader.byte()
    if number == _STORED:
        return None, {}, reader.rest()
    codec = codec_for(number, reader.byte())
    codec.require()
    if (flags := reader.byte()) > sum(_LAYER_FLAGS):
        raise NewerFormatError.unknown(f"a chunk with the layers {flags:#04x}")
    layers = {flag: reader.sized() for flag in _LAYER_FLAGS if flags & flag}
    return codec, layers, reader.rest()


def decode_body(body: bytes, leads: Sequence[Lead], length: int) -> Ints:
    codec, layers, payload = split_body(body)
    if codec is None:
        return unpack_stored(payload, len(leads), length)
    shape = Shape(len(leads), length, leads[0].rate)
    invalid = unpack_mask(layers[HAS_MASK], len(leads), length) if HAS_MASK in layers else None
    samples = codec.decode(payload, shape)
    if _HAS_RESIDUAL in layers:
        corrections = unpack_corrections(layers[_HAS_RESIDUAL], len(leads), length)
        samples = settle(samples, leads, None) + corrections
    if _HAS_REPAIRS in layers:
        samples = settle(samples, leads, None)
        samples = apply_repairs(layers[_HAS_REPAIRS], samples, codec, payload, shape)
    if _HAS_SPANS in layers:
        corrections = unpack_spans(layers[_HAS_SPANS], len(leads), length)
        samples = settle(samples, leads, None) + corrections
    return settle(samples, leads, invalid)


def open_body(body: bytes, shape: Shape) -> tuple[Decoder | None, bytes, Bools | None]:
    """The decoder (None for stored samples), its payload, and the invalid samples if any."""
    codec, layers, payload = split_body(body)
    mask = layers.get(HAS_MASK)
    return codec, payload, None if mask is None else unpack_mask(mask, shape.leads, shape.length)


def beats_in_body(body: bytes, shape: Shape) -> Ints:
    """The stored R peaks. No sample is decoded."""
    codec, _, payload = split_body(body)
    beats = np.zeros(0, dtype=np.int64) if codec is None else codec.stored_beats(payload, shape)
    return beats_within(beats, shape.length)


def cuts_in_body(body: bytes, shape: Shape) -> Ints:
    """Where each stored beat starts, from 0. No sample is decoded."""
    codec, _, payload = split_body(body)
    cuts = np.zeros(0, dtype=np.int64) if codec is None else codec.stored_cuts(payload, shape)
    return np.union1d([0], cuts[(cuts > 0) & (cuts < shape.length)])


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

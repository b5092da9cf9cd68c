"""Beats as the rows of JPEG 2000 images. docs/codecs/jpeg2000.md has the payload's layout."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.binary import Reader, signed_varint, sized, varint
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.methods.base import Chunk, Codec, Encoder, Options, Shape, Trial
from ecgcodecs.methods.image import codestream
from ecgcodecs.methods.image.arrangement import Arrangement, Variant
from ecgcodecs.methods.image.options import (
    IMAGE_OPTIONS,
    SMALLEST_BUFFER,
    image_spans,
    variants_for,
)
from ecgcodecs.methods.image.periods import LeadRows, Periods
from ecgcodecs.targets import Target

_STEP_PER_RMS = 3.5
_PIXEL_RMS = 6.6
"""Pixels are scaled so that the wanted error is this many of them: far above their rounding."""
_LEVEL_STEP = 4.0
"""Of DC levels, in pixels."""
_TYPICAL_ERROR = 0.04
"""As a share of a lead's standard deviation: where arrangements are compared."""
_SIZE_PER_ERROR = 0.4
"""Near there, size goes with squared error to minus this power."""

# A pixel's size in ADC steps is stored as a small float. Code 0 is a lead that is only its mean.
_MANTISSAS = 1024
_LOWEST_EXPONENT, _OCTAVES = -16, 44
_CONSTANT = 0
_LIMIT = 2**31


class Jpeg2000(Codec):
    name = "jpeg2000"
    number = 3
    summary = "Beats as the rows of a JPEG 2000 image, levelled and sorted (Filho et al., 2008)."
    options = IMAGE_OPTIONS
    chunk_samples = 1 << 20

    def prepare(self, chunk: Chunk, target: Target, options: Options) -> Encoder:
        return _Encoder(chunk, self.parse_options(options))

    def decode(self, payload: bytes, shape: Shape) -> Ints:
        reader = Reader(payload)
        heads = [_read_head(reader) for _ in range(shape.leads)]
        samples = np.empty((shape.leads, shape.length), dtype=np.int64)
        layout = None
        for lead, (mean, pixel_code) in zip(samples, heads, strict=True):
            if pixel_code == _CONSTANT:
                lead[:] = mean
            else:
                layout = layout or _Layout.unpack(reader, shape.length)
                lead[:] = _decode_lead(reader, layout, mean, pixel_code)
        if reader.remaining:
            raise DamagedFileError("The .ecgz is damaged: bytes follow the last JPEG 2000 image.")
        return samples


@dataclass(frozen=True)
class _Layout:
    """What all leads share: the periods, and which of them go in which image."""

    periods: Periods
    spans: list[slice]

    @cached_property
    def packed(self) -> bytes:
        return self.periods.pack() + varint(len(self.spans))

    @staticmethod
    def unpack(reader: Reader, length: int) -> "_Layout":
        periods = Periods.unpack(reader, length)
        rows = len(periods.lengths)
        return _Layout(periods, image_spans(rows, reader.varint(1, -(-rows // SMALLEST_BUFFER))))


class _Encoder(Encoder):
    step_per_rms = _STEP_PER_RMS
    finest_step = 1.0

    def __init__(self, chunk: Chunk, options: Options) -> None:
        periods = Periods.between(chunk.beats, chunk.shape.length, chunk.rate)
        rows = len(periods.lengths)
        self._layout = _Layout(periods, image_spans(rows, -(-rows // options["buffer"])))
        variants = variants_for(options["variant"])
        self._leads = [_LeadEncoder(lead, self._layout, variants) for lead in chunk.samples]

    def encode(self, steps: Floats) -> Trial:
        leads = [lead.at(float(step)) for lead, step in zip(self._leads, steps, strict=True)]
        return _Trial(self._layout, leads)


@dataclass(frozen=True)
class _CodedLead:
    layout: _Layout
    mean: int
    pixel_code: int = _CONSTANT
    images: bytes = b""

    @cached_property
    def samples(self) -> Ints:
        if self.pixel_code == _CONSTANT:
            return np.full(self.layout.periods.lengths.sum(), self.mean)
        return _decode_lead(Reader(self.images), self.layout, self.mean, self.pixel_code)


@dataclass(frozen=True)
class _Trial(Trial):
    layout: _Layout
    leads: list[_CodedLead]

    def payload(self) -> bytes:
        heads = b"".join(signed_varint(lead.mean) + varint(lead.pixel_code) for lead in self.leads)
        images = b"".join(lead.images for lead in self.leads)
        return heads + self.layout.packed + images if images else heads

    def decoded(self) -> Ints:
        return np.stack([lead.samples for lead in self.leads])


class _LeadEncoder:
    def __init__(self, samples: Ints, layout: _Layout, variants: list[Variant]) -> None:
        self._layout, self._variants = layout, variants
        self._mean = round(samples.mean())
        centred = (samples - self._mean).astype(np.float64)
        self._spread = math.sqrt((centred**2).mean())
        self._rows = LeadRows(layout.periods, centred)
        self._latest: tuple[float, _CodedLead] | None = None

    def at(self, step: float) -> _CodedLead:
        # A search settles some leads early, and then repeats their steps.
        if self._latest is None or self._latest[0] != step:
            self._latest = step, self._code(step / _STEP_PER_RMS)
        return self._latest[1]

    def _code(self, rms: float) -> _CodedLead:
        if rms >= self._spread:
            return _CodedLead(self._layout, self._mean)
        arrangements = self._arrangements
        pixel_code, rows, pixel_rms = self._in_pixels(rms)
        images = (
            _encode_image(rows[span], arrangement, pixel_rms)
            for span, arrangement in zip(self._layout.spans, arrangements, strict=True)
        )
        packed = varint(rows.shape[1]) + b"".join(images)
        return _CodedLead(self._layout, self._mean, pixel_code, packed)

    def _in_pixels(self, rms: float) -> tuple[int, Floats, float]:
        """The pixel's code, then the rows and the error left for JPEG 2000, both in pixels."""
        rows, rms = self._rows.within(rms)
        span = max(rows.max(), 0) - min(rows.min(), 0)
        code = _pixel_code(max(rms / _PIXEL_RMS, span / (codestream.PEAK - _LEVEL_STEP)))
        return code, rows / _pixel_size(code), rms / _pixel_size(code)

    @cached_property
    def _arrangements(self) -> list[Arrangement]:
        """Chosen once, at a typical error, so that size follows the step without jumps."""
        _, rows, rms = self._in_pixels(_TYPICAL_ERROR * self._spread)
        lengths = self._layout.periods.lengths
        return [_cheapest(self._variants, rows[s], lengths[s], rms) for s in self._layout.spans]


def _cheapest(variants: list[Variant], rows: Floats, lengths: Ints, rms: float) -> Arrangement:
    def cost(arrangement: Arrangement) -> float:
        coded = _encode_image(rows, arrangement, rms)
        error = _decode_image(Reader(coded), lengths, rows.shape[1]) - rows
        return len(coded) * ((error**2).mean() + 1) ** _SIZE_PER_ERROR

    candidates = [c for v in variants for c in Arrangement.candidates(v, rows, lengths)]
    return min(candidates, key=cost) if len(candidates) > 1 else candidates[0]


def _encode_image(rows: Floats, arrangement: Arrangement, rms: float) -> bytes:
    image, levels = arrangement.to_image(rows, _LEVEL_STEP)
    return arrangement.pack() + sized(codestream.compress(image, rms**2 * image.size)) + levels


def _decode_image(reader: Reader, lengths: Ints, width: int) -> Floats:
    arrangement = Arrangement.unpack(reader, lengths)
    image = codestream.expand(reader.sized(), len(lengths), width)
    return arrangement.to_rows(image, _LEVEL_STEP, reader)


def _decode_lead(reader: Reader, layout: _Layout, mean: int, pixel_code: int) -> Ints:
    periods = layout.periods
    width = reader.varint(1, periods.widest)
    images = [_decode_image(reader, periods.lengths[span], width) for span in layout.spans]
    signal = periods.restore(np.concatenate(images)) * _pixel_size(pixel_code) + mean
    return np.rint(signal).clip(-_LIMIT, _LIMIT - 1).astype(np.int64)


def _read_head(reader: Reader) -> tuple[int, int]:
    return reader.signed_varint(_LIMIT), reader.varint(0, _OCTAVES * _MANTISSAS)


def _pixel_code(size: float) -> int:
    """The first code whose pixel is at least this large."""
    fraction, exponent = math.frexp(size)
    octave = exponent - _LOWEST_EXPONENT - _MANTISSAS.bit_length()
    return max(octave * _MANTISSAS + math.ceil((2 * fraction - 1) * _MANTISSAS), 1)


def _pixel_size(code: int) -> float:
    octave, mantissa = divmod(code, _MANTISSAS)
    return math.ldexp(_MANTISSAS + mantissa, octave + _LOWEST_EXPONENT)

"""The paper's stages in order, for either picture coder: normalise, arrange, code."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.binary import Reader, varint
from ecgcodecs.methods.base import Chunk, Encoder, Options, Trial
from ecgcodecs.methods.image.arrangement import Arrangement
from ecgcodecs.methods.image.options import Variant, variants_for
from ecgcodecs.methods.image.payload import (
    CONSTANT,
    LEVEL_STEP,
    PEAK,
    PIXEL_RMS,
    Layout,
    PictureCoder,
    pack_head,
    pack_image,
    pixel_code_for,
    pixel_size,
    unpack_image,
    unpack_lead,
)
from ecgcodecs.methods.image.rows import LeadRows, sample_rows
from ecgcodecs.methods.periods import Periods

_STEP_PER_RMS = 3.5
_TYPICAL_ERROR = 0.04
"""As a share of a lead's standard deviation: where arrangements are compared."""
_SIZE_PER_ERROR = 0.4
"""Size goes with squared error to about minus this power."""
_MOST_CONTESTS = 32
"""Where a lead has more images, neighbours share a choice."""


class ImageEncoder(Encoder):
    step_per_rms = _STEP_PER_RMS
    finest_step = 1.0

    def __init__(self, coder: PictureCoder, chunk: Chunk, options: Options) -> None:
        periods = Periods.between(chunk.beats, chunk.shape.length, chunk.rate)
        self._layout = Layout.buffered(coder, periods, options["buffer"])
        self._leads = [_LeadEncoder(x, self._layout, options["variant"]) for x in chunk.samples]

    def encode(self, steps: Floats) -> Trial:
        leads = [lead.at(float(step)) for lead, step in zip(self._leads, steps, strict=True)]
        return _Trial(self._layout, leads)


@dataclass(frozen=True)
class _CodedLead:
    layout: Layout
    mean: int
    pixel_code: int = CONSTANT
    images: bytes = b""

    @cached_property
    def samples(self) -> Ints:
        length = int(self.layout.periods.lengths.sum())
        if self.pixel_code == CONSTANT:
            return np.full(length, self.mean)
        lead = unpack_lead(Reader(self.images), self.layout, self.mean, self.pixel_code)
        return lead.samples(length)


@dataclass(frozen=True)
class _Trial(Trial):
    layout: Layout
    leads: list[_CodedLead]

    def payload(self) -> bytes:
        heads = b"".join(pack_head(lead.mean, lead.pixel_code) for lead in self.leads)
        images = b"".join(lead.images for lead in self.leads)
        return heads + self.layout.packed + images if images else heads

    def decoded(self) -> Ints:
        return np.stack([lead.samples for lead in self.leads])


class _LeadEncoder:
    def __init__(self, samples: Ints, layout: Layout, variant: str) -> None:
        self._layout, self._variant = layout, variant
        self._mean = round(samples.mean())
        centred = (samples - self._mean).astype(np.float64)
        self._spread = math.sqrt((centred**2).mean())
        self._rows = LeadRows(layout.periods, centred, layout.coder.width_multiple)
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
            pack_image(self._layout.coder, rows[span], arrangement, pixel_rms)
            for span, arrangement in zip(self._layout.spans, arrangements, strict=True)
        )
        packed = varint(rows.shape[1]) + b"".join(images)
        return _CodedLead(self._layout, self._mean, pixel_code, packed)

    def _in_pixels(self, rms: float) -> tuple[int, Floats, float]:
        """The pixel's code, then the rows and the error left for their coder, both in pixels."""
        rows, left = self._rows.within(rms)
        # The coder makes up for what resampling loses, so the error has no jump at a new width.
        rms *= (left / rms) ** (1 / self._layout.coder.error_slope)
        span = max(rows.max(), 0) - min(rows.min(), 0)
        code = pixel_code_for(max(rms / PIXEL_RMS, span / (PEAK - LEVEL_STEP)))
        return code, rows / pixel_size(code), rms / pixel_size(code)

    @cached_property
    def _arrangements(self) -> list[Arrangement]:
        """Chosen once, at a typical error, so that size follows the step without jumps."""
        _, rows, rms = self._in_pixels(_TYPICAL_ERROR * self._spread)
        return list(choose_arrangements(self._layout, self._variant, rows, rms))


def choose_arrangements(
    layout: Layout, option: str, lead_rows: Floats, rms: float
) -> Iterator[Arrangement]:
    """Each image's arrangement: the candidates are coded, and the cheapest wins."""
    winners: dict[tuple[int, int], int] = {}
    for index, span in enumerate(layout.spans):
        rows, lengths = lead_rows[span], layout.periods.lengths[span]
        variants = variants_for(option, lengths)
        candidates = _candidates(variants, rows, lengths)
        contest = index * _MOST_CONTESTS // layout.images, len(candidates)
        if len(candidates) > 1 and contest not in winners:
            sampled = sample_rows(len(rows))
            winners[contest] = _winner(layout.coder, variants, rows[sampled], lengths[sampled], rms)
        yield candidates[winners.get(contest, 0)]


def _candidates(variants: list[Variant], rows: Floats, lengths: Ints) -> list[Arrangement]:
    return [one for variant in variants for one in Arrangement.candidates(variant, rows, lengths)]


def _winner(
    coder: PictureCoder, variants: list[Variant], rows: Floats, lengths: Ints, rms: float
) -> int:
    def cost(arrangement: Arrangement) -> float:
        coded = pack_image(coder, rows, arrangement, rms)
        error = unpack_image(coder, Reader(coded), lengths, rows.shape[1]).rows - rows
        return len(coded) * ((error**2).mean() + 1) ** _SIZE_PER_ERROR

    return int(np.argmin([cost(one) for one in _candidates(variants, rows, lengths)]))

"""Joins the stages: beats, hum, and the remainder that is left after both."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.base import Chunk, Encoder, Trial
from ecgcodecs.methods.transform.beat_fit import fit_beats, unmodelled_beats
from ecgcodecs.methods.transform.hum_fit import ToneFinder, fit_envelopes
from ecgcodecs.methods.transform.payload import SHORTEST_WINDOW, Outline, pack, to_samples
from ecgcodecs.methods.transform.sharpening import fit_taps, sharpen
from ecgcodecs.methods.transform.signals import finest_steps, quantise, to_bands
from ecgcodecs.methods.transform.steps import Steps
from ecgcodecs.targets import DIAGNOSTIC

_REFIT_BEYOND = np.log(1.3)
"""Nearer steps share a model, which makes a search quick and its errors smooth."""


@dataclass(frozen=True)
class _Fit:
    outline: Outline
    points: list[Ints]
    model: Floats
    remainder: Floats
    remainder_bands: Floats
    finest_steps: Floats


@dataclass(frozen=True)
class _Trial(Trial):
    fit: _Fit
    steps: Steps
    points: Ints
    taps: Ints
    samples: Ints

    def payload(self) -> bytes:
        return pack(self.fit.outline, self.steps, [*self.fit.points, self.points], self.taps)

    def decoded(self) -> Ints:
        return self.samples


class TransformEncoder(Encoder):
    step_per_rms = 3.3
    finest_step = 0.25

    def __init__(self, chunk: Chunk, keeps_beats: bool) -> None:
        self._chunk, self._keeps_beats = chunk, keeps_beats
        self._offsets = np.round(chunk.samples.mean(axis=1)).astype(np.int64)
        self._rows = np.subtract(chunk.samples, self._offsets[:, None], dtype=np.float64)
        self._tones = ToneFinder(self._rows, chunk.rate, chunk.beats)
        self._fit: _Fit | None = None
        window, length = DIAGNOSTIC.window(chunk.rate), chunk.shape.length
        self._window = window if SHORTEST_WINDOW <= window < length else length

    def encode(self, steps: Floats) -> Trial:
        steps = steps.reshape(len(steps), -1)
        if self._window == self._chunk.shape.length:
            steps = steps.min(axis=1, keepdims=True)
        typical = np.median(steps, axis=1)
        fit = self._fit
        if fit is None or _distance(typical, fit.outline.model_steps) > _REFIT_BEYOND:
            fit = self._fit = self._fit_model(Steps.for_model(typical))
        chosen = Steps.near(np.maximum(steps, fit.finest_steps))
        points, remainder = quantise(fit.outline.layouts[-1], fit.remainder_bands, chosen.sizes)
        taps = fit_taps(fit.remainder, remainder, typical)
        sharpen(remainder, taps)
        return _Trial(fit, chosen, points, taps, to_samples(fit.model, remainder, self._offsets))

    def _fit_model(self, model_steps: Steps) -> _Fit:
        chunk, steps = self._chunk, model_steps.sizes[:, 0]
        hum, rows = self._tones.hum(steps), self._rows.copy()
        if hum.frequencies:
            hum.add_to(rows, -self._tones.steady_envelopes(hum))
        fitted = fit_beats(rows, chunk.rate, chunk.beats, steps)
        if fitted is None:
            peaks = chunk.beats if self._keeps_beats else chunk.beats[:0]
            fitted = unmodelled_beats(peaks, chunk.rate, rows.shape[1])
        beats, points = fitted.model, fitted.points
        model = beats.render(points, steps)
        if hum.frequencies:
            layout = hum.layout(len(rows))
            envelopes = to_bands(layout, fit_envelopes(hum, self._rows - model))
            hum_points, envelopes = quantise(layout, envelopes, hum.steps(steps))
            hum.add_to(model, envelopes)
            points.append(hum_points)
        outline = Outline(self._offsets, self._window, model_steps, beats, hum)
        remainder = self._rows - model
        bands = to_bands(outline.layouts[-1], remainder)
        return _Fit(outline, points, model, remainder, bands, finest_steps(bands))


def _distance(steps: Floats, fitted: Steps) -> float:
    return float(np.abs(np.log(steps / fitted.sizes[:, 0])).mean())

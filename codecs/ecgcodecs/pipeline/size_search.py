"""Shares a byte budget among chunks, and fits each chunk to its share.

All leads and chunks are coded at one coarseness, which gives the least error for the bytes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.methods.base import COARSEST_STEP, Codec, Encoder, Trial
from ecgcodecs.pipeline.chunks import Source
from ecgcodecs.pipeline.residual import Patch, pack_patches
from ecgcodecs.record import Lead

_MOST_ROUNDS = 20
_FULL = 0.997
_WORTH_TOPPING_UP = 0.985
_USUAL_SLOPE = -0.8
"""Of log size against log step."""
_RUNG = math.log(4)
_COARSEST = math.log(COARSEST_STEP)
_EXACT = -_COARSEST
"""The coarseness at which a curve lists the size of exact samples."""


@dataclass(frozen=True)
class Curve:
    """A chunk's size against its coarseness, the log of its step; sizes fall."""

    coarseness: Floats
    sizes: Floats

    def size_at(self, coarseness: float) -> float:
        return math.exp(np.interp(coarseness, self.coarseness, np.log(self.sizes)))


class SizeSearch:
    def __init__(self, codec: Codec, encoder: Encoder, source: Source, weights: Floats) -> None:
        """`weights` turn one step into each lead's own ADC steps."""
        self._codec, self._encoder, self._source, self._weights = codec, encoder, source, weights
        self._finest = math.log(encoder.finest_step / weights.max())
        spread = np.std(source.chunk.samples, axis=1) / weights
        self._spread = max(math.log(spread.max() + 1e-9), self._finest)

    def curve(self, budget: int) -> Curve:
        """From the smallest size down a ladder of steps, until the whole budget is passed."""
        points = {_COARSEST: len(self._at(_COARSEST)[1])}
        for coarseness in np.arange(self._spread + _RUNG, self._finest - _RUNG, -_RUNG):
            trial, body = self._at(coarseness)
            points[coarseness] = len(body)
            if len(body) > budget:
                break
        else:
            points[_EXACT] = len(self._patched(trial, 0.0))
        ordered = sorted(points)
        # No rung may promise less than the coarsest setting can deliver.
        sizes = np.maximum.accumulate([points[coarseness] for coarseness in reversed(ordered)])
        return Curve(np.array(ordered), np.minimum(sizes[::-1], self._source.stored_size))

    def fit(self, budget: int, guess: float | None = None) -> bytes:
        """The fullest body within the budget, or the smallest there is if none fits."""
        if self._source.stored_size <= budget:
            exact = self._patched(self._at(self._finest + _RUNG)[0], 0.0)
            return self._source.smaller_of_stored_and(exact)
        start = self._spread - _RUNG if guess is None else guess
        trial, body = self._search(budget, min(max(start, self._finest), _COARSEST))
        if len(body) > budget:
            return self._source.smaller_of_stored_and(body)
        return self._top_up(trial, body, budget) if len(body) < _WORTH_TOPPING_UP * budget else body

    def _at(self, coarseness: float) -> tuple[Trial, bytes]:
        steps = math.exp(coarseness) * self._weights if coarseness < _COARSEST else np.inf
        steps = np.broadcast_to(steps, self._weights.shape)
        trial = self._encoder.encode(np.clip(steps, self._encoder.finest_step, COARSEST_STEP))
        return trial, self._source.body(self._codec, trial.payload())

    def _search(self, budget: int, coarseness: float) -> tuple[Trial, bytes]:
        aim = math.log(max(budget, 1) * (1 + _FULL) / 2)
        best = previous = None
        too_fine, too_coarse = -math.inf, math.inf
        for round_number in range(_MOST_ROUNDS):
            trial, body = self._at(coarseness)
            if len(body) > budget:
                too_fine = coarseness
            else:
                too_coarse = coarseness
                if best is None or len(body) > len(best[1]):
                    best = trial, body
            full_enough = 1 - (1 - _FULL) * (1 + max(round_number - 5, 0))
            if best and len(best[1]) >= budget * full_enough - 1:
                break
            if too_coarse <= self._finest or too_fine >= _COARSEST or too_coarse - too_fine < 1e-4:
                break
            size, slope = math.log(len(body)), _USUAL_SLOPE
            if previous is not None:
                slope = min((size - previous[1]) / (coarseness - previous[0]), -0.02)
            previous = coarseness, size
            coarseness += min(max((aim - size) / slope, -3 * _RUNG), 3 * _RUNG)
            coarseness = min(max(coarseness, self._finest), _COARSEST)
            if not too_fine < coarseness < too_coarse:
                coarseness = (too_fine + too_coarse) / 2
        return best or self._at(_COARSEST)

    def _patched(self, trial: Trial, level: float) -> bytes:
        patches = [Patch.at_level(row, level) for row in self._source.errors(trial.decoded())]
        return self._source.body(self._codec, trial.payload(), pack_patches(patches))

    def _top_up(self, trial: Trial, body: bytes, budget: int) -> bytes:
        """Spends on the residual layer what the codec cannot."""
        if len(exact := self._patched(trial, 0.0)) <= budget:
            return exact
        low, high = 0.0, math.log1p(np.abs(self._source.errors(trial.decoded())).max())
        for _ in range(_MOST_ROUNDS):
            middle = (low + high) / 2
            patched = self._patched(trial, math.expm1(middle))
            if len(patched) > budget:
                low = middle
                continue
            high, body = middle, max(body, patched, key=len)
            if len(body) >= _FULL * budget:
                break
        return body


def share_budget(curves: list[Curve], budget: int) -> tuple[list[int], float]:
    """Each chunk's bytes, and the common coarseness at which they add up to the budget."""
    fine, coarse = _EXACT, _COARSEST
    for _ in range(60):
        middle = (fine + coarse) / 2
        fits = sum(curve.size_at(middle) for curve in curves) <= budget
        fine, coarse = (fine, middle) if fits else (middle, coarse)
    return [int(curve.size_at(coarse) + 1e-6) for curve in curves], coarse


def step_weights(leads: Sequence[Lead]) -> Floats:
    """Equal steps in µV where every lead is calibrated, otherwise in ADC steps."""
    step_uv = np.array([lead.microvolts_per_step(lead.calibrations[0]) or 0 for lead in leads])
    return np.maximum(step_uv.min() / step_uv, 1e-6) if step_uv.all() else np.ones(len(leads))

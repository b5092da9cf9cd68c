"""The sample loop, which encoder and decoder share: predict, code, learn."""

from typing import NamedTuple

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.exact_math import clamp, rough_exp2, rough_log2
from ecgcodecs.entropy.rangecoder import bytes_written
from ecgcodecs.jit import inlined, loop
from ecgcodecs.methods.predictive.distribution import Outcome, judge
from ecgcodecs.methods.predictive.guide import PHASE_BITS, PHASES, Guide
from ecgcodecs.methods.predictive.history import LARGEST, PAD, History, Neighbours
from ecgcodecs.methods.predictive.hum import Hum, hum_now, track_hum
from ecgcodecs.methods.predictive.inputs import (
    Trends,
    follow_trends,
    put_beat_inputs,
    put_neighbour_inputs,
    put_own_inputs,
)
from ecgcodecs.methods.predictive.least_squares import Fit, gather, nudge, predict
from ecgcodecs.methods.predictive.quantiser import Quantiser, code_opening, code_sample
from ecgcodecs.methods.predictive.spread import (
    Energies,
    follow_energies,
    gather_cues,
    learn_weights,
    log_scale_of,
)
from ecgcodecs.methods.predictive.template import AVERAGING_RATES, look_back

_NOWHERE = PAD // 2
"""An index amid zeros, for samples without a reference."""
# In squared bin widths: the least energy, and what rounding adds to a row's.
_ENERGY_FLOOR = 0.02
_ROUNDING_ENERGY = 0.05
_EVERY_ROW_UNTIL = 2048.0
_ROW_MASK = 1.0
_UNREST_RATE = 0.1
_UNREST_PER_SHOCK = 1.19
_SHOCK_RATE = 0.4
_PHASE_BIAS_RATE = 0.003
_HUM_TRUST = 1.0
_LOUD = 0.06


class Model(NamedTuple):
    """All that is learned along one lead."""

    past: History
    neighbours: Neighbours
    hum: Hum
    fit: Fit
    row: Floats
    cue_weights: Floats
    phase_biases: Floats
    """Of the log energy, for each sample number modulo the comb's period."""
    shocks: Floats
    """This lead's `Neighbours.shocks` for the next."""


@loop
def code_lead(
    coder: Ints,
    stream: Bytes,
    samples: Ints,
    quantiser: Quantiser,
    guide: Guide,
    model: Model,
    byte_limit: int,
) -> None:
    """Leaves the decoded values in `samples`. Gives up once the stream outgrows `byte_limit`."""
    past, neighbours, row = model.past, model.neighbours, model.row
    bin_energy = float(quantiser.width) * float(quantiser.width)
    floor = _ENERGY_FLOOR * bin_energy
    energy = code_opening(coder, stream, quantiser, samples) + floor
    energies = Energies(energy, energy, energy, energy, energy, energy)
    trends = Trends(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    level, change, motion, phase = float(samples[0]), 0.0, 0.0, 0
    for n in range(1, len(samples)):
        at, regime = n + PAD, guide.regimes[n]
        back = _consult_reference(past, guide, n)
        hum, calm = hum_now(model.hum), rough_log2(energies.slowest)
        loudness = (rough_log2(energies.brisk) - calm) * _LOUD
        put_own_inputs(row, past, at, trends, hum, loudness)
        put_beat_inputs(row, past, at, back, trends, energies.slow)
        put_neighbour_inputs(row, neighbours, at)
        predicted, foreseen = predict(model.fit, regime, row), past.expected[at] + hum[0]
        mean = clamp(level + foreseen + predicted, -LARGEST, LARGEST)
        cues = gather_cues(energies, past, neighbours, at, back, predicted, motion)
        log_scale = log_scale_of(cues, model.cue_weights[regime], model.phase_biases[phase])

        samples[n] = code_sample(coder, stream, quantiser, phase, mean, log_scale, samples[n])
        if bytes_written(coder) > byte_limit:
            return

        scale = rough_exp2(log_scale)
        outcome = judge(float(samples[n]), quantiser.width, mean, scale)
        surprise, moved = outcome.estimate - mean, outcome.estimate - level
        level, change, motion = outcome.estimate, moved, moved * moved + change * change
        novelty = change - foreseen
        past.novelty[at], past.surprise[at] = novelty, surprise
        _average_beat(past, guide, n, back, 2 * log_scale - calm, outcome)
        weight = outcome.trust / (scale * scale + _ROUNDING_ENERGY * bin_energy)
        nudge(model.fit, regime, row, surprise, weight)
        if n < _EVERY_ROW_UNTIL or n & int(_ROW_MASK) == 0:
            gather(model.fit, regime, row, novelty, weight)
        track_hum(model.hum, n, novelty * min(_HUM_TRUST * weight * energies.slowest, 1.0))
        learn_weights(model.cue_weights[regime], cues, n, outcome.shock)
        trends = follow_trends(trends, novelty, past.expected[at], surprise)
        beside = neighbours.surprises[neighbours.leads[0], at] if len(neighbours.leads) else 0.0
        energies = follow_energies(energies, outcome.energy + floor, beside * beside + floor)
        model.shocks[at] = (
            neighbours.shocks[at] + (outcome.shock - neighbours.shocks[at]) * _SHOCK_RATE
        )
        if len(model.phase_biases) > 1:
            model.phase_biases[phase] += outcome.shock * _PHASE_BIAS_RATE
            phase = phase + 1 if phase + 1 < len(model.phase_biases) else 0


@inlined
def _consult_reference(past: History, guide: Guide, n: int) -> int:
    """Extends `expected` to the next sample. Returns the index of this one in the reference."""
    lag, next_lag = guide.lags[n], guide.lags[n + 1]
    ahead = n + PAD + 1
    past.expected[ahead] = look_back(past.template, ahead, next_lag) if next_lag else 0.0
    return n + PAD - ((lag + PHASES // 2) >> PHASE_BITS) if lag else _NOWHERE


@inlined
def _average_beat(
    past: History, guide: Guide, n: int, back: int, foreseen_unrest: float, outcome: Outcome
) -> None:
    at, depth = n + PAD, guide.depths[n]
    template = past.expected[at] + AVERAGING_RATES[depth] * past.novelty[at]
    past.template[at] = clamp(template, -LARGEST, LARGEST)
    unrest = foreseen_unrest + _UNREST_PER_SHOCK * outcome.shock
    rate = max(1 / (depth + 2), _UNREST_RATE)
    past.unrest[at] = past.unrest[back] + rate * (unrest - past.unrest[back])

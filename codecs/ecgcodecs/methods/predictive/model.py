"""The sample loop, which encoder and decoder share: predict, code, learn."""

from typing import NamedTuple

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.entropy.exact_math import clamp, rough_exp2, rough_log2
from ecgcodecs.entropy.rangecoder import bytes_written
from ecgcodecs.jit import inlined, loop
from ecgcodecs.methods.predictive.distribution import judge
from ecgcodecs.methods.predictive.guide import PHASE_BITS, PHASES, Guide
from ecgcodecs.methods.predictive.history import (
    AVERAGING_RATES,
    LARGEST,
    PAD,
    History,
    Neighbours,
    look_back,
)
from ecgcodecs.methods.predictive.hum import Hum, hum_now, track_hum
from ecgcodecs.methods.predictive.inputs import (
    Trends,
    follow_trends,
    put_beat_inputs,
    put_neighbour_inputs,
    put_recent_inputs,
)
from ecgcodecs.methods.predictive.least_squares import Fits, gather, nudge, predict
from ecgcodecs.methods.predictive.quantiser import Quantiser, code_opening, code_sample
from ecgcodecs.methods.predictive.spread import (
    Energies,
    follow_energies,
    gather_cues,
    learn_weights,
    log_scale_of,
)

_NOWHERE = PAD // 2
"""An index amid zeros, for samples without a reference."""
# In squared bin widths: the least energy, and what rounding adds to a row's.
_ENERGY_FLOOR = 0.02
_ROUNDING_ENERGY = 0.05
_SURE_SCALE = 0.125
"""In bin widths. Below it a flat line would push the cue weights on without end."""
_EVERY_ROW_UNTIL = 2048
_ROW_STRIDE = 4
_UNREST_RATE = 0.15
_UNREST_PER_SHOCK = 1.19
_SHOCK_RATE = 0.4
_PHASE_BIAS_RATE = 0.009


class Model(NamedTuple):
    """All that is learned along one lead. The phase is the sample number mod the comb's period."""

    past: History
    neighbours: Neighbours
    hum: Hum
    fits: Fits
    """The first serves the QRS complexes; the rest of the beat has one, or one for each phase."""
    row: Floats
    cue_weights: Floats
    phase_biases: Floats
    """Of the logarithm of the energy."""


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
    past, neighbours, hum, fits, row, cue_weights, phase_biases = model
    period, phased = len(phase_biases), len(fits.prior) > 2
    bin_energy = float(quantiser.width) * float(quantiser.width)
    floor = _ENERGY_FLOOR * bin_energy
    energy = code_opening(coder, stream, quantiser, samples) + floor
    energies = Energies(energy, energy, energy, energy, energy, energy)
    trends = Trends(0.0, 0.0, 0.0, 0.0)
    level, change, motion = float(samples[0]), 0.0, 0.0
    for n in range(1, len(samples)):
        at, regime, phase = n + PAD, guide.regimes[n], n % period if period > 1 else 0
        fit = 0 if regime else 1 + phase * phased
        back, humming = _consult_reference(past, guide, n), hum_now(hum)
        put_recent_inputs(row, past, neighbours, at, trends, humming)
        put_beat_inputs(row, past, at, back, trends, energies.slow)
        put_neighbour_inputs(row, neighbours, at)
        foreseen, predicted = past.expected[at] + humming[0], predict(fits, fit, row)
        mean = clamp(level + foreseen + predicted, -LARGEST, LARGEST)
        cues = gather_cues(energies, past, neighbours, at, back, predicted, motion)
        log_scale = log_scale_of(cues, cue_weights[regime], phase_biases[phase])

        samples[n] = code_sample(coder, stream, quantiser, phase, mean, log_scale, samples[n])
        if bytes_written(coder) > byte_limit:
            return

        scale = rough_exp2(log_scale)
        outcome = judge(float(samples[n]), quantiser.width, mean, scale)
        residual, moved = outcome.estimate - mean, outcome.estimate - level
        level, change, motion = outcome.estimate, moved, moved * moved + change * change
        past.residual[at], past.detrended[at] = residual, change - foreseen
        _average(model, guide, n, back, 2 * log_scale - rough_log2(energies.slowest), outcome.shock)
        weight = outcome.trust / (scale * scale + _ROUNDING_ENERGY * bin_energy)
        nudge(fits, fit, row, residual, weight)
        if phased or n < _EVERY_ROW_UNTIL or n % _ROW_STRIDE == 0:
            gather(fits, fit, row, past.detrended[at], weight)
        track_hum(hum, n, past.detrended[at] * min(weight * energies.slowest, 1.0))
        if scale > _SURE_SCALE * quantiser.width or outcome.shock > 0:
            learn_weights(cue_weights[regime], cues, n, outcome.shock)
        if period > 1:
            phase_biases[phase] += outcome.shock * _PHASE_BIAS_RATE
        trends = follow_trends(trends, past.detrended[at], past.expected[at])
        beside = neighbours.nearest_residual[at]
        energies = follow_energies(energies, outcome.energy + floor, beside * beside + floor)


@inlined
def _consult_reference(past: History, guide: Guide, n: int) -> int:
    """Extends `expected` to the next sample. Returns the index of this one in the reference."""
    lag, next_lag = guide.lags[n], guide.lags[n + 1]
    ahead = n + PAD + 1
    past.expected[ahead] = look_back(past.template, ahead, next_lag) if next_lag else 0.0
    return n + PAD - ((lag + PHASES // 2) >> PHASE_BITS) if lag else _NOWHERE


@inlined
def _average(
    model: Model, guide: Guide, n: int, back: int, foreseen_unrest: float, shock: float
) -> None:
    """Adds sample `n` to the averages over beats and over leads."""
    past, at, depth = model.past, n + PAD, guide.depths[n]
    earlier_shocks = model.neighbours.shocks[at]
    past.shocks[at] = earlier_shocks + _SHOCK_RATE * (shock - earlier_shocks)
    template = past.expected[at] + AVERAGING_RATES[depth] * past.detrended[at]
    past.template[at] = clamp(template, -LARGEST, LARGEST)
    unrest = foreseen_unrest + _UNREST_PER_SHOCK * shock
    rate = max(1 / (depth + 2), _UNREST_RATE)
    past.unrest[at] = past.unrest[back] + rate * (unrest - past.unrest[back])

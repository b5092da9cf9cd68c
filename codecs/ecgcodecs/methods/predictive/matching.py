"""Finds, for each beat, the earlier beat that it resembles most. Encoder only.

The candidates are the latest beats of the shapes seen so far, each averaged with its references.
"""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.entropy.exact_math import clamp, rough_log2
from ecgcodecs.jit import inlined, loop
from ecgcodecs.methods.predictive.guide import PHASE_BITS, PHASES, Beats
from ecgcodecs.methods.predictive.history import AVERAGING_RATES, INTERPOLATORS, TAPS_BEFORE
from ecgcodecs.methods.predictive.lanes import LANES, load, repeat, store, total

_FEWEST_BEATS = 3
_REACH_S = 0.06
_SLACK_S = 0.03
_NOISE_PROBE = 20_000
_CANDIDATES = 16
# As shares of the beat's energy: what no match costs, what every match costs on top of its
# distance, and the distance below which a beat replaces its reference as a candidate.
_NO_MATCH = 0.91
_HANDICAP = 0.0018
_SAME_SHAPE = 0.12
_SAME_SHAPE_NOISE = 10.0
"""Per slope, in units of the noise: two clean shapes differ even if they are much alike."""
_COST_PER_RANK_OCTAVE = 0.1


def match_beats(samples: Ints, rate: float, peaks: Ints) -> Beats:
    if len(peaks) < _FEWEST_BEATS:
        return Beats.none()
    length = samples.shape[1]
    span = LANES * max(round(2 * _REACH_S * rate / LANES), 1)
    slack = max(round(_SLACK_S * rate), 2)
    reach = span // 2 + slack + LANES
    around = np.clip(peaks[:, None] + np.arange(-reach - 1, reach), 0, length - 1)
    noise = np.abs(np.diff(samples[:, :_NOISE_PROBE], 2)).mean(axis=1) + 0.3
    slopes = np.diff(samples[:, around]).transpose(1, 0, 2) / noise[:, None]
    backs, shifts = np.zeros((2, len(peaks)), dtype=np.int64)
    models = np.zeros((len(peaks) + 1, len(samples), span))
    candidates, depths = np.full(_CANDIDATES, -1), np.zeros(len(peaks), dtype=np.int64)
    _match(np.ascontiguousarray(slopes), models, candidates, depths, backs, shifts)
    positions = np.clip(peaks * PHASES + shifts, 0, length * PHASES - 1)
    return Beats(np.maximum.accumulate(positions), backs)


@loop
def _distance(slopes: Floats, start: int, model: Floats) -> float:
    sums = repeat(0.0)
    for lead in range(len(model)):
        for i in range(0, model.shape[1], LANES):
            difference = load(slopes, (lead, start + i)) - load(model, (lead, i))
            sums = sums + difference * difference
    return total(sums)


@inlined
def _align(slopes: Floats, model: Floats) -> tuple[float, float]:
    """The least distance downhill from the middle, and its start, refined by a parabola."""
    room = slopes.shape[1] - model.shape[1]
    start = room // 2
    before, here = _distance(slopes, start - 1, model), _distance(slopes, start, model)
    after = _distance(slopes, start + 1, model)
    while before < here and before <= after and start > LANES:
        start -= 1
        before, here, after = _distance(slopes, start - 1, model), before, here
    while after < here and start < room - LANES:
        start += 1
        before, here, after = here, after, _distance(slopes, start + 1, model)
    bend = before + after - 2 * here
    fraction = clamp((before - after) / (2 * bend), -0.5, 0.5) if bend > 0 else 0.0
    least = here + fraction * (after - before + fraction * bend) / 2
    return max(least, 0.0), start + fraction


@inlined
def _average(slopes: Floats, start: int, earlier: Floats, rate: float, model: Floats) -> None:
    """`start` counts quarter samples."""
    whole = (start + PHASES - 1) >> PHASE_BITS
    phase = whole * PHASES - start
    for lead in range(len(model)):
        for i in range(0, model.shape[1], LANES):
            mean = load(earlier, (lead, i)) * repeat(1 - rate)
            for tap in range(LANES):
                weight = repeat(rate * INTERPOLATORS[phase, tap])
                mean = mean + weight * load(slopes, (lead, whole + i + tap - TAPS_BEFORE))
            store(model, (lead, i), mean)


@loop
def _match(
    slopes: Floats, models: Floats, candidates: Ints, depths: Ints, backs: Ints, shifts: Ints
) -> None:
    """Fills `backs` and `shifts`. Model −1, the last, stays zero and stands for no reference."""
    middle = (slopes.shape[2] - models.shape[2]) // 2
    for beat in range(len(slopes)):
        energy = _distance(slopes[beat], middle, models[-1])
        least, chosen, reference = energy * _NO_MATCH, 0, -1
        for rank in range(_CANDIDATES):
            if candidates[rank] < 0:
                break
            distance, start = _align(slopes[beat], models[candidates[rank]])
            surcharge = 1 + _COST_PER_RANK_OCTAVE * rough_log2(1.0 + rank)
            cost = (distance + energy * _HANDICAP) * surcharge
            if cost < least:
                least, chosen, reference = cost, rank, candidates[rank]
                backs[beat], shifts[beat] = beat - reference, round((start - middle) * PHASES)
                depths[beat] = min(depths[reference] + 1, len(AVERAGING_RATES) - 1)
        same_shape = least < min(_SAME_SHAPE * energy, _SAME_SHAPE_NOISE * models[0].size)
        dropped = chosen if same_shape else _CANDIDATES - 1
        for rank in range(dropped, 0, -1):
            candidates[rank] = candidates[rank - 1]
        candidates[0] = beat
        aligned, rate = middle * PHASES + shifts[beat], AVERAGING_RATES[depths[beat]]
        _average(slopes[beat], aligned, models[reference], rate, models[beat])

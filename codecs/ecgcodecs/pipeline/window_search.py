"""The `diagnostic` target: finds each window's step, and repairs what is left beyond the limits.

The repairs keep the guarantee at any steps, so the search only has to make them cheap.
"""

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.base import COARSEST_STEP, Codec, Encoder, Trial
from ecgcodecs.pipeline.chunks import Source
from ecgcodecs.pipeline.limits import window_limits
from ecgcodecs.pipeline.repair.choice import WindowLimits, energies_left
from ecgcodecs.pipeline.repair.fitting import repaired_body
from ecgcodecs.pipeline.repair.zones import LOOSE, Zones, Zoning

_ROUNDS = 4
_HEADROOM = 0.008
"""How far below its RMS limit a window aims: closing a gap with repairs is dear."""
_MOST_STRAIN = 0.88
"""The tight samples' RMS error over their limit, past which repairs cost more than is saved."""
_USUAL_SLOPE, _TRUST_IN_USUAL_SLOPE = 0.5, 0.3
_LONGEST_MOVE = np.log(3)


def meet_diagnostic(codec: Codec, encoder: Encoder, source: Source) -> bytes:
    length, zoning = source.samples.shape[1], Zoning.BY_BEATS
    if source.start > 0:
        zoning |= Zoning.TIGHT_START
    if source.start + length < len(source.leads[0]):
        zoning |= Zoning.TIGHT_END
    likely_zones = Zones.around(source.chunk.beats, zoning, length, source.chunk.rate)
    rms, limits = window_limits(source)
    trial = _search(encoder, source, likely_zones, limits, rms * encoder.step_per_rms)
    return repaired_body(codec, trial, source, zoning, limits)


def _search(
    encoder: Encoder, source: Source, zones: Zones, limits: WindowLimits, guess: Floats
) -> Trial:
    """Moves all windows at once: a window's error depends mostly on its own step."""
    steps = np.clip(guess, encoder.finest_step, COARSEST_STEP)
    levels, misses = [], []
    for _ in range(_ROUNDS - 1):
        errors = source.errors(encoder.encode(steps).decoded())
        levels.append(np.log(steps))
        misses.append(_excess(errors, zones, limits) + _HEADROOM)
        level = _next_level(np.array(levels), np.array(misses))
        steps = np.clip(np.exp(level), encoder.finest_step, COARSEST_STEP)
    return encoder.encode(steps)


def _excess(errors: Ints, zones: Zones, limits: WindowLimits) -> Floats:
    """The log of each window's RMS error over what it should be."""
    spent = energies_left(errors, zones, limits) / (limits.energy + 1e-9)
    places = np.flatnonzero(zones.kinds != LOOSE)
    columns, count = places // zones.window, spent.shape[1]
    energies = [np.bincount(columns, row[places].astype(np.float64) ** 2, count) for row in errors]
    powers = np.array(energies) / np.maximum(np.bincount(columns, minlength=count), 1)
    strain = powers / (_MOST_STRAIN * (limits.tight + 0.5)) ** 2
    return np.log(np.maximum(spent, strain) + 1e-6) / 2


def _next_level(levels: Floats, misses: Floats) -> Floats:
    """Where a line through the rounds so far, the nearest weighing most, meets the aim."""
    weights = 1 / (np.abs(misses) + 0.02) ** 2
    level, miss = (np.average(values, 0, weights) for values in (levels, misses))
    moves = levels - level
    rise = (weights * moves * (misses - miss)).sum(axis=0) + _TRUST_IN_USUAL_SLOPE * _USUAL_SLOPE
    slope = rise / ((weights * moves**2).sum(axis=0) + _TRUST_IN_USUAL_SLOPE)
    return level - np.clip(miss / np.clip(slope, 0.2, 1.5), -_LONGEST_MOVE, _LONGEST_MOVE)

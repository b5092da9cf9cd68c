"""Finds the coarsest steps at which a chunk stays within its error limits."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.base import COARSEST_STEP, Codec, Encoder, Trial
from ecgcodecs.pipeline.chunks import Source
from ecgcodecs.pipeline.limits import Limits
from ecgcodecs.pipeline.residual import Patch, pack_patches

_MOST_ROUNDS = 16
_FIRST_SLACK = 0.004
"""How far below its limit an RMS error may stop. It widens each round, so that the search ends."""
_USUAL_SLOPE = 0.75
"""Of log error against log step."""
_LONGEST_MOVE = np.log(16)
_LEVEL_BISECTIONS = 14


@dataclass(frozen=True)
class _Attempt:
    steps: Floats
    trial: Trial
    energy: Floats


def meet_error(codec: Codec, encoder: Encoder, source: Source, limits: Limits) -> bytes:
    """The smallest body found whose decoded samples keep the limits."""
    if limits.energy is None:
        assert limits.peak is not None
        trials = [encoder.encode(2.0 * limits.peak + 1)]
    else:
        trials = _search(encoder, source, limits.energy)
    return min((_enforce(codec, trial, source, limits) for trial in trials), key=len)


def _energy(errors: Ints) -> Floats:
    values = errors.astype(np.float64)
    return np.einsum("...i,...i->...", values, values)


def _search(encoder: Encoder, source: Source, allowed: Floats) -> list[Trial]:
    """The best trial, and coarser ones where the residual layer may do the rest for less."""
    rms = np.sqrt(allowed / np.maximum(source.valid_counts, 1))
    guess = np.clip(rms * encoder.step_per_rms, encoder.finest_step, COARSEST_STEP)
    best = _secant_search(encoder, source, allowed, guess)
    near_floor = (best.energy > allowed) | (best.steps < guess / 3)
    if not near_floor.any():
        return [best.trial]
    coarser = (np.minimum(guess * factor, COARSEST_STEP) for factor in (2, 8))
    return [best.trial, *(encoder.encode(np.where(near_floor, s, best.steps)) for s in coarser)]


def _secant_search(encoder: Encoder, source: Source, allowed: Floats, steps: Floats) -> _Attempt:
    """Moves all leads at once: a lead's error depends mostly on its own step."""
    swing = np.ptp(source.chunk.samples, axis=1)
    slope = np.full(steps.shape, _USUAL_SLOPE)
    best = previous = None
    for round_number in range(_MOST_ROUNDS):
        trial = encoder.encode(steps)
        attempt = _Attempt(steps, trial, _energy(source.errors(trial.decoded())))
        passes = attempt.energy <= allowed
        at_floor = ~passes & (steps <= encoder.finest_step)
        if (passes | at_floor).all() and (
            best is None or np.log(steps).sum() > np.log(best.steps).sum()
        ):
            best = attempt

        slack = min(_FIRST_SLACK * 1.6 ** max(round_number - 3, 0), 0.5)
        excess = _log_rms(attempt.energy) - _log_rms(allowed)
        settled = at_floor | (passes & ((excess > -slack) | (steps >= COARSEST_STEP)))
        settled |= source.valid_counts == 0
        if previous is not None:
            moved = np.log(steps / previous.steps)
            rise = _log_rms(attempt.energy) - _log_rms(previous.energy)
            settled |= passes & (moved >= 0) & (rise == 0) & (steps > 64 * swing)
            # Over a short move, the change in error is mostly quantisation luck.
            telling = np.abs(moved) > 0.02
            measured = np.clip(rise / np.where(telling, moved, 1), 0.05, 2)
            slope = np.where(telling, measured, np.maximum(slope, 0.3))
        if settled.all():
            break
        move = np.clip((-slack / 2 - excess) / slope, -_LONGEST_MOVE, _LONGEST_MOVE)
        moved_steps = np.clip(steps * np.exp(move), encoder.finest_step, COARSEST_STEP)
        previous, steps = attempt, np.where(settled, steps, moved_steps)
    return best or attempt


def _log_rms(energy: Floats) -> Floats:
    return np.log(energy + 1e-3) / 2


def _enforce(codec: Codec, trial: Trial, source: Source, limits: Limits) -> bytes:
    """The trial's body, with a residual layer on the leads that break their limit."""
    errors = source.errors(trial.decoded())
    if _keeps(errors, limits):
        return source.body(codec, trial.payload())
    if limits.energy is None:
        assert limits.peak is not None
        patches = list(map(Patch.within, errors, limits.peak.tolist()))
    else:
        patches = list(map(_patch_to_energy, errors, limits.energy))
    patched = source.samples - errors + np.stack([patch.correction() for patch in patches])
    if not _keeps(source.errors(patched), limits):
        # A correction landed on the invalid code and was moved off it.
        patches = [Patch.within(row, 0) for row in errors]
    return source.body(codec, trial.payload(), pack_patches(patches))


def _keeps(errors: Ints, limits: Limits) -> bool:
    if limits.energy is not None and (_energy(errors) > limits.energy).any():
        return False
    return limits.peak is None or bool((np.abs(errors).max(axis=1) <= limits.peak).all())


def _patch_to_energy(errors: Ints, allowed: float) -> Patch:
    largest = int(np.abs(errors).max())
    if _energy(errors) <= allowed:
        return Patch.within(errors, largest)
    low, high = 0.0, np.log1p(largest)
    for _ in range(_LEVEL_BISECTIONS):
        middle = (low + high) / 2
        left = errors - Patch.at_level(errors, np.expm1(middle)).correction()
        low, high = (middle, high) if _energy(left) <= allowed else (low, middle)
    return Patch.at_level(errors, np.expm1(low))

"""Chooses the repairs: those that the peak limits demand, then those that close an RMS gap."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.jit import inlined, loop
from ecgcodecs.pipeline.repair.pulses import (
    REACH,
    TAP_BITS,
    Repairs,
    lone_correction,
    lone_magnitude,
    pulse_at,
)
from ecgcodecs.pipeline.repair.zones import LOOSE, Zones

Pair = tuple[int, int]
"""A value for tight samples, and one for loose samples."""

_SAMPLES_FOR_SHAPE = 1 << 16
_REPAIR_PRICE = 3.0
"""The squared error, in squared tolerances, that the bits of one repair would buy from a codec."""


@dataclass(frozen=True)
class WindowLimits:
    """In ADC steps, with a row per lead and a column per window."""

    energy: Floats
    tight: Ints
    loose: Ints


def choose_repairs(errors: Ints, zones: Zones, limits: WindowLimits) -> Repairs:
    """Repairs after which every window keeps its limits."""
    return _run(errors, zones, limits, limits.energy.copy())


def energies_left(errors: Ints, zones: Zones, limits: WindowLimits) -> Floats:
    """Each window's squared error once only the peaks are repaired."""
    energies = np.full(limits.energy.shape, np.inf)
    _run(errors, zones, limits, energies)
    return energies


def _run(errors: Ints, zones: Zones, limits: WindowLimits, energies: Floats) -> Repairs:
    taps, indices = _pulse_shape(errors, zones), np.empty(errors.shape, dtype=np.int64)
    tight, loose = limits.tight.copy(), limits.loose.copy()
    left = np.empty(min(zones.window, errors.shape[1]), dtype=np.int64)
    _choose(errors, zones.kinds, zones.window, taps, tight, loose, energies, indices, left)
    return Repairs(zones, taps, tight, loose, indices)


def _pulse_shape(errors: Ints, zones: Zones) -> Ints:
    """The errors' autocorrelation where repairs are likely: what to expect beside a peak."""
    places = np.flatnonzero(zones.kinds[:-REACH] != LOOSE)
    if not len(places):
        places = np.arange(len(zones.kinds) - REACH)
    places = places[:: len(places) * len(errors) // _SAMPLES_FOR_SHAPE + 1]
    here = errors[:, places].astype(np.float64)
    products = np.array([(here * errors[:, places + lag]).sum() for lag in range(REACH + 1)])
    products[0] += 1
    return np.rint((products / products[0]).clip(0, 1) * (1 << TAP_BITS)).astype(np.int64)


@inlined
def _of(pair: Pair, kind: int) -> int:
    return pair[1] if kind == LOOSE else pair[0]


@inlined
def _pulse_gain(
    left: Ints, kinds: Bytes, taps: Ints, at: int, sign: int, size: int, bounds: Pair, done: int
) -> float:
    """The squared error that a pulse removes, and more for each repair that it spares.

    Nothing, if it leaves a sample before `done` beyond its bound.
    """
    gain, repair_price = 0.0, _REPAIR_PRICE * float(size + 1) ** 2
    for near in range(max(at - REACH, 0), min(at + REACH + 1, len(left))):
        before, bound = left[near], _of(bounds, kinds[near])
        after = before - sign * pulse_at(near - at, taps, size)
        if near < done and abs(after) > bound:
            return 0.0
        gain += float(before) ** 2 - float(after) ** 2
        gain += repair_price * (int(abs(before) > bound) - int(abs(after) > bound))
    return gain


@loop
def _sweep(
    left: Ints,
    kinds: Bytes,
    taps: Ints,
    indices: Ints,
    tolerances: Pair,
    bounds: Pair,
    wanted: float,
) -> float:
    """Repairs the errors beyond `bounds`. Returns the squared error that it removed.

    Given a `wanted` amount, it goes on to those beyond `tolerances` until it has removed that.
    """
    triggers, removed = tolerances if wanted > 0 else bounds, 0.0
    for at in range(len(left)):
        if abs(left[at]) <= _of(triggers, kinds[at]) or indices[at]:
            continue
        sign, size = 1 if left[at] > 0 else -1, _of(tolerances, kinds[at])
        best, best_gain = at, 0.0
        for centre in range(max(at - 1, 0), min(at + 3, len(left))):
            if size and not indices[centre] and _of(tolerances, kinds[centre]) == size:
                done = len(left) if wanted > 0 else max(at, centre) + 1
                gain = _pulse_gain(left, kinds, taps, centre, sign, size, bounds, done)
                if gain > best_gain:
                    best, best_gain = centre, gain
        if best_gain > 0:
            indices[best] = sign
            for near in range(max(best - REACH, 0), min(best + REACH + 1, len(left))):
                left[near] -= sign * pulse_at(near - best, taps, size)
            removed += best_gain
        else:
            magnitude = lone_magnitude(abs(left[at]), size)
            indices[at] = sign * magnitude
            removed += float(left[at]) ** 2
            left[at] -= sign * lone_correction(magnitude, size)
            removed -= float(left[at]) ** 2
        if 0 < wanted <= removed:
            break
    return removed


@inlined
def _energy(errors: Ints) -> float:
    energy = 0.0
    for error in errors:
        energy += float(error) ** 2
    return energy


@loop
def _repair_window(
    errors: Ints,
    kinds: Bytes,
    taps: Ints,
    limits: Pair,
    cap: int,
    allowed: float,
    indices: Ints,
    left: Ints,
) -> float:
    """Repairs with both tolerances held to `cap`. Returns the squared error that is left."""
    for at in range(len(errors)):
        left[at], indices[at] = errors[at], 0
    tolerances = min(limits[0], cap), min(limits[1], cap)
    bounds = min(limits[0], cap + 1), min(limits[1], cap + 1)
    _sweep(left, kinds, taps, indices, tolerances, bounds, 0.0)
    energy = _energy(left)
    if energy <= allowed:
        return energy
    _sweep(left, kinds, taps, indices, tolerances, bounds, energy - allowed)
    return _energy(left)


@loop
def _choose(
    errors: Ints,
    kinds: Bytes,
    window: int,
    taps: Ints,
    tight: Ints,
    loose: Ints,
    energies: Floats,
    indices: Ints,
    left: Ints,
) -> None:
    """Each window gets the highest cap that keeps its energy limit; a cap of 0 always does.

    `tight`, `loose` and `energies` come in as limits, and go out as what was reached.
    """
    for lead in range(len(errors)):
        for column in range(energies.shape[1]):
            start, stop = column * window, min((column + 1) * window, len(kinds))
            limits, allowed = (tight[lead, column], loose[lead, column]), energies[lead, column]
            cap, keeps, breaks = limits[1], 0, limits[1] + 1
            while True:
                energy = _repair_window(
                    errors[lead, start:stop],
                    kinds[start:stop],
                    taps,
                    limits,
                    cap,
                    allowed,
                    indices[lead, start:stop],
                    left[: stop - start],
                )
                keeps, breaks = (cap, breaks) if energy <= allowed or cap == 0 else (keeps, cap)
                if cap == keeps == breaks - 1:
                    break
                cap = (keeps + breaks) // 2
            tight[lead, column], loose[lead, column] = min(limits[0], cap), cap
            energies[lead, column] = energy

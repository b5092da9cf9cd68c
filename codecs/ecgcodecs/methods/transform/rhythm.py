"""When the beats come and which shape each has, and the coding of both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.entropy.adaptive import INTEGER_SLOTS, bit_length, code_integer, new_slots
from ecgcodecs.entropy.exact_math import clamp
from ecgcodecs.entropy.rangecoder import code_raw
from ecgcodecs.jit import kernel

FRACTION_BITS = 5
"""Beats are placed to a 32nd of a sample."""
MOST_SHAPES = 15

_TAPS = 12
_KINDS = 8
_LONGEST = 2**27


@dataclass(frozen=True, eq=False)
class Rhythm:
    grid: int
    """The spacing of the places that a beat can have, in 32nds of a sample."""
    ticks: Ints
    """Each beat's place on that grid, in order."""
    shapes: Ints
    """Each beat's shape, the commonest first. One past the last shape means none."""

    @cached_property
    def positions(self) -> Ints:
        return self.ticks * self.grid

    @cached_property
    def peaks(self) -> Ints:
        """The nearest whole samples."""
        return (self.positions + (1 << FRACTION_BITS - 1)) >> FRACTION_BITS


@kernel
def code_shapes(coder: Ints, stream: Bytes, shapes: Ints, highest: int) -> None:
    slots = new_slots(12 * INTEGER_SLOTS)
    last = before = earlier = 0
    for beat in range(len(shapes)):
        context = min(last, 2) * 4 + min(before, 1) * 2 + min(earlier, 1)
        shape = min(abs(code_integer(coder, stream, slots, context, shapes[beat])), highest)
        shapes[beat] = shape
        last, before, earlier = shape, last, before


@kernel
def code_ticks(coder: Ints, stream: Bytes, ticks: Ints, shapes: Ints) -> None:
    """Predicts each interval from the last ones, apart for each pattern of unusual shapes."""
    slots = new_slots(4 * INTEGER_SLOTS)
    weights, history = np.zeros((_KINDS, _TAPS + 2)), np.zeros(_TAPS + 2)
    spreads = np.zeros(_KINDS)
    usual = sway = 0.0
    tick = kind = 0
    for beat in range(len(ticks)):
        kind = (2 * kind + min(shapes[beat], 1)) % _KINDS
        if beat < 2:
            interval = code_integer(coder, stream, slots, 0, ticks[beat] - tick)
            interval = min(abs(interval), _LONGEST)
            usual, sway = float(interval), interval / 24 + 1
            for other in range(_KINDS):
                spreads[other] = sway
                weights[other, 0] = 0.4
        else:
            history[_TAPS + 1] = 2 * sway if kind else 0.0
            guess, energy = usual, 1.0
            for tap in range(len(history)):
                guess += weights[kind, tap] * history[tap]
                energy += history[tap] * history[tap]
            centre = int(clamp(guess + 0.5, 0.0, _LONGEST))
            spread = spreads[kind]
            shift = max(bit_length(int(spread)) - 2, 0)
            error = ticks[beat] - tick - centre + (1 << shift >> 1)
            context = 3 if kind & 3 else 1 if spread < 3 << shift else 2
            high = code_integer(coder, stream, slots, context, error >> shift)
            high = min(max(high, -_LONGEST), _LONGEST)
            error = (high << shift) + code_raw(coder, stream, shift, error) - (1 << shift >> 1)
            interval = min(max(centre + error, 0), _LONGEST)

            residual = clamp(interval - guess, -3 * spread, 3 * spread)
            rate = 0.3 if kind else 0.03 + 3 / (beat + 20)
            for tap in range(len(history)):
                weights[kind, tap] += (
                    rate * residual * history[tap] / (energy + 8 * spread * spread)
                )
            spreads[kind] = min(spread + (abs(residual) + 0.2 - spread) * 0.1, _LONGEST)
            change = clamp(interval - usual, -3 * sway, 3 * sway)
            for tap in range(_TAPS - 1, 0, -1):
                history[tap] = history[tap - 1]
            history[0], history[_TAPS] = change, interval - usual - change
            sway += (abs(change) + 0.2 - sway) * 0.05
            usual += change * max(1 / beat, 0.06)
        tick += interval
        ticks[beat] = tick

"""Leads that are computed from two others, as III, aVR, aVL and aVF are from I and II.

Only rounding is left to code, and each such lead's rounding says much about the next one's.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.binary import Reader, signed_varint, varint
from ecgcodecs.entropy.adaptive import INTEGER_SLOTS, code_integer, new_slots
from ecgcodecs.jit import kernel

_FRACTION_BITS = 16
_ONE = 1 << _FRACTION_BITS
_LARGEST_WEIGHT = 1 << 24
_LARGEST = 2**33
_PROBE = 1024
_SHORTEST_PROBE = 16
_ROUNDING_RMS = 1.2
_CONTEXTS = 1021


@dataclass(frozen=True)
class Formula:
    """(first weight × first lead + second weight × second lead + offset) / 65536."""

    leads: tuple[int, int]
    weights: tuple[int, int]
    offset: int

    def quarters(self, samples: Ints) -> Ints:
        """The formula's value to the nearest quarter step."""
        first, second = (w * samples[i] for w, i in zip(self.weights, self.leads, strict=True))
        value = (first + second + self.offset + _ONE // 8) >> _FRACTION_BITS - 2
        return np.clip(value, -4 * _LARGEST, 4 * _LARGEST)

    def pack(self) -> bytes:
        # Whole quarters, the usual case, take one byte each.
        numbers = (*self.weights, self.offset)
        shift = _FRACTION_BITS - 2 if all(n % (_ONE // 4) == 0 for n in numbers) else 0
        head = bytes([self.leads[0] << 4 | self.leads[1]]) + varint(shift > 0)
        return head + b"".join(signed_varint(number >> shift) for number in numbers)

    @classmethod
    def read(cls, reader: Reader) -> "Formula":
        leads = divmod(reader.byte(), 16)
        shift = reader.varint(highest=1) * (_FRACTION_BITS - 2)
        first, second = (reader.signed_varint(_LARGEST_WEIGHT >> shift) << shift for _ in leads)
        return cls(leads, (first, second), reader.signed_varint(2**58 >> shift) << shift)


def find_formulas(samples: Ints) -> dict[int, Formula]:
    """For each lead that follows from earlier, underived ones, how it does."""
    probe = samples[:, :: samples.shape[1] // _PROBE + 1].astype(np.float64)
    if probe.shape[1] < _SHORTEST_PROBE:
        return {}
    means, moments = probe.mean(axis=1), np.atleast_2d(np.cov(probe))
    formulas: dict[int, Formula] = {}
    for lead in range(1, len(samples)):
        sources = [other for other in range(lead) if other not in formulas]
        pair, weights, variance_left = _best_pair(moments, lead, sources)
        storable = np.abs(weights).sum() < _LARGEST_WEIGHT / _ONE - 1
        close = variance_left < _ROUNDING_RMS**2
        if close and storable and (formula := _simplest(samples, lead, pair, weights, means)):
            formulas[lead] = formula
    return formulas


def _best_pair(moments: Floats, lead: int, sources: list[int]) -> tuple[Ints, Floats, float]:
    """Of those that explain `lead` about equally well, the first; single leads come first."""
    pairs = np.array([*((one, one) for one in sources), *combinations(sources, 2)])
    grams = moments[pairs[:, :, None], pairs[:, None, :]] * (1 + 1e-12 * np.eye(2))
    weights = np.linalg.solve(grams + 1e-6 * np.eye(2), moments[pairs, lead][..., None])[..., 0]
    left = moments[lead, lead] - (weights * moments[pairs, lead]).sum(axis=1)
    best = int(np.argmax(left < left.min() * 1.05 + 0.01))
    return pairs[best], weights[best], left[best]


def _simplest(
    samples: Ints, lead: int, pair: Ints, weights: Floats, means: Floats
) -> Formula | None:
    """Rounds the weights if that does as well; None if the lead's own past predicts it better."""
    if pair[0] == pair[1]:
        weights = np.array([weights.sum(), 0.0])
    spreads = {}
    for weight_grid, offset_grid, favour in ((_ONE // 4, _ONE, 0.98), (1, 1, 1.0)):
        first, second = (round(weight * _ONE / weight_grid) * weight_grid for weight in weights)
        offset = means[lead] * _ONE - first * means[pair[0]] - second * means[pair[1]]
        offset = round(offset / offset_grid) * offset_grid
        formula = Formula((int(pair[0]), int(pair[1])), (first, second), offset)
        spreads[formula] = favour * float(np.std(samples[lead] - formula.quarters(samples) / 4))
    best = min(spreads, key=lambda formula: spreads[formula])
    own = np.abs(np.diff(samples[lead], 2)).mean() / 2
    return best if spreads[best] < min(_ROUNDING_RMS, own) else None


@kernel
def code_derived(
    coder: Ints, stream: Bytes, samples: Ints, quarters: Ints, tolerance: int, history: Ints
) -> None:
    """Leaves the decoded values in `samples`. `history` sums up, for each sample, the rounding of
    the derived leads so far, and gets this lead's added."""
    slots = new_slots(_CONTEXTS * INTEGER_SLOTS)
    width = 2 * tolerance + 1
    for n in range(len(samples)):
        guess = (quarters[n] + 2) >> 2
        situation = history[n] * 4 + (quarters[n] & 3 if tolerance == 0 else 0)
        index = (samples[n] - guess + tolerance) // width
        index = code_integer(coder, stream, slots, situation % _CONTEXTS, index)
        samples[n] = int(min(max(guess + float(index) * width, -_LARGEST), _LARGEST))
        history[n] = (situation * 5 + min(max(index, -2), 2) + 2) % _CONTEXTS

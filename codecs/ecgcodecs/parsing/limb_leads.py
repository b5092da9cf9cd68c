"""The four limb leads that carts print but do not store, since they follow from I and II."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.parsing.grids import INVALID
from ecgcodecs.record import Lead

# Multiples of leads I and II, and a divisor. The divisor goes into the gain, so nothing is rounded.
_LIMB_LEADS = {"III": (-1, 1, 1), "aVR": (-1, -1, 2), "aVL": (2, -1, 2), "aVF": (-1, 2, 2)}


@dataclass(frozen=True)
class _Sum:
    terms: tuple[tuple[int, Lead], ...]

    def __len__(self) -> int:
        return len(self.terms[0][1])

    def read(self, start: int, stop: int) -> Ints:
        total, invalid = np.zeros(stop - start, np.int64), np.zeros(stop - start, bool)
        for multiple, lead in self.terms:
            digital = lead.read(start, stop)
            total += multiple * digital
            invalid |= lead.invalid_in(digital)
        return np.where(invalid, INVALID, total)


def with_limb_leads(leads: Sequence[Lead]) -> tuple[Lead, ...]:
    """Adds, after lead II, those limb leads that follow from I and II and are not stored."""
    named = {lead.name: lead for lead in leads}
    one, two = named.get("I"), named.get("II")
    if not (one and two) or (len(one), one.gain, one.rate) != (len(two), two.gain, two.rate):
        return tuple(leads)
    if not {one.bits, two.bits} <= {8, 16}:
        return tuple(leads)
    derived = [
        replace(
            one,
            name=name,
            samples=_Sum(((of_one, one), (of_two, two))),
            gain=one.gain and one.gain * divisor,
            baseline=of_one * one.baseline + of_two * two.baseline + 0.0,
            invalid_code=None if one.invalid_code is two.invalid_code is None else INVALID,
        )
        for name, (of_one, of_two, divisor) in _LIMB_LEADS.items()
        if name not in named
    ]
    after = leads.index(two) + 1
    return (*leads[:after], *derived, *leads[after:])

"""Moves leads' integers to where viewers expect them: into 16 bits, around a baseline of zero.

Several viewers add the channel baseline before they scale, and refuse the 32-bit class.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.record import Lead, read_in_step
from ecgcodecs.record.survey import LeadSurvey

_NEGLIGIBLE_STEPS = 1e-9


@dataclass(frozen=True)
class MultiplexGroup:
    """Leads of one rate and length, with the values that they had and the integers to store."""

    label: str
    main: bool
    leads: Sequence[Lead]
    bits: int
    padding: int | None
    """Stands for invalid samples, if there are any."""
    digest: bytes
    """Of the samples."""


@dataclass(frozen=True)
class _Moved:
    """stored = (digital − shift) / step"""

    lead: Lead
    shift: int
    step: int
    padding: int | None

    def __len__(self) -> int:
        return len(self.lead)

    def read(self, start: int, stop: int) -> Ints:
        digital = self.lead.read(start, stop)
        stored = digital - self.shift if self.step == 1 else (digital - self.shift) // self.step
        if self.padding is None:
            return stored
        valid = np.maximum(stored, self.padding + 1) if self.padding < 0 else stored
        return np.where(self.lead.invalid_in(digital), self.padding, valid)

    @property
    def baseline(self) -> float:
        steps = (self.lead.baseline - self.shift) / self.step
        return steps if abs(steps) > _NEGLIGIBLE_STEPS else 0.0

    def as_lead(self) -> Lead:
        gain = self.lead.gain and self.lead.gain / self.step
        return replace(
            self.lead, samples=self, gain=gain, baseline=self.baseline, invalid_code=self.padding
        )


def fitted(label: str, main: bool, leads: Sequence[Lead], notes: list[str]) -> MultiplexGroup:
    found, digest = _surveyed(leads)
    complete = all(f.count == len(lead) for f, lead in zip(found, leads, strict=True))
    if not complete:
        notes.append("Invalid samples hold the Waveform Padding Value, which some readers ignore.")
    for bits in (16, 32):
        bottom, top = -(1 << bits - 1), (1 << bits - 1) - 1
        rooms = (
            [(bottom, top, None)]
            if complete
            else [(bottom + 1, top, bottom), (bottom, top - 1, top)]
        )
        if ways := [way for room in rooms if (way := _all_moved(leads, found, *room))]:
            best = min(ways, key=lambda way: sum(abs(moved.baseline) for moved in way))
            break
    else:
        notes.append(
            f"Not every sample is exact: {bottom} marks invalid samples, "
            "so valid ones of that value were raised by one step."
        )
        best = [_Moved(lead, 0, 1, bottom) for lead in leads]
    notes += [
        f"Lead {moved.lead.name!r} fits in {bits} bits only with a Channel Baseline. "
        "Some viewers misapply that, and draw the lead too high or too low."
        for moved in best
        if abs(moved.baseline) >= 1 and moved.lead.gain
    ]
    stored = [moved.as_lead() for moved in best]
    return MultiplexGroup(label, main, stored, bits, best[0].padding, digest)


def _surveyed(leads: Sequence[Lead]) -> tuple[list[LeadSurvey], bytes]:
    """One pass serves both, since reading may mean decoding."""
    found, digest = [LeadSurvey() for _ in leads], hashlib.sha256()
    for index, start, digital in read_in_step(leads):
        found[index].add(leads[index], start, digital, energies=False)
        digest.update(digital.astype("<i4").data)
    return found, digest.digest()


def _all_moved(
    leads: Sequence[Lead], found: Sequence[LeadSurvey], bottom: int, top: int, padding: int | None
) -> list[_Moved] | None:
    """Each lead between `bottom` and `top`, as near to a baseline of zero as that allows."""
    way = []
    for lead, survey in zip(leads, found, strict=True):
        span = max(survey.highest - survey.lowest, 0)
        needed = math.ceil(span / (top - bottom))
        step = _common_step(lead, survey.lowest, needed) if needed > 1 and lead.gain else 1
        if step < needed:
            return None
        least = survey.lowest if survey.count else 0
        wanted = round((least - lead.baseline) / step)
        stored = min(max(wanted, bottom), top - span // step)
        way.append(_Moved(lead, least - stored * step, step, padding))
    return way


def _common_step(lead: Lead, lowest: int, needed: int) -> int:
    """What all differences between samples are multiples of. It gives up below `needed`."""
    step = 0
    for _, digital in lead.windows():
        step = math.gcd(step, int(np.gcd.reduce(digital[~lead.invalid_in(digital)] - lowest)))
        if 0 < step < needed:
            break
    return step

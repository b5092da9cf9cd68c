"""The twelve standard leads among a record's, under any usual spelling."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.record import Lead
from ecgcodecs.record.units import bare_name, microvolts_per

_CHEST = ("V1", "V2", "V3", "V4", "V5", "V6")
_STANDARD = ("I", "II", "III", "aVR", "aVL", "aVF", *_CHEST)
_CABRERA = ("aVL", "I", "-aVR", "II", "aVF", "III", *_CHEST)
_SPELLINGS = {
    **{name.lower(): name for name in _STANDARD},
    **{f"c{name[1]}": name for name in _CHEST},
    **{f"d{mark}": "I" * n for n in (1, 2, 3) for mark in (n, "i" * n)},
}
_INVERTED_AVR = re.compile(r"(^|[ _])[-−–] ?avr|avr ?(neg|inv)|(neg|inv|minus)[ _]?avr", re.I)
# Each limb lead as a sum of I and II, after Einthoven and Goldberger.
_LIMB = {
    "I": (1, 0),
    "II": (0, 1),
    "III": (-1, 1),
    "aVR": (-0.5, -0.5),
    "aVL": (1, -0.5),
    "aVF": (-0.5, 1),
}


@dataclass(frozen=True, eq=False)
class Channel:
    """A lead to print: a stored one, or a weighted sum of two."""

    name: str
    terms: tuple[tuple[float, Lead], ...]

    @property
    def lead(self) -> Lead:
        return self.terms[0][1]

    @property
    def is_computed(self) -> bool:
        return len(self.terms) > 1

    @property
    def is_to_scale(self) -> bool:
        return self.lead.is_ecg and self.lead.is_calibrated

    def read(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Times in seconds, and values that are in mV if the channel is to scale."""
        first, stop = self.lead.index_at(start), self.lead.index_at(end)
        values = np.zeros(stop - first)
        for weight, lead in self.terms:
            to_millivolts = (microvolts_per(lead.unit) or 1000) / 1000
            values += weight * to_millivolts * lead.read_physical(first, stop)
        return np.arange(first, stop) / self.lead.rate, values


def standard_name(name: str) -> str | None:
    return "-aVR" if _INVERTED_AVR.search(name) else _SPELLINGS.get(bare_name(name))


def stored(lead: Lead) -> Channel:
    return Channel(lead.name, ((1.0, lead),))


def twelve_leads(leads: Sequence[Lead]) -> list[Channel]:
    """Column by column as they are printed, or none if the record does not give all twelve."""
    named = {standard_name(lead.name): lead for lead in reversed(leads) if lead.is_ecg}
    order = _CABRERA if "-aVR" in named and "aVR" not in named else _STANDARD
    basis = [name for name in ("I", "II", "III") if name in named][:2]
    channels = []
    for name in order:
        if name in named:
            channels.append(Channel(name, ((1.0, named[name]),)))
        elif name in _LIMB and _can_be_added([named[each] for each in basis]):
            weights = np.linalg.solve(np.transpose([_LIMB[each] for each in basis]), _LIMB[name])
            terms = zip(weights.tolist(), (named[each] for each in basis), strict=True)
            channels.append(Channel(name, tuple(terms)))
        else:
            return []
    return channels


def _can_be_added(leads: Sequence[Lead]) -> bool:
    kinds = {(lead.rate, len(lead), lead.is_calibrated) for lead in leads}
    return len(leads) == 2 and len(kinds) == 1

"""One pass over a record for the figures that targets and reports are defined by."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.record.lead import Lead, read_in_step
from ecgcodecs.record.model import Record

_LOWEST, _HIGHEST = -(2**31), 2**31 - 1


@dataclass
class LeadSurvey:
    """Figures over a lead's valid samples."""

    count: int = 0
    lowest: int = _HIGHEST
    highest: int = _LOWEST
    mean: float = 0.0
    energy_about_mean: float = 0.0
    energy_about_baseline: float = 0.0

    def add(self, lead: Lead, start: int, digital: Ints, energies: bool = True) -> None:
        for span, part in lead.calibrations_in(start, start + len(digital)):
            values = digital[span]
            if (invalid := lead.invalid_in(values)).any():
                values = values[~invalid]
            if not len(values):
                continue
            self.lowest = min(self.lowest, int(values.min()))
            self.highest = max(self.highest, int(values.max()))
            if energies:
                self._add_energies(values, part.baseline)
            self.count += len(values)

    def _add_energies(self, values: Ints, baseline: float) -> None:
        # Summing about each window's own mean stays accurate under a 32-bit offset.
        count, mean = len(values), int(values.sum()) / len(values)
        energy = float(((values - mean) ** 2).sum())
        share = count / (self.count + count)
        self.energy_about_mean += energy + (mean - self.mean) ** 2 * self.count * share
        self.energy_about_baseline += energy + count * (mean - baseline) * (mean - baseline)
        self.mean += (mean - self.mean) * share


def survey(leads: Sequence[Lead], energies: bool = True) -> list[LeadSurvey]:
    surveys = [LeadSurvey() for _ in leads]
    for index, start, digital in read_in_step(leads):
        surveys[index].add(leads[index], start, digital, energies)
    return surveys


def adc_range(lead: Lead) -> tuple[int, int]:
    half = 1 << ((lead.bits or 32) - 1)
    return max(lead.adc_zero - half, _LOWEST), min(lead.adc_zero + half - 1, _HIGHEST)


def with_adc_that_holds(lead: Lead, found: LeadSurvey) -> Lead:
    """The file's ADC bits if they hold the samples, else the least of 16, 24 and 32 that do."""
    if found.lowest < _LOWEST or found.highest > _HIGHEST:
        raise FormatError(
            f"Lead {lead.name!r} has samples from {found.lowest} to {found.highest}, "
            "which do not fit in 32 signed bits."
        )
    middle = (found.lowest + found.highest + 1) // 2
    candidates = []
    if lead.bits and 1 <= lead.bits <= 32:
        zeros = (lead.adc_zero, 0, min(1 << (lead.bits - 1), _HIGHEST), middle)
        candidates += [(lead.bits, zero) for zero in zeros]
    candidates += [(16, 0), (16, 1 << 15), (24, 0), (24, 1 << 23)]
    for bits, zero in candidates:
        candidate = replace(lead, bits=bits, adc_zero=zero)
        lowest, highest = adc_range(candidate)
        if lowest <= found.lowest and found.highest <= highest:
            return candidate
    return replace(lead, bits=32, adc_zero=0)


def raw_bits(record: Record) -> int:
    """Samples × ADC bits: what a ratio is taken against."""
    return sum(len(lead) * (lead.bits or 32) for lead in record.leads)


def lead_seconds(record: Record) -> float:
    """What bits a second per lead are taken against."""
    return sum(lead.duration for lead in record.leads)

"""Leads that a document writes as numbers between commas, and the record that they make."""

from collections.abc import Sequence
from dataclasses import dataclass

from ecgcodecs.parsing.documents import number_text
from ecgcodecs.parsing.documents.envelope import Splice, number_splices
from ecgcodecs.parsing.documents.source import Source, Span
from ecgcodecs.record import ArraySamples, Group, Lead

COMMA = b","


@dataclass(frozen=True)
class Scale:
    rate: float
    gain: float | None
    """How much of the written numbers makes one `unit`."""
    unit: str = "mV"
    ecg: bool = True


@dataclass(frozen=True, eq=False)
class Written:
    """The leads in one stretch of text. They take turns, with `block` samples each."""

    leads: tuple[Lead, ...]
    numbers: number_text.Numbers
    block: int


@dataclass(frozen=True, eq=False)
class Waveform:
    """Leads that were recorded together."""

    name: str
    parts: Sequence[Written]

    @property
    def leads(self) -> tuple[Lead, ...]:
        return tuple(lead for part in self.parts for lead in part.leads)


def read_numbers(source: Source, span: Span, what: str) -> number_text.Numbers:
    return number_text.read(source, [span], what, (), COMMA)


def as_leads(
    numbers: number_text.Numbers, names: Sequence[str], scale: Scale, block: int = 1
) -> Written:
    """`numbers` must give each lead the same number of whole blocks."""
    blocks = numbers.integers.reshape(-1, len(names), block)
    leads = (
        Lead(
            name,
            scale.rate,
            ArraySamples(blocks[:, place].ravel()),
            gain=scale.gain and scale.gain * numbers.grid.gain,
            baseline=numbers.grid.baseline,
            unit=scale.unit,
            ecg=scale.ecg,
        )
        for place, name in enumerate(names)
    )
    return Written(tuple(leads), numbers, block)


def count_warnings(lead: Lead, what: str, declared: str) -> list[str]:
    if declared in ("", str(len(lead))):
        return []
    return [f"The {what} has {len(lead)} samples, but declares {declared[:20]}."]


def arranged(
    waveforms: Sequence[Waveform],
) -> tuple[tuple[Lead, ...], tuple[Group, ...], list[Splice]]:
    """The first waveform as the main leads, the others as groups, and the splices of them all."""
    splices, place = [], 0
    for part in (part for waveform in waveforms for part in waveform.parts):
        splices += number_splices(part.numbers, place, len(part.leads), block=part.block)
        place += len(part.leads)
    groups = tuple(Group(waveform.name, waveform.leads) for waveform in waveforms[1:])
    return waveforms[0].leads, groups, splices

"""Sequence sets as leads, joined where they share a time or continue each other."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.aecg.times import (
    after,
    between,
    effective_time,
    is_time,
    seconds_in,
    timestamp,
)
from ecgcodecs.parsing.codes import usual_name
from ecgcodecs.parsing.documents import number_text
from ecgcodecs.parsing.documents.envelope import require_few_leads
from ecgcodecs.parsing.documents.number_text import Numbers
from ecgcodecs.parsing.documents.source import Source
from ecgcodecs.parsing.documents.xml_tree import Element
from ecgcodecs.record import ArraySamples, Gap, Lead
from ecgcodecs.record.units import microvolts_per

_NO_SAMPLE = 0x7FFF
"""Philips pads its representative beats with this, and its converter copies the padding."""


@dataclass(frozen=True)
class SequenceSet:
    """Leads that were recorded together. Several texts make a lead where sets were joined."""

    series: Element
    start: dt.datetime | None
    offset: float
    """Seconds from the start of the series."""
    leads: tuple[Lead, ...]
    texts: tuple[tuple[Numbers, ...], ...]
    gaps: tuple[Gap, ...] = ()


def sequence_sets(source: Source, root: Element) -> list[SequenceSet]:
    """Those of the rhythm come first."""
    recorded = root.all("component/series")
    recorded.sort(key=lambda series: series.get("code@code") != "RHYTHM")
    sets: list[SequenceSet] = []
    for series in (*recorded, *root.descendants("derivedSeries")):
        for element in series.all("component/sequenceSet"):
            if found := _sequence_set(source, root, series, element):
                _add(sets, found)
                require_few_leads(sum(len(each.leads) for each in sets))
    if not sets:
        raise FormatError("It holds no signal: no sequence has digits.")
    return sets


def _sequence_set(
    source: Source, root: Element, series: Element, element: Element
) -> SequenceSet | None:
    sequences = element.all("component/sequence")
    require_few_leads(len(sequences))
    axis = next((s.first("value") for s in sequences if is_time(s)), Element())
    signals = [s for s in sequences if not is_time(s) and s.get("value/digits")]
    if not signals:
        return None
    if not axis.first("increment"):
        raise FormatError("A sequence set has no evenly spaced time sequence, so it has no rate.")
    increment = seconds_in(axis.first("increment"))
    if increment <= 0:
        raise FormatError(f"The time increment is {increment:g} s.")
    began = effective_time(series) or effective_time(root)
    head = axis.first("head")
    if start := timestamp(head.get("@value")):
        offset = between(began, start) if began else 0.0
    else:
        offset = seconds_in(head) if head.get("@unit") and head.get("@value") else 0.0
        start = began and after(began, offset)
    rate = float(f"{1 / increment:.12g}")
    derived = series.name == "derivedSeries"
    leads, texts = zip(
        *(_lead(source, sequence, rate, derived) for sequence in signals), strict=True
    )
    return SequenceSet(series, start, offset, leads, tuple((numbers,) for numbers in texts))


def _lead(
    source: Source, sequence: Element, rate: float, series_is_derived: bool
) -> tuple[Lead, Numbers]:
    code, value = sequence.get("code@code", "code@displayName"), sequence.first("value")
    name = usual_name(code).removeprefix("MDC_ECG_LEAD_") or "unnamed"
    numbers = number_text.read(source, [value.first("digits").span], f"lead {name}", ())
    step, origin = value.number("scale@value", default=0), value.number("origin@value", default=0)
    unit = value.get("scale@unit", "origin@unit")
    origin_unit = value.get("origin@unit") or unit
    microvolts, origin_microvolts = microvolts_per(unit), microvolts_per(origin_unit)
    if microvolts and origin_microvolts:
        origin *= origin_microvolts / microvolts
    elif origin and origin_unit != unit:
        raise FormatError(f"Lead {name} has its origin in {origin_unit} but its scale in {unit}.")
    padded = series_is_derived and numbers.integers[-2:].tolist() == [_NO_SAMPLE] * 2
    step /= numbers.grid.gain
    lead = Lead(
        name,
        rate,
        ArraySamples(numbers.integers),
        gain=(1000 / microvolts if microvolts else 1) / step if step and unit else None,
        baseline=numbers.grid.baseline - (origin / step if step else 0.0),
        unit="mV" if microvolts or not unit else unit,
        invalid_code=_NO_SAMPLE if padded else None,
        ecg=True if code.startswith("MDC_ECG_LEAD") else None,
    )
    return lead, numbers


def _add(sets: list[SequenceSet], new: SequenceSet) -> None:
    """Joins a set to the one before, if it adds leads at the same time or continues its leads."""
    if not sets or sets[-1].series is not new.series:
        sets.append(new)
        return
    last = sets[-1]
    duration = last.leads[0].duration
    pause = new.offset - last.offset - duration - sum(gap.duration for gap in last.gaps)
    margin = 0.5 / new.leads[0].rate
    if abs(new.offset - last.offset) < margin and not last.gaps:
        sets[-1] = replace(last, leads=last.leads + new.leads, texts=last.texts + new.texts)
    elif pause > -margin and _continues(last, new):
        sets[-1] = replace(
            last,
            leads=tuple(
                replace(old, samples=ArraySamples(np.concatenate([old.digital, more.digital])))
                for old, more in zip(last.leads, new.leads, strict=True)
            ),
            texts=tuple(old + more for old, more in zip(last.texts, new.texts, strict=True)),
            gaps=(*last.gaps, Gap(duration, pause)) if pause > margin else last.gaps,
        )
    else:
        sets.append(new)


def _continues(last: SequenceSet, new: SequenceSet) -> bool:
    before, now = (
        [(lead.name, lead.rate, lead.gain, lead.baseline, lead.unit) for lead in each.leads]
        for each in (last, new)
    )
    return before == now and len({lead.duration for lead in last.leads}) == 1

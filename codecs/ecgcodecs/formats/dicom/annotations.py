"""Annotations, comments and measurements in the Waveform Annotation Sequence, and back."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from pydicom.dataset import Dataset

from ecgcodecs.formats.dicom import values
from ecgcodecs.formats.dicom.values import clipped, decimal, first_item, several, text
from ecgcodecs.parsing.comments import comment_lines, one_line, with_comments
from ecgcodecs.record import Annotation, AnnotationSet, Lead, Record

_TEXT_BYTES = 1024
_TIMES_PER_ITEM = 3000
"""In explicit VR, a list of numbers has to stay under 64 KiB."""


def with_annotations(
    record: Record, attributes: Dataset, firsts: Mapping[int, int], start: dt.datetime | None
) -> Record:
    """`firsts` gives each main multiplex group's first lead, by the group's number."""
    sets: dict[tuple[str, float], list[Annotation]] = defaultdict(list)
    lines = values.private(attributes)[0].splitlines()
    measured, unclear = {}, 0
    for item in several(attributes, "WaveformAnnotationSequence"):
        group, channel, *_ = *several(item, "ReferencedWaveformChannels"), 0, 0
        label, note = _words(item)
        if not label:
            continue
        if not text(item, "TemporalRangeType"):
            if text(item, "NumericValue"):
                measured[f"{label} (channel {channel})" if channel else label] = note
            else:
                lines.append(one_line(f"{label} {note}"))
        elif group in firsts or not group:
            name, exact = values.private(item)
            first = firsts.get(group, 0)
            rate = exact[0] if exact and 0 < exact[0] < math.inf else record.leads[first].rate
            try:
                spans = _spans(item, rate, record.leads[first], start)
            except (ValueError, TypeError, OverflowError):
                unclear += 1
                continue
            lead = first + max(channel - 1, 0)
            marks = (Annotation(tick, label, note, length, lead) for tick, length in spans)
            sets[name or "dicom", rate].extend(marks)
        elif positions := text(item, "ReferencedSamplePositions"):
            measured[f"{label} (group {group})"] = f"sample {positions}"
    found = tuple(
        AnnotationSet(name, rate, tuple(sorted(marks, key=lambda mark: mark.tick)))
        for (name, rate), marks in sets.items()
    )
    warnings = (f"{unclear} annotations have times that cannot be understood.",) if unclear else ()
    record = replace(record, annotations=found, metadata={**record.metadata, **measured})
    return with_comments(replace(record, warnings=record.warnings + warnings), lines)


def _words(item: Dataset) -> tuple[str, str]:
    concept, value = (
        text(first_item(item, keyword), "CodeMeaning")
        for keyword in ("ConceptNameCodeSequence", "ConceptCodeSequence")
    )
    unit = text(first_item(item, "MeasurementUnitsCodeSequence"), "CodeValue")
    parts = [concept, *text(item, "UnformattedTextValue").splitlines(), value]
    label, *rest = [part for part in (*parts, text(item, "NumericValue"), unit) if part] or [""]
    return label, " ".join(rest)


def _spans(
    item: Dataset, rate: float, lead: Lead, start: dt.datetime | None
) -> list[tuple[int, int]]:
    """Each tick and duration. Sample positions count from 1."""
    seconds = [(place - 1) / lead.rate for place in several(item, "ReferencedSamplePositions")]
    seconds = seconds or [float(offset) for offset in several(item, "ReferencedTimeOffsets")]
    for value in () if seconds else several(item, "ReferencedDateTime"):
        when = values.moment(str(value))
        if when is None or start is None:
            raise ValueError(value)
        seconds.append((when.replace(tzinfo=when.tzinfo or start.tzinfo) - start).total_seconds())
    ticks = [max(round(time * rate), 0) for time in seconds]
    if max([*ticks, lead.duration * rate]) >= 2**53:
        raise OverflowError
    kind = text(item, "TemporalRangeType")
    if kind == "BEGIN":
        return [(tick, max(round(lead.duration * rate) - tick, 0)) for tick in ticks]
    if kind == "END":
        return [(0, tick) for tick in ticks]
    if kind.endswith("SEGMENT"):
        return [
            (min(pair), max(pair) - min(pair)) for pair in zip(ticks[::2], ticks[1::2], strict=True)
        ]
    return [(tick, 0) for tick in ticks]


def annotation_items(record: Record, leads: Sequence[Lead], notes: list[str]) -> Iterator[Dataset]:
    """`leads` are those of the file's first multiplex group."""
    for line in filter(None, comment_lines(replace(record, patient={}, metadata={}))):
        yield _item(line, 0, notes)
    for number, source in enumerate(record.annotations, 1):
        # One item for all marks of a kind keeps a day's beats small and quick.
        kinds: dict[tuple[str, str, int, bool], list[int]] = defaultdict(list)
        for mark in source.items:
            ticks = kinds[mark.label, mark.note, mark.channel, mark.duration > 0]
            ticks += (mark.tick, mark.tick + mark.duration) if mark.duration > 0 else (mark.tick,)
        if any(m.subtype or m.number or not 0 <= m.channel < len(leads) for m in source.items):
            notes.append(
                f"The annotations {source.name!r} lose their WFDB subtypes and numbers, "
                "and channels beyond the first multiplex group."
            )
        for (label, note, channel, lasting), ticks in kinds.items():
            words = "\r\n".join(filter(None, map(one_line, (label, note)))) or "?"
            for at in range(0, len(ticks), _TIMES_PER_ITEM):
                item = _item(words, channel + 1 if 0 < channel < len(leads) else 0, notes)
                item.AnnotationGroupNumber = number % 2**16
                _set_times(item, ticks[at : at + _TIMES_PER_ITEM], lasting, source.rate, leads[0])
                values.set_private(item, values.short(source.name), source.rate)
                yield item


def _item(words: str, channel: int, notes: list[str]) -> Dataset:
    if len(words.encode(errors="replace")) > _TEXT_BYTES:
        notes.append(f"Comments and annotations were cut to {_TEXT_BYTES:,} bytes.")
    return values.dataset(
        UnformattedTextValue=clipped(words.replace("\t", " "), _TEXT_BYTES),
        ReferencedWaveformChannels=[1, channel],
    )


def _set_times(item: Dataset, ticks: list[int], lasting: bool, rate: float, lead: Lead) -> None:
    kind = "SEGMENT" if lasting else "POINT"
    item.TemporalRangeType = kind if len(ticks) == 1 + lasting else f"MULTI{kind}"
    if rate == lead.rate and min(ticks) >= 0 and max(ticks) < len(lead):
        item.ReferencedSamplePositions = [int(tick) + 1 for tick in ticks]
    else:
        item.ReferencedTimeOffsets = [decimal(tick / rate) for tick in ticks]

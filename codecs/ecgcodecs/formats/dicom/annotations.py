"""Marks, statements and comments in the Waveform Annotation Sequence, and back."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace

from pydicom.dataset import Dataset

from ecgcodecs.formats.dicom import values
from ecgcodecs.formats.dicom.findings import Findings, measurement_in, words
from ecgcodecs.formats.dicom.fitting import MultiplexGroup
from ecgcodecs.formats.dicom.study import is_first_release_export
from ecgcodecs.formats.dicom.values import SET_NAME, clipped, decimal, several, text
from ecgcodecs.parsing.comments import comment_lines, one_line, with_comments
from ecgcodecs.record import Annotation, AnnotationSet, Lead, Record
from ecgcodecs.record.mappings import with_statements
from ecgcodecs.record.vocabulary import measurement_named

_COMMENT = "comment"
"""Privately marks a text that is not the device's statement."""
_FIRST_LEAD_ONLY = 1
"""The subtype that tells a mark on the first lead from one on all leads. Both have channel 0."""
_TEXT_BYTES = 1024
_SINGLE_ITEMS = 2000
_TIMES_PER_ITEM = 3000
"""In explicit VR, a list of numbers has to stay under 64 KiB."""


def with_annotations(
    record: Record, attributes: Dataset, firsts: Mapping[int, int], start: dt.datetime | None
) -> Record:
    """`firsts` gives each main multiplex group's first lead, by the group's number."""
    sets: dict[tuple[str, float], list[Annotation]] = defaultdict(list)
    lines = values.private(attributes)[0].splitlines()
    measured: dict[str, str] = {}
    statements, unclear = [], 0
    for item in several(attributes, "WaveformAnnotationSequence"):
        group, channel, *_ = *several(item, "ReferencedWaveformChannels"), 0, 0
        label, note = words(item)
        if not label:
            continue
        name, exact = values.private(item)
        if not text(item, "TemporalRangeType"):
            if text(item, "NumericValue"):
                measured.setdefault(f"{label} (channel {channel})" if channel else label, note)
                if (meant := measurement_in(item)) and meant != measurement_named(label):
                    measured.setdefault(meant, note)
            else:
                lines.append(one_line(f"{label} {note}"))
                statements += [] if name == _COMMENT else lines[-1:]
        elif group in firsts or not group:
            first = firsts.get(group, 0)
            rate = exact[0] if exact and 0 < exact[0] < math.inf else record.leads[first].rate
            try:
                spans = _spans(item, rate, record.leads[first], start)
            except (ValueError, TypeError, OverflowError):
                unclear += 1
                continue
            lead, name = first + max(channel - 1, 0), name or SET_NAME
            digits = text(item, "AnnotationGroupNumber")
            number = int(digits) if name == SET_NAME and re.fullmatch("[0-9]{1,5}", digits) else 0
            subtype = _FIRST_LEAD_ONLY if name == SET_NAME and channel and not lead else 0
            marks = (Annotation(at, label, note, span, lead, subtype, number) for at, span in spans)
            sets[name, rate].extend(marks)
        elif positions := text(item, "ReferencedSamplePositions"):
            measured[f"{label} (group {group})"] = f"sample {positions}"
    found = tuple(
        AnnotationSet(name, rate, tuple(sorted(marks, key=lambda mark: mark.tick)))
        for (name, rate), marks in sets.items()
    )
    warnings = (f"{unclear} annotations have times that cannot be understood.",) if unclear else ()
    record = replace(record, annotations=found, metadata={**record.metadata, **measured})
    record = with_comments(replace(record, warnings=record.warnings + warnings), lines)
    if is_first_release_export(attributes):
        return record
    return with_statements(record, with_comments(Record(()), statements).comments)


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


def annotation_items(
    record: Record, groups: Sequence[MultiplexGroup], notes: list[str]
) -> Iterator[Dataset]:
    """For the file that has these groups. Without main leads it only says whether it is lossy."""
    findings = Findings(record, groups, notes)
    said = record if groups[0].main else Record((), lossy=record.lossy)
    statements = dict.fromkeys(map(_tidy, said.description.statements))
    lines = [*filter(None, comment_lines(replace(said, patient={}, metadata={})))]
    written = set(map(_tidy, lines))
    for line in (*(line for line in statements if line not in written), *lines):
        if tuple(line.split()) not in findings.said:
            item = _text_item(line, notes)
            item.ReferencedWaveformChannels = [1, 0]
            if _tidy(line) not in statements:
                values.set_private(item, _COMMENT)
            yield item
    yield from findings.items()
    for number, source in enumerate(said.annotations, 1):
        yield from _mark_items(source, number, groups[0].leads, findings, notes)


def _tidy(line: str) -> str:
    return " ".join(one_line(line).split())


def _mark_items(
    source: AnnotationSet, place: int, leads: Sequence[Lead], findings: Findings, notes: list[str]
) -> Iterator[Dataset]:
    """`leads` are those of the file's first multiplex group."""
    grouped = source.name == SET_NAME
    # One item for all marks of a kind keeps a day's beats small and quick.
    kinds: dict[tuple[str, str, int, int, bool], list[int]] = defaultdict(list)
    loses = False
    for mark in source.items:
        number = mark.number if grouped else place
        first_only = grouped and not mark.channel and mark.subtype == _FIRST_LEAD_ONLY
        channel = mark.channel + 1 if first_only or 0 < mark.channel < len(leads) else 0
        loses |= bool(mark.subtype and not first_only) or bool(mark.number and not grouped)
        loses |= not 0 <= mark.channel < len(leads)
        ticks = kinds[mark.label, mark.note, channel, number, mark.duration > 0]
        ticks += (mark.tick, mark.tick + mark.duration) if mark.duration > 0 else (mark.tick,)
    if loses:
        notes.append(
            f"The annotations {source.name!r} lose their WFDB subtypes and numbers, "
            "and channels beyond the first multiplex group."
        )
    for (label, note, channel, number, lasting), ticks in kinds.items():
        pattern = findings.patterns.get((label, note))
        lines = "\r\n".join(filter(None, map(one_line, (label, note)))) or "?"
        # Carts give each coded mark an item, and viewers read them so.
        size = 1 + lasting if pattern and len(source.items) <= _SINGLE_ITEMS else _TIMES_PER_ITEM
        for at in range(0, len(ticks), size):
            item = deepcopy(pattern) if pattern else _text_item(lines, notes)
            item.ReferencedWaveformChannels = [1, channel]
            item.AnnotationGroupNumber = number % 2**16
            _set_times(item, ticks[at : at + size], lasting, source.rate, leads[0])
            if not grouped or source.rate != leads[0].rate:
                values.set_private(item, values.short(source.name), source.rate)
            yield item


def _text_item(lines: str, notes: list[str]) -> Dataset:
    if len(lines.encode(errors="replace")) > _TEXT_BYTES:
        notes.append(f"Comments and annotations were cut to {_TEXT_BYTES:,} bytes.")
    return values.dataset(UnformattedTextValue=clipped(lines.replace("\t", " "), _TEXT_BYTES))


def _set_times(item: Dataset, ticks: list[int], lasting: bool, rate: float, lead: Lead) -> None:
    kind = "SEGMENT" if lasting else "POINT"
    item.TemporalRangeType = kind if len(ticks) == 1 + lasting else f"MULTI{kind}"
    if rate == lead.rate and min(ticks) >= 0 and max(ticks) < len(lead):
        item.ReferencedSamplePositions = [int(tick) + 1 for tick in ticks]
    else:
        item.ReferencedTimeOffsets = [decimal(tick / rate) for tick in ticks]

"""Writes any record as EDF+ or BDF+, with the integers and gains that it has where they fit."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import Exporter
from ecgcodecs.formats.edf.annotations import PLACES, Event, seconds_text
from ecgcodecs.formats.edf.envelope import Held, pack_records
from ecgcodecs.formats.edf.header import (
    ANNOTATION_LABELS,
    LABEL_WIDTH,
    NUMBER_WIDTH,
    TEXT_WIDTH,
    Header,
    Signal,
)
from ecgcodecs.formats.edf.identity import identity_fields, read_identity, read_start
from ecgcodecs.formats.edf.scaling import Scaled, scale_leads
from ecgcodecs.formats.edf.timing import ADVISED_RECORD_BYTES, Run, Timing, plan_timing
from ecgcodecs.parsing.comments import LOSSY
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.parsing.filters import filter_key, filter_text, filters_of, stated_filters
from ecgcodecs.parsing.frames import Coding, Region
from ecgcodecs.parsing.text import ascii_text, identifier, plain_decimal, unused
from ecgcodecs.record import Lead, Record
from ecgcodecs.record.corrections import marks_in

_LONGEST_NAME = 100
_TOLERATED_CROWDING = 8


def _export(record: Record, create: CreateFile, kind: str, coding: Coding) -> list[str]:
    if not any(map(len, record.leads)):
        raise FormatError(f"A record without samples cannot be written as {kind}.")
    notes = [
        f"Lead {x.name!r} has no samples and is left out." for x in record.all_leads if not len(x)
    ]
    taken: set[str] = set()
    stem = unused(identifier(record.name, _LONGEST_NAME), taken, _LONGEST_NAME)
    parts = {stem: record}
    for group in (group for group in record.groups if any(map(len, group.leads))):
        name = unused(identifier(f"{stem}_{group.name}", _LONGEST_NAME), taken, _LONGEST_NAME)
        parts[name] = replace(record, leads=group.leads, gaps=(), annotations=())
        notes.append(f"The group {group.name!r} is the separate file {name}.{kind.lower()}.")
    for name, part in parts.items():
        part = replace(part, leads=tuple(filter(len, part.leads)))
        with create(f"{name}.{kind.lower()}") as sink:
            for data in _file(part, kind, coding, notes):
                sink.write(data)
    return list(dict.fromkeys(notes))


def _carried(record: Record) -> Record:
    """The header's texts, read as the reader would."""
    header = Header(Coding(2), *identity_fields(record), "EDF+C", "0", "1", [])
    patient, metadata = read_identity(header)
    for lead in filter(len, record.all_leads):
        transducer, filters = _signal_texts(record, lead)
        metadata |= {f"transducer.{lead.name}": transducer, filter_key(lead): filters}
    fraction = record.start.microsecond / 1e6 if record.start else 0.0
    start = read_start(header, fraction, [])
    return replace(record, start=start, patient=patient, metadata=metadata, comments=())


export = Exporter("EDF", partial(_export, kind="EDF", coding=Coding(2)), _carried)
export_bdf = Exporter("BDF", partial(_export, kind="BDF", coding=Coding(3)), _carried)


def _file(record: Record, kind: str, coding: Coding, notes: list[str]) -> Iterator[bytes]:
    timing = plan_timing(record.leads, record.gaps, coding.size, notes)
    scaled = scale_leads(record.leads, 8 * coding.size, notes)
    offset = record.start.microsecond / 1e6 if record.start else 0.0
    events = _place(_events(record, timing, offset, notes), timing, offset, coding, notes)
    last_stamp = offset + timing.runs[-1].onset + timing.runs[-1].records * timing.duration
    text_bytes = len(f"+{last_stamp:.{PLACES}f}") + 3 + _fullest(events)
    counts = [*timing.counts, -(-text_bytes // coding.size)]
    if (size := sum(counts) * coding.size) > ADVISED_RECORD_BYTES:
        notes.append(
            f"A data record has {size:,} bytes; some readers take only {ADVISED_RECORD_BYTES:,}."
        )
    top = 2 ** (8 * coding.size - 1)
    signals = [_signal(record, index, lead, timing, notes) for index, lead in enumerate(scaled)]
    limits = ("-1", "1", str(-top), str(top - 1))
    signals.append(Signal(f"{kind} Annotations", "", "", *limits, "", str(counts[-1])))
    if len(timing.runs) > 1:
        notes.append(f"The pauses make this {kind}+D, which EDFlib and pyedflib do not open.")
    yield Header(
        coding,
        *identity_fields(record),
        f"{kind}+{'D' if len(timing.runs) > 1 else 'C'}",
        str(timing.records),
        plain_decimal(timing.duration),
        signals,
    ).encoded()
    texts = _texts(timing, offset, events)
    for run in timing.runs:
        columns = [Held(lead, *span) for lead, span in zip(scaled, run.spans, strict=True)]
        region = Region(0, run.records, coding, range(len(counts)), counts)
        yield from pack_records([*columns, None], region, texts)


def _signal(record: Record, index: int, scaled: Scaled, timing: Timing, notes: list[str]) -> Signal:
    name, count = scaled.lead.name, timing.counts[index]
    label = ascii_text(name)[:LABEL_WIDTH].strip()
    label = label.replace(" ", "_") if label in ANNOTATION_LABELS else label
    unit = ascii_text(scaled.unit)[:NUMBER_WIDTH]
    if label != name:
        notes.append(f"Lead {name!r} is named {label!r}: a label is 16 ASCII characters.")
    if unit and unit != scaled.lead.unit:
        notes.append(f"Values in {scaled.lead.unit!r} are written in {unit!r}.")
    transducer, filters = _signal_texts(record, scaled.lead)
    marks = "" if scaled.invalid_code is None else f" invalid:{scaled.invalid_code}"
    if (length := _length_written(index, timing)) < timing.records * count:
        marks += f" samples:{length}"
    filters = (filters[: TEXT_WIDTH - len(marks)] + marks).strip()
    return Signal(label, transducer, unit, *scaled.limits, filters, str(count))


def _signal_texts(record: Record, lead: Lead) -> tuple[str, str]:
    """The transducer and the prefiltering. A lead's own words stay while they say all."""
    transducer, words = (
        ascii_text(record.metadata.get(key, ""))[:TEXT_WIDTH]
        for key in (f"transducer.{lead.name}", filter_key(lead))
    )
    filters = filters_of(record, lead)
    return transducer, words if filters == stated_filters(record, lead) else filter_text(filters)


def _length_written(index: int, timing: Timing) -> int:
    """A signal's samples up to the lead's last one."""
    length = position = 0
    for run in timing.runs:
        first, stop = run.spans[index]
        length = position + stop - first if stop > first else length
        position += run.records * timing.counts[index]
    return length


def _events(record: Record, timing: Timing, offset: float, notes: list[str]) -> list[Event]:
    events = [Event(offset, 0, LOSSY.format(record.lossy))] if record.lossy else []
    events += [Event(offset, 0, mark) for mark in marks_in(record)]
    if sum(bool(source.items) for source in record.annotations) > 1:
        notes.append("EDF has one list of annotations, so the sets are merged.")
    for source in record.annotations:
        if any(item.channel or item.subtype or item.number for item in source.items):
            notes.append("Annotations lose their channel, subtype and number.")
        for item in source.items:
            time = item.tick / source.rate
            run = _run_at(timing.runs, time)
            text = " ".join(filter(None, (item.label, item.note.strip("\0")))) or "?"
            onset = offset + run.onset + time - run.at
            events.append(Event(onset, item.duration / source.rate, text))
    return sorted(events, key=lambda event: event.onset)


def _run_at(runs: Sequence[Run], time: float) -> Run:
    return runs[max(bisect_right(runs, time + 1e-9, key=lambda run: run.at) - 1, 0)]


def _place(
    events: Sequence[Event], timing: Timing, offset: float, coding: Coding, notes: list[str]
) -> dict[int, bytes]:
    """Each data record's events. Every record takes as much room for them as the fullest."""
    texts = [event.encoded() for event in events]
    own = _joined(texts, timing.records_at([event.onset - offset for event in events]))
    even = _joined(texts, [n * timing.records // len(texts) for n in range(len(texts))])
    if _fullest(own) <= max(sum(timing.counts) * coding.size, _TOLERATED_CROWDING * _fullest(even)):
        return own
    notes.append(
        "The annotations crowd into a few data records, so they are spread over all. "
        "Their times are kept."
    )
    return even


def _joined(texts: Sequence[bytes], records: Sequence[int]) -> dict[int, bytes]:
    shares: dict[int, list[bytes]] = {}
    for text, record in zip(texts, records, strict=True):
        shares.setdefault(record, []).append(text)
    return {record: b"".join(share) for record, share in shares.items()}


def _fullest(events: dict[int, bytes]) -> int:
    return max(map(len, events.values()), default=0)


def _texts(timing: Timing, offset: float, events: dict[int, bytes]) -> Iterator[bytes]:
    number = 0
    for run in timing.runs:
        first = round(offset + run.onset, PLACES)
        for step in range(run.records):
            stamp = f"+{seconds_text(first + step * timing.duration)}\x14\x14\0"
            yield stamp.encode() + events.get(number, b"")
            number += 1

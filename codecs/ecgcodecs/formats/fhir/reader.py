"""Observations, alone or in a Bundle, joined into one record."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.fhir import sampled
from ecgcodecs.formats.fhir.description import read_findings, read_patient
from ecgcodecs.formats.fhir.sampled import Block
from ecgcodecs.formats.fhir.terms import AS_IF_UTC_NOTE, LOCAL_START
from ecgcodecs.parsing import fields
from ecgcodecs.parsing.comments import with_comments
from ecgcodecs.parsing.documents import json_tree
from ecgcodecs.parsing.documents.envelope import Splice, number_splices, require_few_leads
from ecgcodecs.parsing.documents.json_tree import Node
from ecgcodecs.parsing.documents.source import Source
from ecgcodecs.parsing.grids import INVALID
from ecgcodecs.record import ArraySamples, Calibration, Gap, Group, Lead, Record
from ecgcodecs.record.mappings import with_statements
from ecgcodecs.record.signal_parameters import SignalParameters

_CLOCK_TOLERANCE_S = 0.002


@dataclass
class _Run:
    """Observations that follow each other. Each stretch has the same leads."""

    observation: Node
    start: dt.datetime | None
    stretches: list[list[Block]]
    gaps: list[Gap] = field(default_factory=list)
    paused: float = 0.0
    earlier: dict[int, float] = field(default_factory=dict)
    """Each block's seconds of signal before the last stretch."""

    @cached_property
    def identity(self) -> tuple[Node, str | None]:
        """An observation that is derived from another joins only those of its own kind."""
        observation = self.observation
        return _subject(observation), _title(observation) if observation["derivedFrom"] else None

    def absorbs(self, other: "_Run") -> bool:
        """Takes on `other` if that continues these leads, or has more leads of the same time."""
        if self.identity != other.identity:
            return False
        (blocks,), elapsed = other.stretches, None
        if self.start and other.start:
            if bool(self.start.tzinfo) != bool(other.start.tzinfo):
                return False
            elapsed = (other.start - self.start).total_seconds() - self.paused
        if _layout(blocks) == _layout(self.stretches[0]) and self._reaches(elapsed):
            self.stretches.append(blocks)
        elif self.start == other.start and len(self.stretches) == 1:
            self.stretches[0] += blocks
            require_few_leads(len(self.stretches[0]))
        else:
            return False
        return True

    def _reaches(self, elapsed: float | None) -> bool:
        """Moves on to that time and notes any pause, unless there are samples after it."""
        leads = [block.leads[0] for block in self.stretches[-1]]
        ends = {n: self.earlier.get(n, 0) + lead.duration for n, lead in enumerate(leads)}
        if elapsed is not None:
            last_sample = max(ends[n] - 1 / lead.rate for n, lead in enumerate(leads))
            if elapsed <= 0 or elapsed < last_sample - _CLOCK_TOLERANCE_S:
                return False
            if (pause := round(elapsed - max(ends.values()), 6)) > _CLOCK_TOLERANCE_S:
                self.gaps.append(Gap(max(ends.values()), pause))
                self.paused += pause
        self.earlier = ends
        return True

    def leads(self) -> tuple[Lead, ...]:
        rows = ([lead for block in blocks for lead in block.leads] for blocks in self.stretches)
        return tuple(map(_joined, zip(*rows, strict=True)))


def read_record(source: Source, signal_parameters: SignalParameters) -> tuple[Record, list[Splice]]:
    resources = list(_resources(json_tree.parse(source, "data"), ""))
    warnings: list[str] = []
    runs: list[_Run] = []
    for _, resource in resources:
        if _is(resource, "Observation") and (
            blocks := sampled.blocks(source, resource, signal_parameters, warnings)
        ):
            run = _Run(resource, _start(resource, warnings), [blocks])
            if not (runs and runs[-1].absorbs(run)):
                runs.append(run)
                require_few_leads(len(runs))
    if not runs:
        kinds = sorted({resource["resourceType"].text[:40] for _, resource in resources} - {""})
        found = f" (found: {', '.join(kinds[:5])})" if kinds else ""
        raise FormatError(f"It holds no signal: no Observation has SampledData{found}.")
    main = runs[0].observation
    subject = _subject(main)
    if any(_subject(run.observation) != subject for run in runs):
        raise FormatError("It holds recordings of several subjects; give each a file of its own.")
    notes = _notes(main)
    start = runs[0].start
    patient, metadata = read_patient(main, resources)
    record = Record(
        runs[0].leads(),
        start=start.replace(tzinfo=None) if start and AS_IF_UTC_NOTE in notes else start,
        groups=tuple(_groups(runs[1:])),
        patient=patient,
        metadata=metadata,
        warnings=tuple(dict.fromkeys(warnings)),
    )
    said = read_findings(main, resources)
    record = record.with_description(
        device=said.device, filters=said.filters, measurements=said.measurements
    )
    about_time = (AS_IF_UTC_NOTE, LOCAL_START)
    record = with_comments(record, [note for note in notes if not note.startswith(about_time)])
    # An export of release 0.1.0 has its statements among the notes, where its metadata finds them.
    if said.statements or not any(note.startswith("metadata.") for note in notes):
        record = with_statements(record, said.statements)
    return replace(record, gaps=record.gaps or tuple(runs[0].gaps)), list(_splices(runs))


def _resources(node: Node, url: str) -> Iterator[tuple[str, Node]]:
    """Each resource, and its URL in the bundle."""
    for resource in node.items:
        yield url, resource
        for entry in resource["entry"].items:
            yield from _resources(entry["resource"], entry["fullUrl"].text)
        yield from _resources(resource["contained"], "")


def _is(resource: Node, kind: str) -> bool:
    return resource["resourceType"].text.lower() == kind.lower()


def _subject(observation: Node) -> Node:
    """A reference such as `#patient` means a resource inside this very observation."""
    subject = observation["subject"]
    reference, inside = subject["reference"].text, observation["contained"].items
    return next((each for each in inside if reference == f"#{each['id'].text}"), subject)


def _notes(observation: Node) -> list[str]:
    return [note["text"].text for note in observation["note"].items]


def _title(observation: Node) -> str:
    code = observation["code"]
    return code["text"].text or code["coding"].first["display"].text or "observation"


def _layout(blocks: Sequence[Block]) -> list[list[tuple[str, float, str]]]:
    return [[(lead.name, lead.rate, lead.unit) for lead in block.leads] for block in blocks]


def _joined(parts: Sequence[Lead]) -> Lead:
    if len(parts) == 1:
        return parts[0]
    first, changes, start = parts[0], [], len(parts[0])
    for before, part in pairwise(parts):
        if len(part) and (part.gain, part.baseline) != (before.gain, before.baseline):
            changes.append(Calibration(start, part.gain, part.baseline))
        start += len(part)
    return replace(
        first,
        samples=ArraySamples(np.concatenate([part.digital.astype(np.int32) for part in parts])),
        invalid_code=INVALID if any(part.invalid_code for part in parts) else None,
        recalibrations=tuple(changes),
    )


def _groups(runs: Sequence[_Run]) -> Iterator[Group]:
    names = fields.numbered(_title(run.observation) for run in runs)
    return (Group(name, run.leads()) for name, run in zip(names, runs, strict=True))


def _splices(runs: Sequence[_Run]) -> Iterator[Splice]:
    lead = 0
    for run in runs:
        for blocks in zip(*run.stretches, strict=True):
            place, count = 0, len(blocks[0].leads)
            for block in blocks:
                yield from number_splices(block.numbers, lead, count, place)
                place += len(block.numbers.integers)
            lead += count


def _start(observation: Node, warnings: list[str]) -> dt.datetime | None:
    period = observation["effectivePeriod"]
    places = (period["start"], observation["effectiveDateTime"], observation["effectiveInstant"])
    local = [n.removeprefix(LOCAL_START) for n in _notes(observation) if n.startswith(LOCAL_START)]
    text = next(filter(None, [*local, *(place.text for place in places)]), "")
    start, end = _instant(text), _instant(period["end"].text)
    if "T" in text and not start:
        warnings.append(f"The start {text[:60]!r} cannot be understood.")
    if start and end and bool(start.tzinfo) == bool(end.tzinfo) and end < start:
        warnings.append("The period ends before it starts, so its end is taken as the start.")
        return end
    return start


def _instant(text: str) -> dt.datetime | None:
    """A date alone is no start time."""
    with suppress(ValueError):
        return dt.datetime.fromisoformat(text) if ":" in text else None
    return None

"""Reads an SCP-ECG file as a record. The format holds minutes at most, so all is in memory."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.scp import huffman, sections
from ecgcodecs.formats.scp.description import described
from ecgcodecs.formats.scp.envelope import CodedSignal, envelope
from ecgcodecs.formats.scp.reduction import Reduction, Zone, sums
from ecgcodecs.formats.scp.sections import LeadEntry, Signal
from ecgcodecs.parsing.codes import LEAD_NAMES
from ecgcodecs.parsing.files import read_bytes, size_of
from ecgcodecs.parsing.limits import MAX_SCP_BYTES, MAX_SCP_SAMPLES
from ecgcodecs.record import Annotation, AnnotationSet, ArraySamples, Group, Lead, Original, Record

_NO_SAMPLES = np.zeros(0, np.int64)


def read_record(path: Path) -> Record:
    if size_of(path) > MAX_SCP_BYTES:
        raise FormatError(f"{path.name} exceeds the limit for SCP-ECG, {MAX_SCP_BYTES >> 20} MiB.")
    data = read_bytes(path, 0, MAX_SCP_BYTES)
    try:
        file = _File(data)
        record = file.record()
    except FormatError as error:
        raise FormatError(f"{path.name} cannot be read. {error}") from error
    original = Original(
        "scp", {path.name: path}, lambda: envelope(data, file.tables, file.coded_signals)
    )
    return replace(record, name=path.stem, original=original)


class _File:
    def __init__(self, data: bytes) -> None:
        self.warnings: list[str] = []
        self.coded_signals: list[CodedSignal] = []
        self.found = found = sections.find_sections(data, self.warnings)
        if sections.LONG_TERM in found and sections.RHYTHM not in found:
            raise FormatError("The long-term section that SCP-ECG 3.0 added is not supported.")
        if sections.LEADS not in found or not {sections.REFERENCE, sections.RHYTHM} & set(found):
            raise FormatError("It holds no signal: section 3, or both of 5 and 6, are absent.")
        self.tables = huffman.read_tables(found.get(sections.TABLES))
        self.entries, self.subtracted = sections.read_leads(found[sections.LEADS])
        self.beats = sections.read_beats(found.get(sections.BEATS))
        self.reference, self.rhythm = map(self._signal, (sections.REFERENCE, sections.RHYTHM))
        self.origin = min(entry.first for entry in self.entries)
        self.span = max(entry.last for entry in self.entries) + 1 - self.origin
        if self.span * len(self.entries) > MAX_SCP_SAMPLES:
            raise FormatError(f"Its leads declare more than {MAX_SCP_SAMPLES:,} samples.")

    def record(self) -> Record:
        reference = tuple(self._reference_leads(self.reference)) if self.reference else ()
        if self.rhythm:
            groups = (Group("reference beat", reference),) if reference else ()
            record = replace(self._rhythm_record(self.rhythm, reference), groups=groups)
        else:
            self.warnings.append("The file holds only a reference beat, and no rhythm.")
            record = Record(reference)
        if not any(map(len, record.leads)):
            raise FormatError("It holds no signal: its leads are empty.")
        return described(replace(record, warnings=tuple(self.warnings)), self.found)

    def _signal(self, number: int) -> Signal | None:
        section = self.found.get(number)
        if section is None or not any(section.body[6:]):
            return None
        return sections.read_signal(section, len(self.entries))

    def _reference_leads(self, signal: Signal) -> Iterator[Lead]:
        most = MAX_SCP_SAMPLES // len(self.entries)
        count = min(self.beats.reference_ms * 1000 // signal.interval_us or most, most)
        for index, entry in enumerate(self.entries):
            stored, coded = self._decode(signal, index, count)
            number = index + (len(self.entries) if self.rhythm else 0)
            self.coded_signals.append(replace(coded, lead=number, reference=number))
            yield _lead(entry, index, stored, signal.interval_us, signal.step_nv)

    def _rhythm_record(self, signal: Signal, reference: tuple[Lead, ...]) -> Record:
        shared, interval_us, step_nv = self._grid(signal)
        rows = []
        for index, entry in enumerate(self.entries):
            beat = reference[index].digital if shared.reference_scale else _NO_SAMPLES
            rows.append(self._rhythm_samples(signal, index, shared, beat))
            if missing := entry.last + 1 - entry.first - len(rows[-1]):
                self.warnings.append(f"Lead {_name(entry, index)} ends {missing:,} samples early.")
        if not any(map(len, rows)):
            raise FormatError("It holds no signal: section 6 has no samples that can be decoded.")
        starts = [entry.first - self.origin for entry in self.entries]
        length = max(start + len(row) for start, row in zip(starts, rows, strict=True))
        leads = tuple(
            _lead(entry, index, row, interval_us, step_nv, (start, length - start - len(row)))
            for index, (entry, row, start) in enumerate(
                zip(self.entries, rows, starts, strict=True)
            )
        )
        marks = tuple(
            Annotation(beat.fiducial - self.origin, "Q", f"QRS type {beat.type}")
            for beat in self.beats.beats
            if 0 <= beat.fiducial - self.origin < length
        )
        return Record(
            leads,
            annotations=(AnnotationSet("qrs", leads[0].rate, marks),) if marks else (),
            lossy="decimated by the SCP-ECG recorder" if shared.decimation > 1 else None,
        )

    def _grid(self, signal: Signal) -> tuple[Reduction, int, int]:
        """What all leads' reductions share, and the sample interval and step that result."""
        subtracted = self.subtracted and bool(self.beats.beats)
        if self.subtracted and self.reference and sections.BEATS not in self.found:
            raise FormatError("A reference beat was subtracted, but section 4 does not say where.")
        if not (subtracted or signal.bimodal):
            return Reduction(0), signal.interval_us, signal.step_nv
        if self.reference is None:
            raise FormatError("Its rhythm depends on the reference beat, but section 5 is absent.")
        decimation, rest = divmod(signal.interval_us, self.reference.interval_us)
        if rest:
            raise FormatError(
                f"The rhythm's sample interval, {signal.interval_us} µs, is no multiple of "
                f"the reference beat's, {self.reference.interval_us} µs."
            )
        reference_nv = self.reference.step_nv if subtracted else 0
        if not signal.step_nv or (subtracted and not reference_nv):
            raise FormatError("An amplitude step of 0 leaves the rhythm undefined.")
        step_nv = math.gcd(signal.step_nv, reference_nv)
        shared = Reduction(0, signal.step_nv // step_nv, reference_nv // step_nv, decimation)
        return shared, self.reference.interval_us, step_nv

    def _rhythm_samples(self, signal: Signal, index: int, shared: Reduction, beat: Ints) -> Ints:
        entry = self.entries[index]
        bimodal = signal.bimodal or self._is_bimodal_unflagged(signal, index, shared)
        reduction = self._reduction(shared, entry, bimodal, len(beat))
        places = reduction.places()
        stored, coded = self._decode(signal, index, len(places))
        if not len(stored):
            return stored
        if len(stored) < len(places):
            # Ending where a block ends leaves the earlier values in their places.
            end = int(places[len(stored)])
            guarded = any(start <= end < start + size for start, size in reduction.protected)
            in_block = not guarded and end - places[len(stored) - 1] > reduction.decimation // 2
            end -= reduction.decimation // 2 if in_block else 0
            shorter = entry._replace(last=entry.first + end - 1)
            reduction = self._reduction(shared, shorter, bimodal, len(beat))
            if not np.array_equal(reduction.places(), places[: len(stored)]):
                raise FormatError(f"The decimated lead {_name(entry, index)} is cut short.")
        reference = index + (len(self.entries) if reduction.zones else 0)
        first = entry.first - self.origin
        self.coded_signals.append(
            replace(coded, first=first, reference=reference, reduction=reduction)
        )
        return reduction.expand(stored, beat)

    def _is_bimodal_unflagged(self, signal: Signal, index: int, shared: Reduction) -> bool:
        """Readers disagree on a slower residual without the flag; the number of values tells."""
        if shared.decimation == 1:
            return False
        count = len(self._reduction(shared, self.entries[index], True, 0).places())
        return len(self._decode(signal, index, count)[0]) == count

    def _reduction(
        self, shared: Reduction, entry: LeadEntry, bimodal: bool, beat: int
    ) -> Reduction:
        """Section 4's zones and areas, counted from the lead's start and cut to fit."""
        length = entry.last + 1 - entry.first
        zones, protected, end = [], [], 0
        for qrs in self.beats.beats:
            aligned = qrs.fiducial - entry.first - (self.beats.reference_fiducial - 1)
            start = max(qrs.first - entry.first, aligned, 0)
            stop = min(qrs.last + 1 - entry.first, aligned + beat, length)
            if qrs.type == 0 and qrs.last and start < stop:
                zones.append(Zone(start, start - aligned, stop - start))
        if sum(zone.length for zone in zones) > 2 * length:
            raise FormatError("Section 4 subtracts the reference beat many times in one place.")
        for first, last in sorted(self.beats.protected) if bimodal else ():
            start, stop = max(first - entry.first, end), min(last + 1 - entry.first, length)
            if last and start < stop:
                protected.append((start, stop - start))
                end = stop
        return replace(shared, length=length, zones=zones, protected=protected)

    def _decode(self, signal: Signal, index: int, count: int) -> tuple[Ints, CodedSignal]:
        offset, data = signal.streams[index]
        if self.tables:
            values, unusual, size = huffman.decode(data, self.tables, count)
        else:
            values = np.frombuffer(data, "<i2", min(count, len(data) // 2)).tolist()
            unusual, size = {}, 2 * len(values)
        count = len(values)
        coded = CodedSignal(
            offset, size, index, 0, index, Reduction(count), count, signal.order, unusual
        )
        return sums(np.array(values, np.int64), signal.order), coded


def _name(entry: LeadEntry, index: int) -> str:
    return LEAD_NAMES.get(entry.code, f"ECG {index + 1}")


def _lead(
    entry: LeadEntry,
    index: int,
    samples: Ints,
    interval_us: int,
    step_nv: int,
    unrecorded: tuple[int, int] = (0, 0),
) -> Lead:
    """`unrecorded` counts the samples before and after, while only other leads were recorded."""
    if np.abs(samples).max(initial=0) >= 2**31 - 1:
        raise FormatError(f"Lead {_name(entry, index)} does not fit in 32 bits.")
    invalid = min(int(samples.min(initial=0)) - 1, -(2**15)) if any(unrecorded) else None
    return Lead(
        _name(entry, index),
        1e6 / interval_us,
        ArraySamples(np.pad(samples, unrecorded, constant_values=invalid or 0)),
        gain=1e6 / step_nv if step_nv else None,
        bits=16,
        invalid_code=invalid,
        ecg=True,
    )

"""Writes any record as WFDB, with the integers and gains that it has."""

import re
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import Exporter, everything
from ecgcodecs.formats.wfdb.annotations import encode_annotations
from ecgcodecs.formats.wfdb.framing import Framing, frame_leads
from ecgcodecs.formats.wfdb.header import ABSENT
from ecgcodecs.formats.wfdb.storage import NULL, STORAGES, Values, frames_per_block, interleave
from ecgcodecs.parsing.comments import COUNTER_KEY, comment_lines, one_line, zone_lines
from ecgcodecs.parsing.fields import format_start
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.parsing.text import ascii_text, identifier, plain_decimal, unused
from ecgcodecs.record import Calibration, Lead, Record

_FORMATS_BY_WIDTH = (80, 310, 212, 16, 24, 32)
_INVALID = -(2**31)
"""Marks invalid samples until the storage format, and so its marker, is known."""
_SPOOL_IN_MEMORY_BYTES = 16 << 20
# The C library's limits; see wfdb.h.
_LONGEST_NAME, _LONGEST_UNIT, _LONGEST_DESCRIPTION = 50, 50, 100
_REAL = r"[-+]?(?:\d{1,20}\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?"
_COUNTER = re.compile(rf"/({_REAL})(?:\(({_REAL})\))?", re.ASCII)


def _write(record: Record, create: CreateFile) -> list[str]:
    writer = _Writer(record, create)
    framings = frame_leads(record.leads)
    if not framings:
        raise FormatError("A record without samples cannot be written as WFDB.")
    name = writer.write_record(record.name, framings[0])
    if name != record.name:
        writer.notes.append(f"The record is named {name}, since WFDB allows no {record.name!r}.")
    for framing in framings[1:]:
        other = writer.write_record(f"{name}_{framing.rate:.0f}Hz", framing)
        writer.notes.append(
            f"The leads at {framing.rate:g} Hz fit no frame with the others, "
            f"so they are the separate record {other}."
        )
    for group in record.groups:
        for framing in frame_leads(group.leads):
            other = writer.write_record(f"{name}_{group.name}", framing)
            writer.notes.append(f"The group {group.name!r} is the separate record {other}.")
    writer.write_annotations(name)
    if record.gaps:
        writer.notes.append(
            "Pauses in the recording are listed in header comments; "
            "other WFDB readers show the signal without them."
        )
    if zone_lines(record):
        writer.notes.append("WFDB has no time zones: other readers see only the local time.")
    return list(dict.fromkeys(writer.notes))


export = Exporter("WFDB", _write, everything)


@dataclass(frozen=True)
class _Written:
    """What a header has to say about a signal file."""

    file: str
    format: int
    first_values: Sequence[int]
    checksums: Sequence[int]


class _Writer:
    def __init__(self, record: Record, create: CreateFile) -> None:
        self._record = record
        self._create = create
        self._names: set[str] = set()
        self.notes: list[str] = []

    def write_record(self, wanted_name: str, framing: Framing) -> str:
        name = self._new_name(identifier(wanted_name, _LONGEST_NAME))
        segments, frames = framing.segments, framing.frames
        framing = replace(framing, leads=self._respelled(framing.leads, len(segments) > 1))
        for lead, count in framing.columns:
            if missing := frames * count - len(lead):
                self.notes.append(
                    f"Lead {lead.name!r} ends with {missing:,} added invalid samples, "
                    "since all WFDB signals last the same number of frames."
                )
        if len(segments) == 1:
            title, lines = name, self._write_segment(name, framing, 0, frames)
        else:
            title, lines = f"{name}/{len(segments) + 1}", self._write_segments(name, framing)
        first_line = self._record_line(title, framing, frames)
        if self._record.start is not None:
            first_line += f" {format_start(self._record.start)}"
        comments = [*comment_lines(self._record), *zone_lines(self._record)]
        self._write_header(name, [first_line, *lines], comments)
        return name

    def write_annotations(self, name: str) -> None:
        taken = {"hea", "dat"}
        for source in self._record.annotations:
            suffix = unused(identifier(source.name, _LONGEST_NAME, "atr"), taken, _LONGEST_NAME)
            if suffix != source.name:
                self.notes.append(f"The annotations {source.name!r} are in {name}.{suffix}.")
            with self._create(f"{name}.{suffix}") as sink:
                sink.write(encode_annotations(source, self.notes))

    def _new_name(self, name: str, suffix: str = "") -> str:
        return unused(name[: _LONGEST_NAME - len(suffix)] + suffix, self._names, _LONGEST_NAME)

    def _write_segments(self, name: str, framing: Framing) -> list[str]:
        """A variable layout, the one kind of record in which gains may change."""
        layout = self._new_name(name, "_layout")
        zeros = [0] * len(framing.leads)
        lines = self._signal_lines(framing, 0, _Written(ABSENT, NULL, zeros, zeros))
        self._write_header(layout, [self._record_line(layout, framing, 0), *lines], ())
        # A segment can be opened on its own, so it too has to say that it is lossy.
        comments = list(comment_lines(Record((), lossy=self._record.lossy)))
        listing = [f"{layout} 0"]
        for number, (first, stop) in enumerate(framing.segments, 1):
            segment = self._new_name(name, f"_{number:04}")
            lines = self._write_segment(segment, framing, first, stop)
            first_line = self._record_line(segment, framing, stop - first)
            self._write_header(segment, [first_line, *lines], comments)
            listing.append(f"{segment} {stop - first}")
        return listing

    def _write_segment(self, name: str, framing: Framing, first: int, stop: int) -> list[str]:
        """Writes the signal file, and returns the header's lines for it."""
        width = sum(framing.per_frame)
        step = frames_per_block(width)
        # The format depends on the extremes. Spooling spares decoding the samples twice.
        with tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY_BYTES) as spool:
            peak = 0
            for start in range(first, stop, step):
                frames = self._frames(framing, start, min(start + step, stop))
                # The absolute value of _INVALID wraps round to itself, so it is never the peak.
                peak = max(peak, int(np.abs(frames).max()))
                metering.report(written=frames.nbytes)
                spool.write(frames.tobytes())
            number = _choose_format(framing.leads, peak)
            storage = STORAGES[number]
            starts = np.cumsum([0, *framing.per_frame[:-1]])
            sums = np.zeros(width, np.int64)
            first_values: list[int] = []
            spool.seek(0)
            with self._create(f"{name}.dat") as sink:
                while data := spool.read(4 * step * width):
                    values = np.maximum(np.frombuffer(data, np.int32), -(1 << storage.bits - 1))
                    first_values = first_values or values[starts].tolist()
                    sums += np.einsum("ij->j", values.reshape(-1, width), dtype=np.int64)
                    sink.write(storage.pack(values))
        checksums = np.add.reduceat(sums, starts).astype(np.int16).tolist()
        written = _Written(f"{name}.dat", number, first_values, checksums)
        return self._signal_lines(framing, first, written)

    def _frames(self, framing: Framing, first: int, stop: int) -> Values:
        signals: list[Values] = []
        for lead, count in framing.columns:
            digital = lead.read(first * count, stop * count)
            if lead.invalid_code != _INVALID and digital.min(initial=0) == _INVALID:
                self.notes.append(f"In lead {lead.name!r}, WFDB reads {_INVALID} as invalid.")
            values = np.full((stop - first) * count, _INVALID, np.int32)
            values[: len(digital)] = digital
            values[: len(digital)][lead.invalid_in(digital)] = _INVALID
            signals.append(values)
        return interleave(signals, framing.per_frame, np.int32)

    def _record_line(self, title: str, framing: Framing, frames: int) -> str:
        rate = plain_decimal(framing.rate)
        counter = _COUNTER.fullmatch(self._record.metadata.get(COUNTER_KEY, ""))
        if counter:
            frequency = float(counter[1]) if float(counter[1]) > 0 else framing.rate
            rate += f"/{plain_decimal(frequency)}"
            rate += f"({plain_decimal(float(counter[2]))})" if counter[2] else ""
        return f"{title} {len(framing.leads)} {rate} {frames}"

    def _signal_lines(self, framing: Framing, frame: int, written: _Written) -> list[str]:
        lines = []
        for number, (lead, count) in enumerate(framing.columns):
            part = [part for part in lead.calibrations if part.start <= frame * count][-1]
            fields = (
                written.file,
                f"{written.format}x{count}" if count > 1 else written.format,
                f"{plain_decimal(part.gain or 0)}({self._baseline(lead, part)})/{lead.unit}",
                lead.bits or 0,
                lead.adc_zero,
                written.first_values[number],
                written.checksums[number],
                0,
                lead.name,
            )
            lines.append(" ".join(map(str, fields)))
        return lines

    def _baseline(self, lead: Lead, part: Calibration) -> int:
        baseline = round(part.baseline)
        if abs(part.baseline - baseline) > 1e-9:
            shift = (part.baseline - baseline) / (part.gain or 1)
            self.notes.append(
                f"WFDB baselines are whole numbers: that of lead {lead.name!r} was rounded, "
                f"which moves its values by {shift:.3g} {lead.unit if part.gain else 'steps'}."
            )
        return baseline

    def _respelled(self, leads: Sequence[Lead], distinct: bool) -> list[Lead]:
        """Names and units that a header can hold. Segments find their leads by name."""
        taken: set[str] = set()
        respelled = []
        for number, lead in enumerate(leads):
            name = " ".join(filter(None, one_line(lead.name).split("\t"))) or f"signal {number}"
            name = name[:_LONGEST_DESCRIPTION].strip()
            if distinct:
                name = unused(ascii_text(name) or f"signal {number}", taken, _LONGEST_DESCRIPTION)
            # Readers drop what is not ASCII, which would turn µV into V. No unit would mean mV.
            unit = re.sub(r"[^\w^?%/-]+", "_", ascii_text(lead.unit))[:_LONGEST_UNIT] or "NU"
            if name != lead.name:
                self.notes.append(f"Lead {lead.name!r} is named {name!r}.")
            if unit != lead.unit:
                self.notes.append(f"The unit {lead.unit!r} is written as {unit}.")
            respelled.append(replace(lead, name=name, unit=unit))
        return respelled

    def _write_header(self, name: str, lines: Sequence[str], comments: Iterable[str]) -> None:
        text = "".join(f"{line}\n" for line in (*lines, *(f"# {c}".rstrip() for c in comments)))
        with self._create(f"{name}.hea") as sink:
            sink.write(text.encode())


def _choose_format(leads: Sequence[Lead], peak: int) -> int:
    """The narrowest that holds the samples; below 16 bits only if the leads came from one."""
    markers = {-(1 << STORAGES[number].bits - 1): number for number in _FORMATS_BY_WIDTH}
    lowest = min(lead.invalid_code if lead.invalid_code in markers else -(2**15) for lead in leads)
    bits = min(max(lead.bits or 0 for lead in leads), 32)
    needed = max(peak + 1, -(lowest or 0), 2**bits // 2)
    return next(number for marker, number in markers.items() if needed <= -marker)

"""Joins a header, its segments, signal files and annotation files into a Record."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.wfdb import envelope
from ecgcodecs.formats.wfdb.annotations import load_annotations
from ecgcodecs.formats.wfdb.header import ABSENT, Header, Signal, load_header
from ecgcodecs.formats.wfdb.locate import UNREAD_SUFFIXES, Locator
from ecgcodecs.formats.wfdb.signalfile import BlockCache, LeadSamples, SignalFile, Stretch
from ecgcodecs.formats.wfdb.storage import FLAC_BITS
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.comments import COUNTER_KEY, with_comments
from ecgcodecs.record import AnnotationSet, Calibration, Lead, Original, Record
from ecgcodecs.record.repeats import with_repeats
from ecgcodecs.record.units import microvolts_per

_WARNINGS_SHOWN = 20
_PADDING_SAMPLES = 4096
"""Writers may fill up a signal file's last disk block."""


def read_record(main: Path, named: Sequence[Path]) -> Record:
    header = load_header(main)
    locator = Locator(main, named)
    assembly = _Assembly(header, locator)
    leads = assembly.leads()
    side_files = locator.side_files(header.name)
    duration = Record(leads).duration
    annotations = tuple(_annotation_sets(side_files, header.rate, duration, assembly.warnings))
    files = _by_name([*locator.found, *side_files], locator)
    rebuildable = not any(region.file.format in FLAC_BITS for region in assembly.regions)
    write_envelope = partial(envelope.write, files, assembly.regions, leads)
    record = Record(
        leads=leads,
        name=header.name.replace("\\", "/").rpartition("/")[2].removesuffix(".mat") or "record",
        start=assembly.start,
        annotations=annotations,
        metadata={COUNTER_KEY: header.counter} if header.counter else {},
        warnings=_shortened(assembly.warnings),
        original=Original("wfdb", files, write_envelope if rebuildable else None),
    )
    return with_comments(record, header.comments)


class _Assembly:
    """Lays segments end to end. An ordinary record is a single segment."""

    def __init__(self, header: Header, locator: Locator) -> None:
        self._header = header
        self._locator = locator
        self._frames = 0
        self._layout = header.signals
        self._matched_by_name = False
        self._stretches: dict[int, list[Stretch]] = defaultdict(list)
        self.regions: list[envelope.Region] = []
        self.warnings = list(header.warnings)
        self.start = header.start
        if header.segments:
            self._add_segments()
        else:
            self._add_signals(header, header.frames)
            for region in self.regions:
                self.warnings += _surplus_warnings(region.file)

    def leads(self) -> tuple[Lead, ...]:
        if not (self._frames and self._layout):
            raise FormatError(f"The record in {self._header.source} has no samples.")
        cache = BlockCache()
        return tuple(self._lead(number, cache) for number in range(len(self._layout)))

    def _add_segments(self) -> None:
        master = self._header
        headers = self._segment_headers()
        self._layout = next((header.signals for header in headers.values()), [])
        self._matched_by_name = master.segments[0].frames == 0
        if self.start is None and master.segments[0].name in headers:
            self.start = headers[master.segments[0].name].start
        self._check_length(sum(segment.frames for segment in master.segments))
        for segment in master.segments:
            if segment.name == ABSENT or not segment.frames:
                self._frames += segment.frames
                continue
            header = headers[segment.name]
            if header.frames not in (None, segment.frames):
                self.warnings.append(
                    f"{header.source} declares {header.frames:,} frames, "
                    f"but {master.source} gives it {segment.frames:,}, which were read."
                )
            self._add_signals(header, segment.frames)
        if master.frames not in (None, self._frames):
            self.warnings.append(
                f"{master.source} declares {master.frames:,} frames, "
                f"but its segments add up to {self._frames:,}."
            )

    def _check_length(self, frames: int) -> None:
        samples = frames * sum(signal.per_frame for signal in self._layout)
        if samples > limits.MAX_SAMPLES:
            raise FormatError(
                f"{self._header.source} declares {samples:,} samples; "
                f"the limit is {limits.MAX_SAMPLES:,}."
            )

    def _segment_headers(self) -> dict[str, Header]:
        uses = Counter(segment.name for segment in self._header.segments if segment.name != ABSENT)
        headers, signals = {}, 0
        for name, count in uses.items():
            headers[name] = self._segment_header(name)
            signals += count * len(headers[name].signals)
            if signals > limits.MAX_SEGMENT_SIGNALS:
                raise FormatError(
                    f"The segments of {self._header.source} hold more signals than the limit, "
                    f"{limits.MAX_SEGMENT_SIGNALS:,} in all."
                )
        return headers

    def _segment_header(self, name: str) -> Header:
        master = self._header
        header = load_header(self._locator.find(f"{name}.hea", master.source))
        if header.segments:
            raise FormatError(f"The segment {header.source} has segments of its own.")
        if not math.isclose(header.rate, master.rate, rel_tol=1e-6):
            raise FormatError(
                f"The segment {header.source} is sampled at {header.rate:g} Hz, "
                f"but {master.source} at {master.rate:g} Hz."
            )
        self.warnings += header.warnings
        return header

    def _add_signals(self, header: Header, frames: int | None) -> None:
        lead_numbers = self._lead_numbers(header)
        if not self._matched_by_name and lead_numbers and len(header.signals) < len(self._layout):
            self.warnings.append(
                f"The segment {header.source} has fewer signals than the first; "
                "they were matched by their order."
            )
        by_path: dict[Path, list[int]] = defaultdict(list)
        for number in lead_numbers:
            by_path[self._locator.find(header.signals[number].file, header.source)].append(number)
        files = [
            SignalFile(path, [header.signals[number] for number in numbers], header.source)
            for path, numbers in by_path.items()
        ]
        if frames is None:
            frames = min((file.frames_present() for file in files), default=0)
        self._check_length(frames)
        for file, numbers in zip(files, by_path.values(), strict=True):
            sums = file.scan(frames)
            # Checksums hold only for the length that their own header states.
            if header.frames == frames:
                self.warnings += _checksum_warnings(file, sums)
            leads = [lead_numbers[number] for number in numbers]
            self.regions.append(envelope.Region(file, leads, self._frames))
            for column, lead in enumerate(leads):
                self._stretches[lead].append(Stretch(file, column, self._frames))
        self._frames += frames

    def _lead_numbers(self, header: Header) -> dict[int, int]:
        """For each signal that a segment stores, the lead that it continues."""
        known = {key: number for number, key in enumerate(_occurrences(self._layout))}
        leads = {}
        for number, key in enumerate(_occurrences(header.signals)):
            signal = header.signals[number]
            if not signal.is_stored:
                continue
            lead = known.get(key) if self._matched_by_name else number
            if lead is None:
                raise FormatError(
                    f"The segment {header.source} has a signal {signal.name!r} "
                    "that the record's layout header does not list."
                )
            if lead >= len(self._layout):
                raise FormatError(
                    f"The segment {header.source} has {len(header.signals)} signals "
                    f"where the first segment has {len(self._layout)}."
                )
            if signal.per_frame != self._layout[lead].per_frame:
                raise FormatError(
                    f"In the segment {header.source}, {signal.name!r} changes its sampling rate."
                )
            leads[number] = lead
        return leads

    def _lead(self, number: int, cache: BlockCache) -> Lead:
        declared, stretches = self._layout[number], self._stretches[number]
        name = declared.name or f"signal {number}"
        # A segment's own figures describe its samples; the layout header's may differ.
        signals = [stretch.signal for stretch in stretches] or [declared]
        widest = max(signals, key=lambda signal: signal.bits or 0)
        unit = signals[0].unit
        parts = [Calibration(0, signals[0].gain, signals[0].baseline)]
        for stretch in stretches[1:]:
            part = Calibration(stretch.start, self._gain_in(unit, stretch), stretch.signal.baseline)
            if replace(part, start=parts[-1].start) != parts[-1]:
                parts.append(part)
        samples = LeadSamples(stretches, self._frames * declared.per_frame, cache)
        return Lead(
            name=name,
            rate=self._header.rate * declared.per_frame,
            samples=with_repeats(samples, samples.repeats()),
            gain=parts[0].gain,
            baseline=parts[0].baseline,
            unit=unit,
            bits=widest.bits,
            adc_zero=widest.adc_zero,
            invalid_code=samples.invalid_code,
            recalibrations=tuple(parts[1:]),
        )

    def _gain_in(self, unit: str, stretch: Stretch) -> float | None:
        signal = stretch.signal
        if signal.gain is None or signal.unit == unit:
            return signal.gain
        wanted, given = microvolts_per(unit), microvolts_per(signal.unit)
        if wanted and given:
            return signal.gain * wanted / given
        self.warnings.append(
            f"In {stretch.file.source}, {signal.name!r} is in {signal.unit} instead of {unit}; "
            "that stretch was read as uncalibrated."
        )
        return None


def _occurrences(signals: Sequence[Signal]) -> list[tuple[str, int]]:
    """Tells signals of one name apart by their order."""
    seen: Counter[str] = Counter()
    keys = []
    for signal in signals:
        keys.append((signal.name, seen[signal.name]))
        seen[signal.name] += 1
    return keys


def _checksum_warnings(file: SignalFile, sums: Sequence[int]) -> Iterator[str]:
    for number, (signal, total) in enumerate(zip(file.signals, sums, strict=True)):
        # Writers that compute no checksum put 0.
        if signal.checksum and (total - signal.checksum) % 65536:
            yield (
                f"The checksum of {signal.name or f'signal {number}'} in {file.path.name} is "
                f"{(total + 32768) % 65536 - 32768}, but {file.source} gives {signal.checksum}: "
                "the samples may have changed since they were recorded."
            )


def _surplus_warnings(file: SignalFile) -> Iterator[str]:
    surplus = file.frames_present() - file.frames - max(signal.skew for signal in file.signals)
    if surplus * file.width > _PADDING_SAMPLES:
        yield (
            f"{file.path.name} holds {surplus:,} more frames than {file.source} accounts for. "
            "They were not read as samples, and only a lossless result keeps them."
        )


def _annotation_sets(
    paths: Sequence[Path], rate: float, duration: float, warnings: list[str]
) -> Iterator[AnnotationSet]:
    count = 0
    for path in paths:
        if path.suffix.lower() in UNREAD_SUFFIXES:
            continue
        try:
            loaded = load_annotations(path, rate, duration, warnings, count)
        except FormatError as error:
            warnings.append(f"{error} The file is kept, but its annotations were not read.")
        else:
            count += len(loaded.items)
            yield loaded


def _by_name(paths: Sequence[Path], locator: Locator) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for path in paths:
        name = locator.name_in_upload(path)
        if files.setdefault(name, path) != path:
            raise FormatError(f"Two different files of this record are named {name}.")
    return files


def _shortened(warnings: Sequence[str]) -> tuple[str, ...]:
    distinct = tuple(dict.fromkeys(warnings))
    if len(distinct) <= _WARNINGS_SHOWN:
        return distinct
    return (
        *distinct[:_WARNINGS_SHOWN],
        f"There are {len(distinct) - _WARNINGS_SHOWN} more warnings.",
    )

"""Follows an MFER file's definitions, and joins its frames of samples into series."""

import codecs
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.mfer.channels import (
    BEAT_TYPES,
    DEFAULT_RATE,
    Channel,
    Value,
    channel_of,
    rate_of,
)
from ecgcodecs.formats.mfer.runs import Run, Stored, runs_of
from ecgcodecs.formats.mfer.tags import Definition, Tag, definitions
from ecgcodecs.parsing.limits import MAX_LEADS, MAX_MFER_DEFINITIONS, MAX_MFER_LAYOUTS
from ecgcodecs.record import Gap

_LISTED = (Tag.FILTER, Tag.COMMENT, Tag.EVENT, Tag.VALUE)
_OF_CHANNELS = (
    *(Tag.BLOCK, Tag.CHANNELS, Tag.SEQUENCES, Tag.WAVEFORM_TYPE, Tag.LEAD, Tag.DATA_TYPE),
    *(Tag.INTERVAL, Tag.RESOLUTION, Tag.OFFSET, Tag.NULL, Tag.BYTE_ORDER),
)
_CHARACTER_SETS = {
    "ansix34": "ascii",
    "unicode": "utf-8",
    "jisx0201": "shift_jis",
    "jisx0208": "iso2022_jp",
    "jisx0212": "iso2022_jp_1",
    "rfc1468": "iso2022_jp",
}
_ENCODINGS = re.compile(r"ascii|utf-(8|16)|iso|cp\d|shift_jis|euc|gb|big5|koi8")


@dataclass(eq=False)
class Series:
    """Frames that continue each other."""

    waveform_type: int
    channels: tuple[Channel, ...]
    stored: list[Stored]
    start: float
    """In seconds from the file's time of measurement."""
    gaps: list[Gap] = field(default_factory=list)
    paused: float = 0.0

    @property
    def recorded(self) -> float:
        return len(self.stored[0]) / self.channels[0].rate

    @property
    def end(self) -> float:
        return self.start + self.paused + self.recorded


@dataclass(frozen=True, slots=True)
class Listed:
    """One of the definitions that add to those before, such as an event."""

    value: Value
    channel: int | None
    waveform_type: int
    rate: float
    """Of the ticks that it counts in."""


class Contents:
    def __init__(self, path: Path) -> None:
        self.series: list[Series] = []
        self.runs: list[Run] = []
        self.general: dict[int, Value] = {}
        """The last definition of each tag that applies to all channels."""
        self.listed: defaultdict[int, list[Listed]] = defaultdict(list)
        self.warnings: dict[str, None] = {}
        self._path = path
        self._own: defaultdict[int, dict[int, Value]] = defaultdict(dict)
        self._order: Literal["big", "little"] = "big"
        self._encoding: str | None = None
        self._channels: tuple[Channel, ...] = ()
        self._known: dict[tuple[object, ...], Channel] = {}
        self._latest: dict[tuple[int, tuple[Channel, ...]], Series] = {}
        self._columns = self._leads = 0
        self._end = 0.0
        for definition in definitions(path):
            self._follow(definition)

    def value(self, tag: Tag) -> Value:
        return self.general.get(tag, Value())

    def _follow(self, definition: Definition) -> None:
        tag, channel = definition.tag, definition.channel
        value = Value(definition.value, self._order, self._encoding)
        if tag in _OF_CHANNELS:
            self._channels = ()
        if tag == Tag.SAMPLES:
            if definition.length:
                self._add_frame(definition)
        elif tag == Tag.BYTE_ORDER:
            if value.number() > 1:
                raise FormatError(f"Its byte order is {value.number()}, and not 0 or 1.")
            self._order = "little" if value.number() else "big"
        elif tag == Tag.CHARACTER_SET:
            self._encoding = self._encoding_named(Value(definition.value).text())
        elif tag == Tag.COMPRESSION and value.number(0, 2):
            raise FormatError("Its contents are compressed; export them without compression.")
        elif tag in _LISTED:
            items = self.listed[tag]
            metering.report(memory=metering.EVENT_BYTES * len(items))
            items.append(Listed(value, channel, self._waveform_type, self._rate(channel)))
        elif channel is None or (channel < MAX_LEADS and tag in _OF_CHANNELS):
            if tag == Tag.CHANNELS and channel is None and self.value(Tag.CHANNELS):
                self._own.clear()
            defined = self.general if channel is None else self._own[channel]
            if value:
                defined[tag] = value
            else:
                defined.pop(tag, None)

    @property
    def _waveform_type(self) -> int:
        return self.value(Tag.WAVEFORM_TYPE).number(0, 2)

    def _rate(self, channel: int | None) -> float:
        own = {} if channel is None else self._own.get(channel, {})
        return rate_of(own.get(Tag.INTERVAL) or self.value(Tag.INTERVAL))

    def _encoding_named(self, name: str) -> str | None:
        known = _CHARACTER_SETS.get(re.sub(r"[\W_]", "", name.lower()))
        with suppress(LookupError, ValueError):
            if _ENCODINGS.match(encoding := known or codecs.lookup(name or "ascii").name):
                return encoding
        self.warnings["Its character set is not known, so names may be garbled."] = None
        return None

    def _defined_channels(self) -> tuple[Channel, ...]:
        count = self.value(Tag.CHANNELS).number() if self.value(Tag.CHANNELS) else 1
        if not 1 <= count <= MAX_LEADS:
            raise FormatError(f"It declares {count:,} channels; 1 to {MAX_LEADS:,} can be read.")
        first = {tag: value for tag, value in self.general.items() if tag in _OF_CHANNELS}
        # A lead's name that is given for all channels names only the first.
        later = {tag: value for tag, value in first.items() if tag != Tag.LEAD}
        return tuple(self._channel(n, (later if n else first) | self._own[n]) for n in range(count))

    def _channel(self, number: int, defined: dict[int, Value]) -> Channel:
        """Some files repeat every definition before each frame, so a channel is worked out once."""
        key = (number, self._order, *defined.items())
        if channel := self._known.get(key):
            return channel
        if len(self._known) >= MAX_MFER_LAYOUTS:
            raise FormatError(f"It defines channels in more than {MAX_MFER_LAYOUTS:,} ways.")
        if Tag.INTERVAL not in defined:
            default = f"It states no sampling rate, so MFER's {DEFAULT_RATE:g} Hz is taken."
            self.warnings[default] = None
        self._known[key] = channel_of(defined, number, self._order, self.value(Tag.MODEL).text())
        return self._known[key]

    def _add_frame(self, samples: Definition) -> None:
        self._channels = self._channels or self._defined_channels()
        series = self._series_to_extend()
        offset, stop, done = samples.start, samples.start + samples.length, 0
        counts = [channel.sequences or samples.length for channel in self._channels]
        # A channel with fewer sequences than the others drops out of the later ones.
        for last in sorted(set(counts)):
            rows = zip(series.stored, self._channels, counts, strict=True)
            blocks = [(stored, channel.block) for stored, channel, count in rows if count >= last]
            self._count_columns(len(blocks))
            for run in runs_of(offset, max(stop - offset, 0), last - done, blocks):
                self._count_columns(len(run.columns) == 1 < len(blocks))
                self.runs.append(run)
                for stored, place in run.places():
                    stored.extend(run, place)
            offset += (last - done) * sum(count * x.dtype.itemsize for x, count in blocks)
            done = last
        if offset < stop:
            self.warnings["A frame has more bytes than it declares; they are not read."] = None
        elif offset > stop and all(channel.sequences for channel in self._channels):
            self.warnings["A frame has fewer samples than it declares."] = None
        self._end = series.end

    def _count_columns(self, count: int) -> None:
        self._columns += count
        metering.report(memory=metering.EVENT_BYTES * self._columns)
        if self._columns > MAX_MFER_DEFINITIONS:
            raise FormatError(
                f"Its frames have more than {MAX_MFER_DEFINITIONS:,} channels in all."
            )

    def _series_to_extend(self) -> Series:
        """Without a pointer, a frame follows the last one with the same channels."""
        kind, channels = self._waveform_type, self._channels
        pointer = self.general.pop(Tag.POINTER, None)
        start = pointer.number(signed=True) / self._rate(None) if pointer else None
        series = None if kind in BEAT_TYPES else self._latest.get((kind, channels))
        if series:
            pause = 0.0 if start is None else start - series.end
            half_sample = 0.5 / min(channels[0].rate, self._rate(None))
            if pause > half_sample:
                series.gaps.append(Gap(series.recorded, pause))
                series.paused += pause
            if pause >= -half_sample:
                return series
        self._leads += len(channels)
        if self._leads > MAX_LEADS:
            raise FormatError(f"It has more than {MAX_LEADS:,} leads.")
        if start is None:
            start = self._end if any(x.waveform_type == kind for x in self.series) else 0.0
        stored = [Stored(self._path, channel.dtype, channel.null) for channel in channels]
        self.series.append(Series(kind, channels, stored, start))
        self._latest[kind, channels] = self.series[-1]
        return self.series[-1]

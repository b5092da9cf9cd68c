"""A recording as integers, read in windows so that memory does not grow with its length."""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.errors import FormatError, UsageError
from ecgcodecs.record.samples import ArraySamples, Samples, SlicedSamples
from ecgcodecs.record.units import looks_like_ecg, microvolts_per

WINDOW_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Calibration:
    """From sample `start` on, physical = (digital − baseline) / gain."""

    start: int
    gain: float | None
    baseline: float


@dataclass(frozen=True, eq=False)
class Lead:
    """One channel. Its integers fit in 32 signed bits."""

    name: str
    rate: float
    """Samples a second; may be fractional."""
    samples: Samples = field(default_factory=lambda: ArraySamples([]))
    """An array or a list of integers is wrapped in ArraySamples."""
    _: KW_ONLY
    gain: float | None = None
    """ADC steps per `unit`; None where the file gives no calibration."""
    baseline: float = 0.0
    """The digital value that stands for zero."""
    unit: str = "mV"
    bits: int | None = None
    """The ADC's resolution, where the file states one."""
    adc_zero: int = 0
    """The middle of the ADC's range."""
    invalid_code: int | None = None
    """The digital value that marks a missing sample."""
    recalibrations: tuple[Calibration, ...] = ()
    """Later changes of gain and baseline, in order."""
    ecg: bool | None = None
    """Whether the format or the user says that this is ECG; None leaves it to name and unit."""

    def __post_init__(self) -> None:
        if not hasattr(self.samples, "read"):
            object.__setattr__(self, "samples", ArraySamples(cast(ArrayLike, self.samples)))
        if not (math.isfinite(self.rate) and self.rate > 0):
            raise FormatError(f"Lead {self.name!r} has a sampling rate of {self.rate}.")
        for part in self.calibrations:
            if part.gain is not None and (part.gain == 0 or not math.isfinite(part.gain)):
                raise FormatError(f"Lead {self.name!r} has a gain of {part.gain}.")
            if not math.isfinite(part.baseline):
                raise FormatError(f"Lead {self.name!r} has a baseline of {part.baseline}.")

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def duration(self) -> float:
        return len(self) / self.rate

    @property
    def is_ecg(self) -> bool:
        """Whether lossy coding may touch this lead."""
        return looks_like_ecg(self.name, self.unit) if self.ecg is None else self.ecg

    @property
    def is_calibrated(self) -> bool:
        """Whether the size of an ADC step is known in µV, all along the lead."""
        return all(map(self.microvolts_per_step, self.calibrations))

    @property
    def digital(self) -> Ints:
        """All the integers at once. For long records use `read` or `windows`."""
        return self.read(0, len(self))

    @property
    def invalid(self) -> Bools:
        return self.invalid_in(self.digital)

    @property
    def physical(self) -> Floats:
        """All the values in `unit`, with NaN for invalid samples."""
        return self.read_physical(0, len(self))

    @property
    def calibrations(self) -> tuple[Calibration, ...]:
        return (Calibration(0, self.gain, self.baseline), *self.recalibrations)

    def read(self, start: int, stop: int) -> Ints:
        stop = min(max(stop, 0), len(self))
        return self.samples.read(min(max(start, 0), stop), stop)

    def read_physical(self, start: int, stop: int) -> Floats:
        """As `read`, in `unit`. Without a calibration the values stay in ADC steps."""
        digital = self.read(start, stop)
        values = np.empty(len(digital))
        for span, part in self.calibrations_in(max(start, 0), max(start, 0) + len(digital)):
            values[span] = (digital[span] - part.baseline) / (part.gain or 1.0)
        values[self.invalid_in(digital)] = np.nan
        return values

    def windows(self, size: int = WINDOW_SAMPLES) -> Iterator[tuple[int, Ints]]:
        """Each window's first sample number and its integers."""
        for start in range(0, len(self), size):
            yield start, self.read(start, start + size)

    def invalid_in(self, digital: Ints) -> Bools:
        if self.invalid_code is None:
            return np.zeros(len(digital), dtype=bool)
        return digital == self.invalid_code

    def calibrations_in(self, start: int, stop: int) -> Iterator[tuple[slice, Calibration]]:
        """The calibrations that apply from `start` to `stop`, with slices relative to `start`."""
        parts = self.calibrations
        ends = [part.start for part in parts[1:]] + [len(self)]
        for part, end in zip(parts, ends, strict=True):
            first, last = max(part.start, start), min(end, stop)
            if first < last:
                yield slice(first - start, last - start), part

    def baselines(self, start: int, stop: int) -> Floats:
        """The baseline at each sample from `start` to `stop`."""
        baselines = np.empty(stop - start)
        for span, part in self.calibrations_in(start, stop):
            baselines[span] = part.baseline
        return baselines

    def microvolts_per_step(self, part: Calibration) -> float | None:
        """The size of one ADC step, or None where it is unknown or not a voltage."""
        scale = microvolts_per(self.unit)
        return None if scale is None or part.gain is None else scale / abs(part.gain)

    def index_at(self, seconds: float) -> int:
        """The first sample at or after `seconds`."""
        # The margin keeps 0.1 s × 360 Hz = 36.00000000000001 on sample 36.
        return max(math.ceil(min(seconds * self.rate - 1e-6, len(self))), 0)

    def slice(self, start: int, stop: int) -> Self:
        """A view of samples `start` to `stop`."""
        current = [part for part in self.calibrations if part.start <= start][-1]
        later = [part for part in self.recalibrations if start < part.start < stop]
        return replace(
            self,
            samples=SlicedSamples(self.samples, start, stop),
            gain=current.gain,
            baseline=current.baseline,
            recalibrations=tuple(replace(part, start=part.start - start) for part in later),
        )


@dataclass(frozen=True, eq=False)
class Group:
    """Leads beside the main ones, such as median beats. They are always kept exact."""

    name: str
    leads: tuple[Lead, ...]


@dataclass(frozen=True)
class Gap:
    """After `at` seconds of signal, the recorder paused for `duration` seconds."""

    at: float
    duration: float


@dataclass(frozen=True)
class Annotation:
    """An event, timed in ticks of its set's rate. The last three fields are WFDB's."""

    tick: int
    label: str
    note: str = ""
    duration: int = 0
    channel: int = 0
    subtype: int = 0
    number: int = 0


@dataclass(frozen=True)
class AnnotationSet:
    """The annotations from one source, such as a WFDB annotator."""

    name: str
    rate: float
    items: tuple[Annotation, ...]


@dataclass(frozen=True, eq=False)
class Original:
    """The uploaded files, and what their format needs beside the samples to rebuild them."""

    format: str
    files: Mapping[str, Path]
    """Each file's name in the upload, and where it is now."""
    envelope: Callable[[], Iterable[bytes]] | None
    """Yields every byte that is not a sample; None where the files cannot be rebuilt."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """The signal parameters that the user supplied, which reading the files again needs."""


@dataclass(frozen=True, eq=False)
class Record:
    """Leads and everything that was recorded about them. Times count signal, not gaps."""

    leads: tuple[Lead, ...]
    name: str = "record"
    _: KW_ONLY
    start: dt.datetime | dt.time | None = None
    groups: tuple[Group, ...] = ()
    gaps: tuple[Gap, ...] = ()
    annotations: tuple[AnnotationSet, ...] = ()
    patient: Mapping[str, str] = field(default_factory=dict)
    """Fields that identify a person: id, name, birth_date, sex and so on."""
    metadata: Mapping[str, str] = field(default_factory=dict)
    comments: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """What looked wrong in a file that could still be read."""
    lossy: str | None = None
    """How the samples came to differ from the recorded ones. Every export repeats it."""
    uploaded_bytes: int | None = None
    original: Original | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "leads", tuple(self.leads))

    @property
    def duration(self) -> float:
        return max((lead.duration for lead in self.leads), default=0.0)

    @property
    def all_leads(self) -> tuple[Lead, ...]:
        """The main leads, then those of each group."""
        return (*self.leads, *(lead for group in self.groups for lead in group.leads))

    def map_leads(self, change: Callable[[Lead], Lead]) -> Self:
        """The same record with `change` applied to each of `all_leads`, in that order."""
        leads = tuple(map(change, self.leads))
        groups = tuple(Group(group.name, tuple(map(change, group.leads))) for group in self.groups)
        return replace(self, leads=leads, groups=groups)

    def loaded(self) -> Self:
        """The same record with every sample in memory."""
        arrays = [np.empty(len(lead), dtype=np.int64) for lead in self.all_leads]
        for index, start, digital in read_in_step(self.all_leads):
            arrays[index][start : start + len(digital)] = digital
        return self.with_samples(map(ArraySamples, arrays))

    def with_samples(self, sources: Iterable[Samples]) -> Self:
        """The same record over other samples, one source for each of `all_leads`."""
        remaining = iter(sources)
        return self.map_leads(lambda lead: replace(lead, samples=next(remaining)))

    def select(self, names: Sequence[str]) -> Self:
        """Only the leads with these names, in this order."""
        self._require_leads(names)
        leads = tuple(
            lead for name in dict.fromkeys(names) for lead in self.leads if lead.name == name
        )
        return replace(self, leads=leads, original=None, uploaded_bytes=None)

    def with_ecg(self, names: Sequence[str]) -> Self:
        """Take exactly these leads as ECG, whatever their names and units suggest."""
        self._require_leads(names)
        leads = tuple(replace(lead, ecg=lead.name in names) for lead in self.leads)
        return replace(self, leads=leads)

    def between(self, start: float | None = None, end: float | None = None) -> Self:
        """A view of the samples from `start` up to `end`, in seconds."""
        if start is None and end is None:
            return self
        first, last = start or 0.0, math.inf if end is None else end
        if not 0 <= first < last:
            raise UsageError(f"A time range needs 0 <= start < end, not {first:g} to {last:g}.")
        leads = tuple(lead.slice(lead.index_at(first), lead.index_at(last)) for lead in self.leads)
        if not any(map(len, leads)):
            raise UsageError(
                f"No sample lies between {first:g} s and {last:g} s: "
                f"the record lasts {self.duration:g} s."
            )
        if all(len(part) == len(lead) for part, lead in zip(leads, self.leads, strict=True)):
            return self
        fastest = max(self.leads, key=lambda lead: (lead.index_at(first) < len(lead), lead.rate))
        first = fastest.index_at(first) / fastest.rate
        paused = sum(gap.duration for gap in self.gaps if gap.at <= first)
        return replace(
            self,
            leads=leads,
            start=_later(self.start, first + paused),
            gaps=tuple(Gap(g.at - first, g.duration) for g in self.gaps if first < g.at < last),
            annotations=tuple(_annotations_between(s, first, last) for s in self.annotations),
            original=None,
            uploaded_bytes=None,
        )

    def _require_leads(self, names: Sequence[str]) -> None:
        known = [lead.name for lead in self.leads]
        for name in names:
            if name not in known:
                raise UsageError(f"There is no lead {name!r}. This record has {', '.join(known)}.")


def read_in_step(leads: Sequence[Lead]) -> Iterator[tuple[int, int, Ints]]:
    """(lead's index, first sample, integers), with all leads advancing together.

    Leads share files and chunks, so reading one to its end first would read those many times.
    """
    count = -(-sum(map(len, leads)) // (4 * WINDOW_SAMPLES))
    for window in range(count):
        for index, lead in enumerate(leads):
            start, stop = len(lead) * window // count, len(lead) * (window + 1) // count
            if start < stop:
                yield index, start, lead.read(start, stop)


def _later(start: dt.datetime | dt.time | None, seconds: float) -> dt.datetime | dt.time | None:
    try:
        if isinstance(start, dt.time):
            return (dt.datetime.combine(dt.date.min, start) + dt.timedelta(0, seconds)).timetz()
        return None if start is None else start + dt.timedelta(seconds=seconds)
    except OverflowError:
        return None


def _annotations_between(source: AnnotationSet, start: float, end: float) -> AnnotationSet:
    offset = round(start * source.rate)
    items = (item for item in source.items if offset <= item.tick < end * source.rate - 1e-6)
    return replace(source, items=tuple(replace(item, tick=item.tick - offset) for item in items))

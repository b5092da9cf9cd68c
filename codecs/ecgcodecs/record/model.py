"""A recording: its leads, and everything that was recorded about them."""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ecgcodecs.errors import UsageError
from ecgcodecs.record import mappings
from ecgcodecs.record.description import Description
from ecgcodecs.record.lead import Lead, read_in_step
from ecgcodecs.record.samples import ArraySamples, Samples


@dataclass(frozen=True, eq=False)
class Group:
    """Leads beside the main ones, which are always kept exact.

    Attributes:
        name: What they are, such as "median" for median beats.
        leads: The group's leads.
    """

    name: str
    leads: tuple[Lead, ...]


@dataclass(frozen=True)
class Gap:
    """A pause of the recorder.

    Attributes:
        at: The seconds of recorded signal before the pause.
        duration: The length of the pause in seconds.
    """

    at: float
    duration: float


@dataclass(frozen=True)
class Annotation:
    """An event in a recording, such as a beat or a change of rhythm.

    Attributes:
        tick: Its time, in ticks of its set's rate.
        label: Its kind, such as WFDB's "N" for a normal beat.
        note: Any free text.
        duration: Its length in ticks.
        channel, subtype, number: WFDB's fields chan, subtyp and num.
    """

    tick: int
    label: str
    note: str = ""
    duration: int = 0
    channel: int = 0
    subtype: int = 0
    number: int = 0


@dataclass(frozen=True)
class AnnotationSet:
    """The annotations from one source.

    Attributes:
        name: The source, such as the WFDB annotator "atr".
        rate: The ticks in one second.
        items: The annotations.
    """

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
    """Leads, and everything that was recorded about them. Times count signal, not gaps.

    A record does not change. Its methods return new ones that share its samples.

    Attributes:
        leads: The main leads, which may differ in rate and length.
        name: What the recording is called. Exports name their files after it.
        start: When it began, as a date and time or as a time of day alone.
        groups: Further leads, such as median beats.
        gaps: Where the recorder paused.
        annotations: The events, in one set for each source.
        patient: The fields that identify a person: id, name, birth_date, sex and so on.
        metadata: Any other fields, such as the device.
        comments: Lines of free text.
        warnings: What looked wrong in a file that could still be read.
        lossy: How the samples came to differ from the recorded ones, or None if they do not. Every
            export repeats it.
        uploaded_bytes: The size of the files that it was read from.
        original: What `read` keeps so that those files can be restored. Its contents are internal.
    """

    leads: tuple[Lead, ...]
    name: str = "record"
    _: KW_ONLY
    start: dt.datetime | dt.time | None = None
    groups: tuple[Group, ...] = ()
    gaps: tuple[Gap, ...] = ()
    annotations: tuple[AnnotationSet, ...] = ()
    patient: Mapping[str, str] = field(default_factory=dict)
    metadata: Mapping[str, str] = field(default_factory=dict)
    comments: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    lossy: str | None = None
    uploaded_bytes: int | None = None
    original: Original | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "leads", tuple(self.leads))

    @property
    def duration(self) -> float:
        """The length of the longest main lead in seconds."""
        return max((lead.duration for lead in self.leads), default=0.0)

    @property
    def all_leads(self) -> tuple[Lead, ...]:
        """The main leads, then those of each group."""
        return (*self.leads, *(lead for group in self.groups for lead in group.leads))

    @property
    def description(self) -> Description:
        """The patient, device, filters, measurements and statements, typed alike for every format.

        It is a view of `start`, `patient`, `metadata` and `comments`.
        """
        return mappings.description_of(self)

    def with_description(self, description: Description | None = None, **changes: Any) -> Self:
        """Returns the record with another description, which is written into its mappings.

        The uploaded files, if they can be restored, stay as they were.

        Args:
            description: The whole new description. The default is the record's own.
            changes: Fields of `Description` to replace in it, such as `accession="A17"`.

        Raises:
            UsageError: There is no such field, or a value has the wrong type.
        """
        if unknown := changes.keys() - Description.__dataclass_fields__:
            raise UsageError(f"A description has no field {min(unknown)!r}.")
        return mappings.with_description(self, replace(description or self.description, **changes))

    def map_leads(self, change: Callable[[Lead], Lead]) -> Self:
        """Returns the record with the function `change` applied to each of `all_leads` in turn."""
        leads = tuple(map(change, self.leads))
        groups = tuple(Group(group.name, tuple(map(change, group.leads))) for group in self.groups)
        return replace(self, leads=leads, groups=groups)

    def loaded(self) -> Self:
        """Returns the same record with every sample in memory."""
        arrays = [np.empty(len(lead), dtype=np.int64) for lead in self.all_leads]
        for index, start, digital in read_in_step(self.all_leads):
            arrays[index][start : start + len(digital)] = digital
        return self.with_samples(map(ArraySamples, arrays))

    def with_samples(self, sources: Iterable[Samples]) -> Self:
        """Returns the same record over other samples. `sources` has one for each of `all_leads`."""
        remaining = iter(sources)
        return self.map_leads(lambda lead: replace(lead, samples=next(remaining)))

    def select(self, names: Sequence[str]) -> Self:
        """Returns the record with only the main leads called `names`, in that order.

        The result can no longer restore the uploaded files.

        Raises:
            UsageError: There is no lead of one of the names.
        """
        self._require_leads(names)
        leads = tuple(
            lead for name in dict.fromkeys(names) for lead in self.leads if lead.name == name
        )
        return replace(self, leads=leads, original=None, uploaded_bytes=None)

    def with_ecg(self, names: Sequence[str]) -> Self:
        """Returns the record with exactly the leads called `names` taken as ECG.

        Raises:
            UsageError: There is no lead of one of the names.
        """
        self._require_leads(names)
        leads = tuple(replace(lead, ecg=lead.name in names, assumed=False) for lead in self.leads)
        return replace(self, leads=leads)

    def between(self, start: float | None = None, end: float | None = None) -> Self:
        """Returns a view of a stretch, with its start time, gaps and annotations moved to match.

        A view of less than the whole record cannot restore the uploaded files.

        Args:
            start: The first second. The default is the record's beginning.
            end: The second at which to stop. The default is the record's end.

        Raises:
            UsageError: The range is negative or reversed, or it holds no sample.
        """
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

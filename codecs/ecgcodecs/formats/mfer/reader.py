"""An MFER file as a record: its first series gives the leads, and the others give groups."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.arrays.gridded import grid_for
from ecgcodecs.formats.base import Format
from ecgcodecs.formats.mfer import runs
from ecgcodecs.formats.mfer.channels import BEAT_TYPES, TWELVE_LEAD, Channel
from ecgcodecs.formats.mfer.description import described
from ecgcodecs.formats.mfer.frames import Contents, Series
from ecgcodecs.formats.mfer.runs import Integers, Stored
from ecgcodecs.formats.mfer.tags import looks_like_mfer
from ecgcodecs.parsing.documents.envelope import require_few_leads
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.fields import numbered, stated
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.parsing.grids import INVALID
from ecgcodecs.parsing.limb_leads import with_limb_leads
from ecgcodecs.record import Group, Lead, Original, Record
from ecgcodecs.record.signal_parameters import SignalParameters

_TRIAL_SAMPLES = 1 << 14
_INDEPENDENT_LEADS = {"I", "II", "V1", "V2", "V3", "V4", "V5", "V6"}


class Mfer(Format):
    name = "mfer"
    title = "MFER"

    def recognises(self, head: bytes) -> bool:
        return looks_like_mfer(head)

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        try:
            return self._record(main, Contents(main))
        except FormatError as error:
            raise FormatError(f"{main.name} cannot be read as {self.title}. {error}") from None

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_files(record.all_leads, envelope, sizes, create, runs.rebuild)

    def _record(self, path: Path, contents: Contents) -> Record:
        warnings = contents.warnings
        together = _recorded_together(contents.series)
        first = together[0][0]
        if first.waveform_type in BEAT_TYPES:
            warnings["The file holds only single beats, and no rhythm."] = None
        stored: dict[Stored, Lead] = {}
        main, *others = (_leads(series, stored, warnings) for series in together)
        titles = [
            BEAT_TYPES.get(x.waveform_type, f"waveform at {x.start:g} s") for x, *_ in together
        ]
        groups = tuple(map(Group, numbered(titles[1:]), others))
        if any(series[0].waveform_type not in BEAT_TYPES for series in together[1:]):
            warnings["Frames that do not continue the first one are groups, and stay exact."] = None
        leads = (*main, *(lead for group in groups for lead in group.leads))
        require_few_leads(len(leads))
        place_of = {lead: place for place, lead in enumerate(leads)}
        places = {numbers: place_of[lead] for numbers, lead in stored.items()}
        derived = place_of.keys() - stored.values()
        record = Record(
            main,
            path.stem,
            groups=groups,
            gaps=tuple(gap for gap in first.gaps if 0 < gap.at < first.recorded),
            metadata=stated({"derived_leads": ", ".join(x.name for x in main if x in derived)}),
            warnings=tuple(warnings),
            original=Original(
                self.name, {path.name: path}, lambda: runs.envelope(path, contents.runs, places)
            ),
        )
        return described(record, contents, first)


def _recorded_together(series: Sequence[Series]) -> list[list[Series]]:
    """Series of other leads at the same time belong together. A rhythm with ECG comes first."""
    together: list[list[Series]] = []
    for one in (x for x in series if any(map(len, x.stored))):
        last = together[-1] if together else []
        taken = {channel.name for other in last for channel in other.channels}
        if last and _timing(last[0]) == _timing(one) and taken.isdisjoint(_names(one)):
            last.append(one)
        else:
            together.append([one])
    if not together:
        raise FormatError("It holds no signal: it has no frame of samples.")

    def rank(alike: list[Series]) -> tuple[bool, bool]:
        no_ecg = all(channel.ecg is False for one in alike for channel in one.channels)
        return alike[0].waveform_type in BEAT_TYPES, no_ecg

    return sorted(together, key=rank)


def _timing(series: Series) -> tuple[object, ...]:
    return series.waveform_type, series.start, series.gaps


def _names(series: Series) -> set[str]:
    return {channel.name for channel in series.channels}


def _leads(
    together: Sequence[Series], stored: dict[Stored, Lead], warnings: dict[str, None]
) -> tuple[Lead, ...]:
    """Adds to `stored` the lead that each channel becomes."""
    channels = [
        (channel, numbers)
        for series in together
        for channel, numbers in zip(series.channels, series.stored, strict=True)
        if len(numbers)
    ]
    names = numbered(channel.name for channel, _ in channels)
    leads = [_lead(next(names), channel, numbers, warnings) for channel, numbers in channels]
    stored.update(zip((numbers for _, numbers in channels), leads, strict=True))
    resting = together[0].waveform_type in (TWELVE_LEAD, *BEAT_TYPES)
    if resting and {lead.name for lead in leads} >= _INDEPENDENT_LEADS:
        return with_limb_leads(leads)
    return tuple(leads)


def _lead(name: str, channel: Channel, numbers: Stored, warnings: dict[str, None]) -> Lead:
    invalid = None if channel.null is None else int(channel.null) - numbers.shift
    is_float = channel.dtype.kind == "f"
    if is_float:
        numbers.grid, rounded, has_invalid = grid_for(numbers)
        invalid = INVALID if has_invalid else None
        if rounded:
            warnings["Its floats are rounded to integers; the original keeps every bit."] = None
    grid = numbers.grid
    return Lead(
        name,
        channel.rate,
        Integers(numbers),
        gain=channel.gain and channel.gain * grid.gain,
        baseline=_zero(channel, numbers, warnings) * grid.gain + grid.baseline - numbers.shift,
        unit=channel.unit,
        bits=None if is_float else 8 * channel.dtype.itemsize,
        invalid_code=invalid,
        ecg=channel.ecg,
    )


def _zero(channel: Channel, numbers: Stored, warnings: dict[str, None]) -> float:
    """The stored number that stands for zero.

    An offset is added to the numbers. An unsigned one cannot be negative, so it can centre them
    only by being subtracted, and the same goes wherever they lie around it.
    """
    if not (offset := channel.offset):
        return 0.0
    trial = numbers.read(0, _TRIAL_SAMPLES).astype(np.float64)
    valid = trial[(trial != channel.null) & (np.abs(trial) < 1e300)]
    centred = len(valid) > 0 and abs(float(np.median(valid)) - offset) < abs(offset) / 2
    subtracted = centred or channel.dtype.kind == "u"
    way = "subtracted from" if subtracted else "added to"
    warnings[f"An offset of {offset:g} is {way} the samples."] = None
    return offset if subtracted else -offset

"""Which arrays of a file are leads, and what the file says about each."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.arrays.variables import Variable
from ecgcodecs.parsing.limits import MAX_LEADS
from ecgcodecs.record import Gap

PHYSIONET_NAME = "val"
_TIME = re.compile(r"(.*\.)?(t|tm|ts|time\w*)", re.IGNORECASE)


@dataclass
class Channel:
    """None stands for what the file does not say."""

    name: str
    rate: float | None = None
    unit: str | None = None
    steps: bool = False
    """The numbers are ADC steps, which only a gain turns into the unit."""
    gain: float | None = None
    baseline: float = 0.0
    bits: int | None = None
    adc_zero: int = 0
    ecg: bool | None = None


@dataclass
class Layout:
    signals: list[Variable]
    channels: list[Channel]
    """One for each lead of each signal."""
    understood: list[Variable] = field(default_factory=list)
    """Other arrays that were used, and so need no warning."""
    usual: dict[str, tuple[float | str, str]] = field(default_factory=dict)
    """A likely `fs` or `unit` and the reason, for where neither file nor user states one."""
    start: dt.datetime | dt.time | None = None
    gaps: tuple[Gap, ...] = ()
    patient: dict[str, str] = field(default_factory=dict)
    metadata: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def largest_arrays(path: Path, variables: Sequence[Variable]) -> list[Variable]:
    """The largest array, and those of the same length. Version 1 of the readers knows no more."""
    arrays = [variable for variable in variables if variable.count > 1]
    arrays = [variable for variable in arrays if not _TIME.fullmatch(variable.name)] or arrays
    if not arrays:
        raise FormatError(f"{path.name} holds no signal: it has no array of real numbers.")
    largest = max(arrays, key=lambda variable: variable.count)
    if len(largest.axes) > 2:
        raise FormatError(
            f"{path.name} holds an array of {len(largest.axes)} dimensions. "
            "Save each recording on its own, as leads by samples."
        )
    chosen = [v for v in arrays if v.length == largest.length and len(v.axes) <= 2]
    require_few_leads(path, sum(variable.width for variable in chosen))
    return chosen


def require_few_leads(path: Path, count: int) -> None:
    if count > MAX_LEADS:
        raise FormatError(f"{path.name} has {count:,} leads; the limit is {MAX_LEADS:,}.")


def plain_channels(signals: Sequence[Variable]) -> list[Channel]:
    """Named after their arrays. In HDF5 that is without the groups, where it tells them apart."""
    stems = [variable.name.rpartition("/")[2] for variable in signals]
    if len(signals) == 1 or len(set(stems)) < len(stems):
        stems = [variable.name for variable in signals]
    channels = []
    for variable, stem in zip(signals, stems, strict=True):
        stem = "signal" if stem in ("", PHYSIONET_NAME) else stem
        numbered = variable.width > 1 or stem == "signal"
        channels += [Channel(f"{stem} {n}" if numbered else stem) for n in range(variable.width)]
    return channels

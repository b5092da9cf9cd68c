"""Rates, names and units under the keys that people and programs commonly give them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ecgcodecs.formats.arrays.facts import Fact, Facts, key_of, place_of, text_of
from ecgcodecs.formats.arrays.layout import (
    Channel,
    Layout,
    largest_arrays,
    plain_channels,
    require_few_leads,
)
from ecgcodecs.formats.arrays.variables import Value, Variable
from ecgcodecs.formats.table.clock import parse_moment, seconds_per
from ecgcodecs.formats.table.heading import HERTZ, name_and_unit, number_in
from ecgcodecs.parsing.limits import MAX_LEADS


def _joined(firsts: str, seconds: str) -> tuple[str, ...]:
    return tuple(first + second for first in firsts.split("|") for second in seconds.split("|"))


_RATES = (
    *_joined("fs|sfreq|srate|fsample|fsamp|samplespersecond", "|hz"),
    *_joined("sample|sampling|samp", "rate|ratehz|freq|frequency|frequencyhz"),
)
_LIKELY_RATES = ("sr", "rate", "freq", "frequency", "hz")
_NAMES = (
    *_joined("lead|channel|chan|ch|signal|sig", "names|name|labels|label"),
    *("leads", "leadorder", "channels", "labels", "names", "titles", "columns", "block0items"),
)
_LIKELY_NAMES = ("label", "name", "desc")
"""Beside a single lead, these may as well be a diagnosis or a patient."""
_UNITS = _joined("|signal|sig|physical|channel|data", "units|unit")
_GAINS, _BASELINES = ("adcgain",), ("baseline", "adczero")
_UNCLEAR_SCALES = ("gain", "scale", "scaling", "scalefactor", "resolution", "lsb", "conversion")
_HEADER_KEYS = {*_RATES, *_NAMES, *_UNITS, *_GAINS, *_BASELINES, *_UNCLEAR_SCALES}
_STARTS = ("starttime", "startdatetime", "start", "acquisitiondatetime", "datetime")
_PATIENT = {"id": ("patientid", "subjectid"), "sex": ("sex", "gender"), "age": ("age",)}
_TIME = re.compile(r"t|tm|ts|(tick)?time.*")
_USUAL_RATES = (40, 20_000)
_JUDGED_TIMES = 1 << 16


def general_layout(path: Path, variables: Sequence[Variable], facts: Facts) -> Layout:
    arrays = [variable for variable in variables if variable.count > 1]
    times = [variable for variable in arrays if _TIME.fullmatch(_key(variable))]
    header = [v for v in arrays if _key(v) in _HEADER_KEYS and v.count <= MAX_LEADS]
    aside = {*times, *header}
    candidates = [variable for variable in arrays if variable not in aside] or arrays
    signals = _with_other_rates(largest_arrays(path, candidates), candidates, facts)
    require_few_leads(path, sum(variable.width for variable in signals))
    layout = Layout(signals, plain_channels(signals), understood=header)
    _take_rates(layout, facts, times)
    _take_names(layout, facts)
    _take_scales(layout, facts)
    for name, keys in _PATIENT.items():
        if (value := _single(facts, signals[0], keys)) is not None and value == value != "":
            layout.patient[name] = text_of(value)
    if isinstance(start := _single(facts, signals[0], _STARTS), str):
        layout.start = parse_moment(start)
    return layout


def positive(value: Value | None) -> float | None:
    if isinstance(value, str):
        hertz = HERTZ.fullmatch(value)
        number = number_in(hertz[1] if hertz else value)
        value = number * 1000 if number and hertz and hertz[2] else number
    return value if value is not None and 1e-30 < value < 1e30 else None


def for_each_lead(
    layout: Layout, facts: Facts, keys: Sequence[str], shared: bool = True
) -> Iterator[tuple[Channel, Value]]:
    """A fact may list a value for each lead that it is about, or have one that they share."""
    leads: dict[Fact, list[list[Channel]]] = defaultdict(list)
    channels = iter(layout.channels)
    for variable in layout.signals:
        own = [next(channels) for _ in range(variable.width)]
        if fact := facts.about(variable, keys):
            leads[fact].append(own)
    for fact, groups in leads.items():
        values, every = fact.values, [channel for group in groups for channel in group]
        if len(values) == 1 < len(every) and isinstance(values[0], str):
            values = [*re.split(r"\s*[,;\t]\s*", values[0])]
        fitting = [group for group in groups if len(group) == len(values)]
        if len(values) == len(every) or (shared and len(values) == 1):
            yield from zip(every, values * len(every), strict=False)
        elif len(fitting) == 1 < len(values):
            yield from zip(fitting[0], values, strict=True)
        elif len(values) > 1 and (shared or isinstance(values[0], str)):
            layout.warnings.append(
                f"The file's {fact.key!r} is not used: it has {len(values):,} entries "
                f"for {len(every):,} leads."
            )


def _key(variable: Variable) -> str:
    return key_of("".join(place_of(variable.name)[-1:]))


def _single(facts: Facts, variable: Variable, keys: Sequence[str]) -> Value | None:
    values = fact.values if (fact := facts.about(variable, keys)) else []
    return values[0] if len(values) == 1 else None


def _with_other_rates(
    chosen: list[Variable], arrays: Sequence[Variable], facts: Facts
) -> list[Variable]:
    """Adds the arrays that last as long at a rate of their own."""
    if not (main := positive(_single(facts, chosen[0], _RATES))):
        return chosen
    taken, seconds = set(chosen), chosen[0].length / main
    for variable in sorted(arrays, key=lambda variable: -variable.length)[:MAX_LEADS]:
        rate = positive(_single(facts, variable, _RATES)) or main
        if rate != main and abs(variable.length / rate - seconds) <= 0.01 * seconds:
            taken |= {variable} if len(variable.axes) <= 2 else set()
    return [variable for variable in arrays if variable in taken]


def _take_rates(layout: Layout, facts: Facts, times: Sequence[Variable]) -> None:
    for channel, value in for_each_lead(layout, facts, _RATES):
        channel.rate = positive(value)
    if all(channel.rate for channel in layout.channels):
        return
    first = layout.signals[0]
    # BIOPAC states the interval between samples.
    interval = positive(_single(facts, first, ["isi"]))
    seconds = seconds_per(str(_single(facts, first, ["isiunits"])))
    rate = float(f"{1 / interval / seconds:.12g}") if interval and seconds else None
    for axis in times:
        if not rate and axis.count == axis.length == first.length and axis not in layout.signals:
            rate = _rate_of_times(layout, facts, axis)
    for channel in layout.channels:
        channel.rate = channel.rate or rate
    if rate or any(channel.rate for channel in layout.channels):
        return
    stated = [fact for fact in facts.anywhere(_RATES)[:MAX_LEADS] if len(fact.values) == 1]
    likely = facts.about(first, _LIKELY_RATES)
    for fact in stated or ([likely] if likely and len(likely.values) == 1 else []):
        rate = positive(fact.values[0])
        if rate and (stated or _USUAL_RATES[0] <= rate <= _USUAL_RATES[1]):
            layout.usual["fs"] = rate, f"the file's {'.'.join((*fact.owner, fact.key))!r} says"
            return


def _rate_of_times(layout: Layout, facts: Facts, axis: Variable) -> float | None:
    (column,) = axis.columns(axis.strips()[0])
    with np.errstate(all="ignore"):
        times = column.read(0, _JUDGED_TIMES).astype(float)
        period = float(column.read(len(column) - 1, len(column))[0] - times[0]) / (len(column) - 1)
        drift = np.abs(times - times[0] - period * np.arange(len(times))).max()
    if not (positive(period) and drift < 0.75 * period):
        return None
    own = place_of(axis.name)
    stated = seconds_per(facts.text_at(own, "units") or facts.text_at(own, "unit"))
    # At most one unit gives the rate of an ECG. Steps of 1 may just count samples.
    for seconds in [stated] if stated else (1, 1e-3, 1e-6, 1e-9) if period != 1 else ():
        rate = 1 / period / seconds
        if stated or _USUAL_RATES[0] <= rate <= _USUAL_RATES[1]:
            is_whole = abs(rate - round(rate)) * len(column) < rate / 2
            rate = round(rate) if is_whole else float(f"{rate:.7g}")
            layout.understood.append(axis)
            if not stated:
                layout.warnings.append(
                    f"The times in {axis.name!r} have no unit. They are read as steps of "
                    f"{seconds:g} s, since no other unit gives the rate of an ECG."
                )
            return rate
    return None


def _take_names(layout: Layout, facts: Facts) -> None:
    names = list(for_each_lead(layout, facts, _NAMES, shared=False))
    if not any(isinstance(name, str) for _, name in names):
        fact = facts.about(layout.signals[0], _LIKELY_NAMES)
        is_its_own = fact and fact.owner == place_of(layout.signals[0].name)
        if is_its_own or len(layout.channels) > 1:
            names = list(for_each_lead(layout, facts, _LIKELY_NAMES, shared=False))
    for channel, name in names:
        if isinstance(name, str) and name:
            stated, channel.unit = name_and_unit(name[:200])
            channel.name = stated or channel.name


def _take_scales(layout: Layout, facts: Facts) -> None:
    for channel, unit in for_each_lead(layout, facts, _UNITS):
        if isinstance(unit, str) and unit:
            channel.unit = unit[:200]
    take_gains(layout, facts, _GAINS)
    # Whether a "gain" multiplies or divides, or was applied already, differs from file to file.
    channels = iter(layout.channels)
    for variable in layout.signals:
        fact = facts.about(variable, _UNCLEAR_SCALES)
        unclear = fact is not None and any(value != 1 for value in fact.values)
        for channel in [next(channels) for _ in range(variable.width)]:
            channel.steps = channel.steps or (unclear and variable.dtype.kind != "f")


def take_gains(layout: Layout, facts: Facts, keys: Sequence[str]) -> None:
    """As WFDB means them: value = (number − baseline) ÷ gain."""
    for channel, gain in for_each_lead(layout, facts, keys):
        channel.gain = positive(gain)
    if any(channel.gain for channel in layout.channels):
        for channel, baseline in for_each_lead(layout, facts, _BASELINES):
            if channel.gain and not isinstance(baseline, str) and math.fabs(baseline) < 1e30:
                channel.baseline = baseline

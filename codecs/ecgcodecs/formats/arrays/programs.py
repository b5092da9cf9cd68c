"""The layouts of particular programs and data sets."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.arrays.facts import Facts, Place, place_of, text_of
from ecgcodecs.formats.arrays.header import for_each_lead, general_layout, positive, take_gains
from ecgcodecs.formats.arrays.layout import Channel, Layout, require_few_leads
from ecgcodecs.formats.arrays.variables import Variable, path_of
from ecgcodecs.formats.table.clock import parse_moment
from ecgcodecs.formats.table.programs import plux_columns
from ecgcodecs.parsing.codes import TWELVE_LEADS
from ecgcodecs.parsing.files import Scratch, copy_bytes
from ecgcodecs.record import Gap

_DAY = 86400
_DATENUM_OF_YEAR_1 = 367
_PLUX_SIGNAL = re.compile(r"([^/]+)/(raw/channel|digital/digital)_(\d{1,4})")


def layout_of(path: Path, variables: Sequence[Variable], facts: Facts) -> Layout:
    try:
        if layout := _labchart(path, variables, facts) or _opensignals(path, variables, facts):
            return layout
    except FormatError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError):
        raise FormatError(f"In {path.name}, the description of the channels is damaged.") from None
    layout = general_layout(path, variables, facts)
    _ecg_kit(layout, facts)
    _cpsc(layout)
    return layout


def _ecg_kit(layout: Layout, facts: Facts) -> None:
    """A structure with the fields of a WFDB header."""
    header = facts.about(layout.signals[0], ["nsig"])
    rate = header and positive(facts.text_at(header.owner, "freq"))
    if not header or not rate:
        return
    for channel in layout.channels:
        channel.rate = rate
    for channel, name in for_each_lead(layout, facts, ["desc"], shared=False):
        channel.name = text_of(name)[:200] or channel.name
    take_gains(layout, facts, ["gain"])
    start = " ".join(facts.text_at(header.owner, key) for key in ("bdate", "btime"))
    with suppress(ValueError):
        layout.start = dt.datetime.strptime(start, "%d/%m/%Y %H:%M:%S")


def _cpsc(layout: Layout) -> None:
    """The China Physiological Signal Challenge 2018 states these only in its description."""
    is_its = [(one.name, one.width) for one in layout.signals] == [("ECG.data", len(TWELVE_LEADS))]
    if is_its and {"sex", "age"} & layout.patient.keys():
        why = "the files of CPSC 2018 have, whose layout this is"
        layout.usual.setdefault("fs", (500.0, why))
        layout.usual.setdefault("unit", ("mV", why))
        for channel, name in zip(layout.channels, TWELVE_LEADS, strict=True):
            channel.name = name if channel.name.startswith("ECG.data") else channel.name


def _opensignals(path: Path, variables: Sequence[Variable], facts: Facts) -> Layout | None:
    """A group for each device, with the fields of the text format's header as attributes."""
    found = [(match, v) for v in variables if (match := _PLUX_SIGNAL.fullmatch(v.name))]
    found = [(match, v) for match, v in found if facts.at(place_of(match[1]), "samplingrate")]
    if not found:
        return None
    require_few_leads(path, len(found))
    found.sort(key=lambda pair: (pair[0][2].startswith("digital"), pair[0][1], int(pair[0][3])))
    first = place_of(found[0][0][1])
    layout = Layout([variable for _, variable in found], [], understood=list(variables))
    for match, variable in found:
        if variable.width != 1:
            raise ValueError(variable.name)
        layout.channels.append(_plux_channel(facts, place_of(match[1]), variable, int(match[3])))
    layout.start = parse_moment(f"{facts.text_at(first, 'date')} {facts.text_at(first, 'time')}")
    layout.metadata = {"device": name} if (name := facts.text_at(first, "device")) else {}
    return layout


def _plux_channel(facts: Facts, device: Place, variable: Variable, number: int) -> Channel:
    own, rate = place_of(variable.name), positive(facts.text_at(device, "samplingrate"))
    name = facts.text_at(own, "label") or own[-1]
    if own[-2] == "digital":
        return Channel(name, rate, "", steps=True, ecg=False)
    # BITalino lists the depths of its counter and switches first.
    channels, depths = facts.at(device, "channels"), facts.at(device, "resolution")
    depth = dict(zip(reversed(channels), reversed(depths), strict=False)).get(number)
    (column,) = plux_columns(
        {
            "column": [name],
            "sensor": [facts.text_at(own, "sensor") or "RAW"],
            "resolution": [depth] if depth else depths[-1:],
            "device": facts.text_at(device, "device"),
            "convertedValues": variable.dtype.kind == "f",
        }
    )
    shared = ("unit", "steps", "gain", "baseline", "bits", "adc_zero", "ecg")
    return Channel(name, rate, **{key: getattr(column, key) for key in shared})


def _labchart(path: Path, variables: Sequence[Variable], facts: Facts) -> Layout | None:
    """One vector holds every channel of every block. Tables of channels by blocks say where."""
    data = next((variable for variable in variables if variable.name == "data"), None)
    starts, ends, rates = (facts.at((), key) for key in ("datastart", "dataend", "samplerate"))
    if data is None or not (starts and ends and rates):
        return None
    titles, units = facts.at((), "titles"), facts.at((), "unittext")
    (table,) = (variable for variable in variables if variable.name == "datastart")
    count = table.shape[-1]
    require_few_leads(path, count)
    none = [0.0] * len(starts)
    unit_numbers = facts.at((), "unittextmap") or none
    scales, offsets = facts.at((), "scaleunits") or none, facts.at((), "scaleoffset") or none
    layout, spans_of = Layout([], [], understood=list(variables)), []
    for number in range(count):
        cells = range(number, len(starts), count)
        name = (text_of(titles[number]) if titles else "") or f"Channel {number + 1}"
        if all(float(starts[cell]) < 1 for cell in cells):  # It was switched off.
            continue
        settings = {(rates[n], unit_numbers[n], scales[n], offsets[n]) for n in cells}
        if len(settings) > 1 or any(float(starts[cell]) < 1 for cell in cells):
            raise FormatError(
                f"In {path.name}, the channel {name!r} changes its rate or scale between blocks, "
                "or is absent from one. In LabChart, export each block on its own."
            )
        ((rate, unit, scale, offset),) = settings
        channel = Channel(name, positive(rate))
        channel.unit = text_of(units[int(unit) - 1]) if int(unit) > 0 else ""
        if positive(abs(float(scale))) and math.isfinite(float(offset)):
            channel.gain, channel.baseline = 1 / float(scale), -float(offset)
        layout.channels.append(channel)
        spans_of.append([(int(starts[cell]) - 1, int(ends[cell])) for cell in cells])
    spans = [span for each in spans_of for span in each]
    inside = all(0 <= start < stop <= data.count for start, stop in spans)
    if not spans or not inside or sum(stop - start for start, stop in spans) > data.count:
        raise ValueError(spans)
    layout.signals = [_stretches(data, each) for each in spans_of]
    if first_rate := layout.channels[0].rate:
        lengths = [(stop - start) / first_rate for start, stop in spans_of[0]]
        _take_block_times(layout, facts, lengths)
    return layout


def _stretches(data: Variable, spans: Sequence[tuple[int, int]]) -> Variable:
    size, length = data.dtype.itemsize, sum(stop - start for start, stop in spans)
    if len(spans) == 1:
        offset = data.offset + spans[0][0] * size
        return replace(data, offset=offset, shape=(length,), chunks=())
    joined = Scratch()
    with joined.path.open("wb") as file:
        for start, stop in spans:
            first, last = data.offset + start * size, data.offset + stop * size
            for block in copy_bytes(path_of(data.source), first, last):
                metering.report(written=len(block))
                file.write(block)
    return Variable(data.name, joined, 0, data.dtype, (length,))


def _take_block_times(layout: Layout, facts: Facts, lengths: Sequence[float]) -> None:
    """Each block's start is a MATLAB date number, which counts days."""
    days = [positive(day) or 0.0 for day in facts.at((), "blocktimes")]
    if len(days) != len(lengths) or not all(days):
        if len(lengths) > 1:
            layout.warnings.append(f"Its {len(lengths)} blocks are joined without their times.")
        return
    with suppress(OverflowError):
        seconds = round((days[0] - _DATENUM_OF_YEAR_1) * _DAY, 3)
        layout.start = dt.datetime.min + dt.timedelta(milliseconds=round(seconds * 1000))
    pauses = [round((days[n + 1] - days[n]) * _DAY - lengths[n], 3) for n in range(len(days) - 1)]
    ends = accumulate(lengths)
    layout.gaps = tuple(
        Gap(at, pause) for at, pause in zip(ends, pauses, strict=False) if pause > 0
    )

"""The headings of particular programs."""

import json
import re
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.table.cells import is_blank, split
from ecgcodecs.formats.table.clock import parse_moment
from ecgcodecs.formats.table.dialect import SIGNATURE, Dialect
from ecgcodecs.formats.table.heading import (
    Column,
    Heading,
    Role,
    general_heading,
    key_and_value,
    number_in,
)
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.grids import INVALID, LARGEST, Grid
from ecgcodecs.parsing.spreadsheet import from_text

RATE_LINE = "Sampling rate (Hz): "
_APPLE_DATE = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d ?(?:[-+]\d\d:?\d\d|Z)")
_APPLE_FIELDS = ("classification", "symptoms", "software_version", "device")
_APPLE_MICROVOLTS = re.compile(r"(?:Â?µ|μ|u|\ufffd)V|мкВ|微伏|マイクロボルト", re.IGNORECASE)
_PLUX_MV_SPAN = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019}
"""Supply voltage over amplifier gain, from the data sheets of the ECG sensors."""


def read_heading(dialect: Dialect) -> Heading:
    lines = [line for line in dialect.preamble if not is_blank(line)]
    opening = "\n".join(lines[:4])
    try:
        if opening.startswith(SIGNATURE):
            return _own(lines, dialect)
        if "# OpenSignals Text File Format" in opening:
            return _opensignals(lines, dialect)
        if "# Simple Text Format" in opening:
            return _biosppy(lines, dialect)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise FormatError("the description of its columns is damaged") from None
    return _apple_watch(lines, dialect) or _with_polar(general_heading(dialect))


def _apple_watch(lines: list[str], dialect: Dialect) -> Heading | None:
    """The keys are translated, so fields are known by their order and the form of their values."""
    values = [key_and_value(line)[1] for line in lines]
    dated = next((at for at, value in enumerate(values) if _APPLE_DATE.fullmatch(value)), None)
    fits = (
        dated is not None and len(values) >= dated + 4 and _APPLE_MICROVOLTS.fullmatch(values[-1])
    )
    rate = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*[^\d\s,;]\D*", values[-3]) if fits else None
    if dated is None or not rate or dialect.kinds.count("number") != 1:
        if any(re.search(r"\bWatch\d+\W\d", line) for line in lines) and len(lines) > 8:
            raise FormatError(
                "it starts like an Apple Watch export, but its fields were split or moved. "
                "Export it from the Health app again"
            )
        return None
    lead = re.sub(r".*\s(I{1,3})$", r"\1", values[-2])
    columns = [Column(role=Role.LABEL) for _ in dialect.kinds]
    columns[dialect.kinds.index("number")] = Column(lead, "µV", Role.VALUE, ecg=True)
    person = zip(("birth_date", "name"), reversed(values[:dated]), strict=False)
    details = zip(_APPLE_FIELDS, values[dated + 1 : -3], strict=False)
    patient = {key: value for key, value in person if value}
    born = parse_moment(patient.get("birth_date", ""))
    if born is not None:
        patient["birth_date"] = born.isoformat()[:10]
    metadata = {key: value for key, value in details if value}
    return Heading(columns, number_in(rate[1]), parse_moment(values[dated]), patient, metadata)


def _with_polar(heading: Heading) -> Heading:
    """The loggers of Polar's chest straps add the strap's own figures to a few rows."""
    names = [column.name.lower() for column in heading.columns]
    if readings.since(2) and names[:4] == ["time", "ecg", "hr", "rr"]:
        heading.ragged = True
        for column, unit in zip(heading.columns[2:], ("bpm", "ms"), strict=False):
            column.unit, column.ecg = column.unit or unit, False
    return heading


def _opensignals(lines: list[str], dialect: Dialect) -> Heading:
    text = next((line for line in lines if "{" in line), "")
    text = text[text.index("{") : text.rindex("}") + 1]
    devices = list(json.loads(text.replace('""', '"') if '{""' in text else text).values())
    devices.sort(key=lambda device: device.get("position", 0))
    columns = [column for device in devices for column in plux_columns(device)]
    if len(columns) > len(dialect.kinds) or "number" in dialect.kinds[len(columns) :]:
        raise FormatError(f"its header lists {len(columns)} columns, which its rows do not have")
    columns += [Column(role=Role.LABEL) for _ in dialect.kinds[len(columns) :]]
    first = devices[0]
    start = parse_moment(f"{first.get('date', '')} {first.get('time', '')}")
    metadata = {"device": str(first["device"])} if "device" in first else {}
    return Heading(columns, float(first["sampling rate"]), start, metadata=metadata)


def plux_columns(device: dict[str, Any]) -> list[Column]:
    names, sensors = device["column"], device.get("sensor", [])
    analogue = len(names) - len(sensors)
    bits = device.get("resolution", [])
    bits = [bits] * len(sensors) if isinstance(bits, int) else bits
    span = next((mv for kind, mv in _PLUX_MV_SPAN.items() if kind in device.get("device", "")), 0)
    columns = [Column(str(name), "", Role.VALUE, steps=True, ecg=False) for name in names]
    columns[0].role = Role.COUNTER if names[0] == "nSeq" else Role.VALUE
    for column, depth in zip(reversed(columns), reversed(bits), strict=False):
        column.bits = int(depth) if 1 <= depth <= 32 else None
    for column in columns[:analogue]:
        column.switch = True
    for column, sensor in zip(columns[analogue:], sensors, strict=True):
        column.unit, column.ecg = None, None if sensor == "RAW" else "ECG" in sensor
        if column.bits:
            column.adc_zero = 1 << column.bits - 1
        if column.ecg and device.get("convertedValues"):
            column.unit, column.steps, column.bits, column.adc_zero = "mV", False, None, 0
        elif column.ecg and column.bits and span:
            column.unit, column.gain, column.baseline = "mV", 2**column.bits / span, column.adc_zero
        elif column.ecg is False:
            column.unit = ""
    return columns


def _biosppy(lines: list[str], dialect: Dialect) -> Heading:
    fields = {key.lower(): value for key, value in map(key_and_value, lines)}
    bits = int(fields["resolution"]) if "resolution" in fields else 0
    columns = [
        Column(steps=bool(bits), bits=bits if 0 < bits <= 32 else None) for _ in dialect.kinds
    ]
    for column, name in zip(columns, fields.get("labels", "").split("\t"), strict=False):
        column.name = name
    units = fields.get("units", "").split("\t")
    for column, unit in zip(columns, units * len(columns), strict=False):
        if unit:
            column.unit, column.steps = unit, False
    rate = number_in(fields.get("sampling rate (hz)", ""))
    return Heading(columns, rate, parse_moment(fields.get("date", "")))


def _own(lines: list[str], dialect: Dialect) -> Heading:
    """Notes, the rate, the start, a line for each lead, and the names; see `writer`."""
    comments = [from_text(line[2:]) for line in lines[1:-1]]
    at = max(index for index, line in enumerate(comments) if line.startswith(RATE_LINE))
    fields = dict(line.split(": ", 1) for line in comments[at:])
    heading = Heading([Column("time", "s", Role.TIME)], notes=comments[:at])
    heading.rate = float(comments[at].removeprefix(RATE_LINE))
    heading.start = parse_moment(fields.get("Start", ""))
    titles = split(lines[-1], dialect.separator)
    if len(titles) != len(dialect.kinds):
        raise FormatError(f"it names {len(titles)} columns, but its rows have {len(dialect.kinds)}")
    for number, title in enumerate(titles[1:], 2):
        described = dict(pair.split("=") for pair in fields[f"Column {number}"].split())
        heading.columns.append(_own_column(from_text(title), described))
    return heading


def _own_column(title: str, described: dict[str, str]) -> Column:
    unit = unquote(described["unit"])
    column = Column(title.removesuffix(f"({unit})").strip(), unit, Role.VALUE)
    column.ecg = {"yes": True, "no": False}.get(described.get("ecg", ""))
    column.adc_zero = min(max(int(described.get("zero", 0)), INVALID), LARGEST)
    with suppress(KeyError):
        column.bits = min(max(int(described["bits"]), 1), 32)
    if "baseline" in described:
        column.steps = "gain" not in described
        invalid = min(max(int(described.get("invalid", INVALID)), INVALID), LARGEST)
        column.grid = Grid(float(described.get("gain", 1)), float(described["baseline"]), invalid)
        if not 1e-30 < abs(column.grid.gain) < 1e30 or not abs(column.grid.baseline) < 1e30:
            raise ValueError(described)
    return column

"""What the lines above a table's rows say: names, units, rate, start and patient."""

import datetime as dt
import re
from dataclasses import dataclass, field
from enum import Enum, auto

from ecgcodecs.formats.table.cells import (
    NUMBER,
    counts_columns,
    is_blank,
    is_comment,
    is_title,
    split,
    unquoted,
)
from ecgcodecs.formats.table.clock import parse_moment, seconds_per
from ecgcodecs.formats.table.commas import column_like_decimals
from ecgcodecs.formats.table.dialect import Dialect
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.grids import Grid
from ecgcodecs.parsing.spreadsheet import from_text
from ecgcodecs.record.units import looks_like_ecg, microvolts_per

HERTZ = re.compile(
    r"(\d{1,9}(?:[.,]\d+)?)\s*(k?)(?:hz|hertz|herc|hercio|герц|гц|赫|ヘルツ|헤르츠|samples/s)",
    re.IGNORECASE,
)
_RATE_KEY = re.compile(
    r"(sampl(e|ing)[ _]?(rate|freq\w*)|fs|s?rate|abtastrate|messrate)[ _]*([(\[]?(k?)hz[)\]]?)?"
)
_RATE_WORDS = re.compile(r"sampl|abtast|chantillon|muestreo|\bfs\b|recorded at", re.IGNORECASE)
_PATIENT_KEYS = {
    "name": r"(patient[ _]?)?name|patient",
    "id": r"(patient|subject)[ _]?id|id|mrn",
    "birth_date": r"date of birth|birth[ _]?date|dob",
    "sex": r"sex|gender",
    "age": r"age",
}
_START_KEY = re.compile(r"date|start|start[ _]?(time|date)|record(ed|ing)[ _]?(date|time)")
_OTHER_START_KEYS = ("time", "datum", "zeit", "uhrzeit", "recorded", "date/time", "date and time")
_SCALE_KEY = re.compile(r"(adc[ _]?)?(gain|scal(e|ing)([ _]?factor)?|resolution|sensitivity|lsb)")
_UNUSED_SCALE = "The heading states a gain or a resolution, which is not applied to the numbers."
_UNIT_SPELLINGS = {
    "µV": re.compile(r"(?<![^\W_])(?:(?:Âµ|Î¼|æ|[?\ufffd]{1,2}|[uµμ] |micro)V|мкВ)(?!\w)"),
    "mV": re.compile(r"(?<![^\W_])(?:мВ|m V|milliV)(?!\w)"),
}
"""In Russian, in Polar's spelling, or as a wrong or a DOS code page leaves the µ."""
_BRACKETED = re.compile(r"(.*?)\s*[(\[\uff08]([^()\[\]]*)[)\]\uff09]")
_LEAD = re.compile(r"I{1,3}|a[vV][RLF]|V\d")
_SUFFIXED = re.compile(r"(.+?)(?: in |[ _/,]+)([^\W_]+)")
_COLUMN_NAME_CHARACTERS = 200


class Role(Enum):
    VALUE = auto()
    TIME = auto()
    COUNTER = auto()
    LABEL = auto()


@dataclass
class Column:
    name: str = ""
    unit: str | None = None
    """None where the file does not say."""
    role: Role | None = None
    """None until the name and the first rows have been weighed."""
    steps: bool = False
    """The file says that the numbers are ADC steps, which `gain` may calibrate."""
    gain: float | None = None
    baseline: float = 0.0
    grid: Grid | None = None
    """The integers that the numbers were computed from, where the file says so."""
    bits: int | None = None
    adc_zero: int = 0
    ecg: bool | None = None
    switch: bool = False
    """A digital input or output, which is listed after the signals."""


@dataclass
class Heading:
    columns: list[Column]
    rate: float | None = None
    start: dt.datetime | dt.time | None = None
    patient: dict[str, str] = field(default_factory=dict)
    metadata: dict[str, str] = field(default_factory=dict)
    notes: list[str] | None = None
    """The comment lines of one of our own exports."""
    warnings: list[str] = field(default_factory=list)
    start_texts: list[str] = field(default_factory=list)
    """Dates and times of day that were found apart, which `start` has not taken in."""
    ragged: bool = False
    """The writer leaves out the empty cells at the end of a row."""


def key_and_value(line: str) -> tuple[str, str]:
    key, *rest = re.split(r":=|[,;\t:=]", line.lstrip("#% \t"), maxsplit=1)
    return unquoted(key.strip()), unquoted("".join(rest).strip(",;\t "))


def number_in(text: str) -> float | None:
    return float(text.replace(",", ".").replace("\u2212", "-")) if NUMBER.fullmatch(text) else None


def general_heading(dialect: Dialect) -> Heading:
    """Names and units from the last lines, and whatever `key: value` lines stand above them."""
    heading = Heading([Column() for _ in dialect.kinds])
    lines = [line for line in dialect.preamble if not is_blank(line)]
    for line in lines:
        _note_start_and_scale(heading, line)
    if readings.since(2):
        lines = list(map(_with_usual_units, lines))
        while lines and is_title(lines[-1], dialect.separator, len(dialect.kinds)):
            _take_field(heading, lines.pop(), len(dialect.kinds))
    lines = [line for line in lines if not _take_field(heading, line, len(dialect.kinds))]
    while len(lines) > 1 and is_comment(lines[-1]) and not _cells(lines[-1], dialect):
        lines.pop()
    names = _cells(lines[-1], dialect) if lines else []
    above = _cells(lines[-2], dialect) if len(lines) > 1 else []
    if any(map(_looks_like_a_sample, names)) and not counts_columns([x for x in names if x]):
        heading.warnings.append("The line above the rows gives the names, but may be samples.")
    if not names and dialect.separator == "," and (at := column_like_decimals(dialect.rows)):
        heading.warnings.append(
            f"Column {at + 1} is read as a column of its own, but may be the decimals of column "
            f"{at}. If it is, save the table with semicolons or decimal points."
        )
    units: list[str] = []
    if names and above and _are_units(names):
        names, units = above, names
    for column, name in zip(heading.columns, names, strict=False):
        column.name, unit = name_and_unit(from_text(name))
        column.unit = column.unit if unit is None else unit
    for column, unit in zip(heading.columns, units, strict=False):
        if unit.strip("()[]- "):
            column.unit = unit.strip("()[] ")
    return heading


def _note_start_and_scale(heading: Heading, line: str) -> None:
    key, value = key_and_value(line[:_COLUMN_NAME_CHARACTERS].lower())
    if _START_KEY.fullmatch(key) or key in _OTHER_START_KEYS:
        heading.start_texts.append(key_and_value(line[:_COLUMN_NAME_CHARACTERS])[1])
    elif _SCALE_KEY.fullmatch(key) and (number := NUMBER.match(value)):
        is_scale = number_in(number[0]) != 1 and not re.search(r"bit|mm", value)
        if is_scale and _UNUSED_SCALE not in heading.warnings:
            heading.warnings.append(_UNUSED_SCALE)


def _looks_like_a_sample(name: str) -> bool:
    return bool(re.search(r"^[-+\uff0d]?\d+$|\d[.,\uff0e]\d+$", name))


def _with_usual_units(line: str) -> str:
    for unit, spelling in _UNIT_SPELLINGS.items():
        line = spelling.sub(unit, line)
    return line


def _take_field(heading: Heading, line: str, width: int) -> bool:
    """Whether the line states a fact, which is then noted."""
    written, value = key_and_value(line[:1000])
    key, hertz = written.lower(), HERTZ.search(line[:1000])
    if (named := _RATE_KEY.fullmatch(key)) and (rate := number_in(value)):
        heading.rate = rate * 1000 if named[5] else _hertz(heading, value)
    elif hertz and (named or _RATE_WORDS.search(line[: hertz.start()])):
        rate = float(hertz[1].replace(",", "."))
        heading.rate = rate * 1000 if hertz[2] else _hertz(heading, hertz[1])
    elif key in ("unit", "units", "einheit") and microvolts_per(value):
        for column in heading.columns:
            column.unit = value
    elif not (_START_KEY.fullmatch(key) and parse_moment(value)):
        # "id,I,II" names columns, and "Name,Ann" above one column does not.
        if value and (width == 1 or re.match(r"[^,;\t]*[:=]", line)):
            for name, pattern in _PATIENT_KEYS.items():
                if re.fullmatch(pattern, key):
                    heading.patient[name] = value
                    return True
        return False
    return True


def _hertz(heading: Heading, number: str) -> float | None:
    """No ECG is sampled at 1.000 Hz, so that is a thousand."""
    if not re.fullmatch(r"[1-9][.,]\d{3}", number):
        return number_in(number)
    rate = float(number[0] + number[2:])
    heading.warnings.append(f"The header's rate of {number} Hz is read as {rate:g} Hz.")
    return rate


def _cells(line: str, dialect: Dialect) -> list[str]:
    """One cell for each column, or none if the line does not fit the table."""
    if is_comment(line) and re.search(r"[:=]", line):
        return []
    line = re.sub(r"^\s*[#%] ", "", line)
    ways = [split(line, dialect.separator)]
    if dialect.separator == " ":
        ways += [split(line.strip(), "\t"), re.split(r"\s{2,}", line.strip()), split(line, ",")]
        ways.append(re.findall(r"\S+(?: (?:#|time\b))?(?: [(\[][^)\]]*[)\]])?", line))
    if readings.since(2) and len(dialect.kinds) == 1:
        ways = [[cell.rstrip(",") for cell in cells] for cells in ways]
    elif readings.since(2) and _numbers_its_rows(dialect):
        ways += [["", *cells] for cells in ways if len(cells) == len(dialect.kinds) - 1]
    least = max(at for at, kind in enumerate(dialect.kinds) if kind == "number") + 1
    for cells in ways:
        if len(cells) >= least and not any(cells[len(dialect.kinds) :]):
            return [cell[:_COLUMN_NAME_CHARACTERS] for cell in cells]
    return []


def _numbers_its_rows(dialect: Dialect) -> bool:
    """As R does, in a first column that it leaves out of the heading."""
    firsts = ["".join(row[:1]) for row in dialect.rows]
    return len(firsts) > 3 and firsts[0] == "1" and counts_columns(firsts)


def _are_units(cells: list[str]) -> bool:
    bare = [cell.strip("()[] ") for cell in cells]
    if any(microvolts_per(unit) or seconds_per(unit) or "mm:ss" in unit for unit in bare):
        return True
    return all(re.fullmatch(r"|-|[(\[].*[)\]]", cell) for cell in cells)


def _is_unit_after(name: str, suffix: str) -> bool:
    """A lone V may be the lead, unless another lead is named."""
    is_clear = len(suffix) > 1 or (readings.since(2) and _LEAD.fullmatch(name))
    return bool(is_clear and microvolts_per(suffix))


def name_and_unit(text: str) -> tuple[str, str | None]:
    if match := _BRACKETED.fullmatch(text):
        name, unit = match[1], match[2].strip()
        # "ECG (raw)" and "Chest (V1)" give no unit.
        if microvolts_per(unit) or not (looks_like_ecg(name, "") or looks_like_ecg(unit, "")):
            return name, unit
    elif (match := _SUFFIXED.fullmatch(text)) and _is_unit_after(match[1], match[2]):
        return match[1], match[2]
    if text.lower() != "v" and microvolts_per(text):
        return "", text
    return text, None

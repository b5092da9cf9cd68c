"""Telling leads from the time, counter and label columns beside them."""

import re

import numpy as np

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.table.clock import seconds_per
from ecgcodecs.formats.table.dialect import Dialect
from ecgcodecs.formats.table.heading import Column, Role, number_in
from ecgcodecs.parsing import readings
from ecgcodecs.record.units import looks_like_ecg, microvolts_per

_TIME = re.compile(r"time|^t$|^t[ _]|^ts$|elapsed|zeit|temps|tiempo|tempo|tijd|время|时间|時間")
_COUNTER = re.compile(
    r"(sample|row|frame|seq|nseq|sequence|index|idx|count|counter|n|no|nr|unnamed: 0|#)s?"
    r"[ _.]*(#|number|num|no|nr|index|idx|id|count|counter|interval)?\.?"
)
_NO_SIGNAL = re.compile(
    r"(label|class|annotation|marker|event|trigger|status|flag|quality|target|beat|peak)s?"
    r"|.*[ _](label|class|flag|status|id)|id|patient|subject|record|age|sex|gender"
)
_INTERVAL = re.compile(r"(r-?r|ibi|pr|qrs|qtc?)(?![a-z])")
"""Measured in ms, but no time axis."""
_ROWS_TO_TELL = 8


def assign_roles(columns: list[Column], dialect: Dialect) -> None:
    for index, column in enumerate(columns):
        if column.role is None:
            column.role = _role(column, index, dialect)
        if column.role is Role.VALUE and _NO_SIGNAL.fullmatch(column.name.lower()):
            column.unit, column.ecg = column.unit or "", column.ecg or False


def time_unit(column: Column) -> float | None:
    """Seconds for each unit of a time column, where its heading says so."""
    if interval := re.fullmatch(r"(\d*\.?\d+) sec", column.unit or ""):  # rdsamp -pS
        rounded = float(interval[1])  # To six digits.
        return 1 / float(f"{1 / rounded:.5g}") if 1e-9 < rounded < 1e9 else None
    last_word = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", column.name)[-1]
    return seconds_per(column.unit or "") or seconds_per(last_word)


def _role(column: Column, index: int, dialect: Dialect) -> Role:
    kind, name = dialect.kinds[index], column.name.lower()
    if kind in ("clock", "text"):
        return Role.TIME if kind == "clock" else Role.LABEL
    numbers = (number_in(row[index]) for row in dialect.rows if index < len(row))
    values = np.array([n for n in numbers if n is not None and abs(n) < 1e99])
    steps = np.diff(values)
    if kind == "empty" or dialect.kinds.count("number") + dialect.kinds.count("clock") < 2:
        return Role.TIME if kind != "empty" and _TIME.search(name) else Role.VALUE
    if readings.since(2) and _INTERVAL.match(name):
        return Role.VALUE
    rising = np.count_nonzero(steps < 0) <= len(steps) // 8
    if rising and (_TIME.search(name) or time_unit(column)):
        return Role.TIME
    falling = len(steps) >= _ROWS_TO_TELL and (steps < 0).all()
    if readings.since(2) and falling and (_TIME.search(name) or time_unit(column)):
        raise FormatError(
            f"its column {column.name!r} runs backwards. Sort it with the oldest first"
        )
    counts = np.count_nonzero(steps == 1) >= 0.8 * len(steps)
    if counts and _COUNTER.fullmatch(name):
        return Role.COUNTER
    if (name and (looks_like_ecg(name, "") or microvolts_per(column.unit or ""))) or column.steps:
        return Role.VALUE
    if len(steps) < _ROWS_TO_TELL or (name and index) or index > 1 or (steps <= 0).any():
        return Role.VALUE
    if counts:
        return Role.COUNTER
    return Role.TIME if np.quantile(steps, 0.9) <= 2 * np.quantile(steps, 0.1) else Role.VALUE

"""One pass over a table, which learns each column's grid and where each block of rows lies."""

import threading
from bisect import bisect_right
from collections import OrderedDict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.table.cells import MISSING
from ecgcodecs.formats.table.clock import Timeline, clock_seconds
from ecgcodecs.formats.table.heading import Column, Role
from ecgcodecs.formats.table.roles import time_unit
from ecgcodecs.formats.table.rows import Block, RowError, Rows
from ecgcodecs.parsing.grids import INVALID, LARGEST, Grid, Survey
from ecgcodecs.parsing.limits import MAX_TABLE_EVENTS
from ecgcodecs.parsing.numerals import parse
from ecgcodecs.parsing.text import decode_text
from ecgcodecs.parsing.tokens import Tokens, changes
from ecgcodecs.record import Annotation

_CACHED_SAMPLES = 1 << 23


class Scan:
    def __init__(self, rows: Rows, columns: list[Column]) -> None:
        self.rows, self.columns = rows, columns
        self.spans: list[tuple[int, int]] = []
        self.first_rows = [0]
        self.blank_lines = self.short_rows = 0
        self.surveys = {at: Survey() for at, c in enumerate(columns) if c.role is Role.VALUE}
        self.labels: dict[int, list[Annotation]] = {
            at: [] for at, c in enumerate(columns) if c.role is Role.LABEL and c.name
        }
        self.timer = self._best_timer()
        self.timeline = Timeline(self.timer is not None and self.is_clock(self.timer))
        self._last_labels: dict[int, bytes] = {}
        for span in rows.spans():
            self._add(rows.block(*span), span)

    def __len__(self) -> int:
        return self.first_rows[-1]

    def is_clock(self, index: int) -> bool:
        return self.rows.dialect.kinds[index] == "clock"

    def may_count_in(self, seconds: float) -> bool:
        """Whether the time column names this unit, or names none and its steps suit it."""
        assert self.timer is not None
        stated, period = time_unit(self.columns[self.timer]), self.timeline.period
        return stated == seconds if stated else 1e-5 < (period or 0) * seconds < 0.5

    def _best_timer(self) -> int | None:
        """A device's own time goes before the wall clock, and any time before a counter."""
        ranked = [
            (c.role is Role.COUNTER, time_unit(c) is None, not self.is_clock(at), at)
            for at, c in enumerate(self.columns)
            if c.role in (Role.TIME, Role.COUNTER)
        ]
        return min(ranked)[-1] if ranked else None

    def _add(self, block: Block, span: tuple[int, int]) -> None:
        for index in list(self.surveys):
            self._add_values(index, block.column(index), span[0])
        for index in self.labels:
            self._add_labels(index, block.column(index))
        if self.timer is not None:
            cells = block.column(self.timer)
            dial = self.is_clock(self.timer)
            times = clock_seconds(cells) if dial else parse(cells, self.rows.dialect.point)[0]
            self._refuse_words(self.timer, cells, times, span[0])
            self.timeline.add(len(self), times, cells)
        if block.short_rows or not self.spans:  # Stray words must not pass for a row.
            self._check_first_column(block.column(0), span[0])
        self.spans.append(span)
        self.first_rows.append(len(self) + len(block))
        self.blank_lines += block.blank_lines
        self.short_rows += block.short_rows

    def _check_first_column(self, cells: Tokens, offset: int) -> None:
        if self.rows.dialect.kinds[0] == "number" and self.columns[0].role is not Role.LABEL:
            self._refuse_words(0, cells, parse(cells, self.rows.dialect.point)[0], offset)

    def _add_values(self, index: int, cells: Tokens, offset: int) -> None:
        column, survey = self.columns[index], self.surveys[index]
        values, decimals = parse(cells, self.rows.dialect.point)
        try:
            self._refuse_words(index, cells, values, offset)
        except RowError:
            unseen = self.rows.dialect.kinds[index] == "empty" and survey.missing == len(self)
            if column.ecg is not False and not (unseen and np.isnan(values).all()):
                raise
            del self.surveys[index]  # A column of labels that began with none, or with digits.
            column.role, self.labels[index] = Role.LABEL, []
            return
        if column.grid and not _lies_on(column.grid, values[~np.isnan(values)]):
            column.grid = None
        survey.add(values, decimals)

    def _refuse_words(self, index: int, cells: Tokens, values: Floats, offset: int) -> None:
        others = cells.take(np.isnan(values) & (cells.ends > cells.starts))
        for at in changes(others).tolist():
            if not MISSING.fullmatch(word := decode_text(others[at])):
                kind = "time" if self.is_clock(index) else "plain number"
                fault = f"has {word[:40]!r} in column {index + 1}, which is not a {kind}"
                raise RowError(fault, offset, int(others.starts[at]))

    def _add_labels(self, index: int, cells: Tokens) -> None:
        """A label that repeats from row to row is one annotation."""
        found = self.labels[index]
        for at in changes(cells)[: 2 * (MAX_TABLE_EVENTS + 1 - len(found))].tolist():
            if cells[at] and (at or cells[at] != self._last_labels.get(index)):
                label = decode_text(cells[at]).replace('""', '"')
                found.append(Annotation(len(self) + at, label))
        del found[MAX_TABLE_EVENTS + 1 :]
        if len(cells):
            self._last_labels[index] = cells[len(cells) - 1]


def _lies_on(grid: Grid, numbers: Floats) -> bool:
    integers = grid.integers(numbers)
    fits = (integers >= INVALID) & (integers <= LARGEST)
    return bool(fits.all() and np.allclose(grid.values(integers), numbers, rtol=1e-12, atol=0))


class Integers:
    """The leads' integers, parsed again on demand. All leads share the blocks read last."""

    def __init__(self, scan: Scan, grids: dict[int, Grid]) -> None:
        self.scan, self.grids = scan, grids
        self._cache: OrderedDict[int, NDArray[np.int32]] = OrderedDict()
        self._lock = threading.Lock()

    def of_block(self, number: int, block: Block | None = None) -> NDArray[np.int32]:
        """One row for each lead. `block` saves reading it again."""
        with self._lock:
            if number not in self._cache:
                self._cache[number] = self._parse(number, block)
                while sum(a.size for a in self._cache.values()) > _CACHED_SAMPLES:
                    self._cache.popitem(last=False)
            self._cache.move_to_end(number)
            return self._cache[number]

    def _parse(self, number: int, block: Block | None) -> NDArray[np.int32]:
        rows, first_rows = self.scan.rows, self.scan.first_rows
        block = block or rows.block(*self.scan.spans[number])
        if len(block) != first_rows[number + 1] - first_rows[number]:
            raise FormatError(f"{rows.path.name} changed while it was being read.")
        integers = np.empty((len(self.grids), len(block)), np.int32)
        for lead, (index, grid) in enumerate(self.grids.items()):
            integers[lead] = grid.integers(parse(block.column(index), rows.dialect.point)[0])
        return integers


@dataclass(frozen=True)
class ColumnSamples:
    integers: Integers
    lead: int

    def __len__(self) -> int:
        return len(self.integers.scan)

    def read(self, start: int, stop: int) -> Ints:
        out, firsts = np.empty(stop - start, np.int64), self.integers.scan.first_rows
        at = start
        while at < stop:
            number = bisect_right(firsts, at) - 1
            first = firsts[number]
            part = self.integers.of_block(number)[self.lead, at - first : stop - first]
            out[at - start : at - start + len(part)] = part
            at += len(part)
        return out

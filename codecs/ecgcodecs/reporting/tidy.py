"""The whole report as a tidy CSV: one value in each row."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

from ecgcodecs.parsing.spreadsheet import text_cell
from ecgcodecs.quality.report import Change, LeadFigures, Reason, Report, Window


class _Place(NamedTuple):
    path: tuple[str, ...] = ()
    item: int | None = None
    lead: str | None = None
    window_start_s: float | None = None

    def within(self, name: str) -> "_Place":
        return self._replace(path=(*self.path, name))


def report_csv(report: Report) -> bytes:
    """Returns every figure of `report` as a CSV file that has one value in each row.

    The text is UTF-8 with a byte order mark, without which Excel garbles µ.
    """
    lines = ["section,figure,item,lead,window_start_s,value,text"]
    for place, value in _values(report, _Place(), report.windows.step_s):
        section, *names = place.path if len(place.path) > 1 else ("report", *place.path)
        cells = [section, ".".join(names), place.item, place.lead, place.window_start_s]
        cells += [None, value] if isinstance(value, str) else [value, None]
        lines.append(",".join(map(_cell, cells)))
    return "".join(f"{line}\r\n" for line in lines).encode("utf-8-sig", "replace")


def _values(node: Any, place: _Place, step_s: float) -> Iterator[tuple[_Place, Any]]:
    if is_dataclass(node):
        if isinstance(node, LeadFigures | Reason | Window):
            place = place._replace(lead=node.name if isinstance(node, LeadFigures) else node.lead)
        kind: type = type(node)
        node = {**_blanks(kind), **_stated(node)}
    if isinstance(node, dict):
        for name, value in node.items():
            yield from _values(value, place.within(name), step_s)
    elif isinstance(node, list | tuple):
        for index, value in enumerate(node):
            start_s = index * step_s if place.path[-1] == "window_rms_uv" else None
            entry = place._replace(item=place.item or index + 1, window_start_s=start_s)
            yield from _values(value, entry, step_s)
    else:
        yield place, node


def _stated(node: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(node).items() if value is not None}


@cache
def _blanks(kind: type) -> dict[str, Any]:
    """Every field as undefined. A Change keeps its rows then, so that all reports line up."""
    blank = dict.fromkeys(field.name for field in fields(Change))
    hints = get_type_hints(kind)
    return {name: blank if Change in get_args(hint) else None for name, hint in hints.items()}


def _cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(value)
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)

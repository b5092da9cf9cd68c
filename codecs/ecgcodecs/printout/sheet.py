"""One page's marks, and their bytes as PDF, PNG or SVG.

The marks lie in an area that both A4 and Letter hold, so the paper decides only the margins.
"""

import math
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import ArrayLike

from ecgcodecs import metering
from ecgcodecs.arrays import Floats
from ecgcodecs.reporting.fonts import FAMILY, MM_PER_INCH, MM_PER_POINT, without_controls
from ecgcodecs.reporting.page import INK, Page, as_pdf, as_png

WIDTH, HEIGHT = 260.0, 192.0
_DOTS_PER_MM = 8


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    colour: str


class Line(NamedTuple):
    x: Floats
    y: Floats
    colour: str
    width: float


class Text(NamedTuple):
    x: float
    y: float
    text: str
    size: float
    colour: str = INK
    bold: bool = False


@dataclass
class Sheet:
    """In mm from the area's top left corner. Sizes of text and widths of lines are in points."""

    boxes: list[Box] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        self.boxes.append(Box(x, y, width, height, colour))

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 0.5) -> None:
        """NaN breaks the line."""
        self.lines.append(Line(np.asarray(x, float), np.asarray(y, float), colour, width))


def _pdf(sheets: Sequence[Sheet], width: float, height: float) -> bytes:
    return as_pdf((_page(sheet, width, height) for sheet in sheets), "ECG")


def _png(sheets: Sequence[Sheet], width: float, height: float) -> bytes:
    return as_png(_page(sheets[0], width, height), _DOTS_PER_MM * MM_PER_INCH)


def _page(sheet: Sheet, width: float, height: float) -> Page:
    metering.report()
    page, left, top = Page(width, height), (width - WIDTH) / 2, (height - HEIGHT) / 2
    for box in sheet.boxes:
        page.box(left + box.x, top + box.y, box.width, box.height, box.colour)
    for line in sheet.lines:
        page.line(left + line.x, top + line.y, line.colour, line.width)
    for x, y, text, size, colour, bold in sheet.texts:
        page.text(left + x, top + y, text, size, colour, bold=bold, room=math.inf)
    return page


def _svg(sheets: Sequence[Sheet], width: float, height: float) -> bytes:
    """Unlike Matplotlib's, it has no styles, which a content security policy would forbid."""
    total = height * len(sheets)
    root = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {width:g} {total:g}")
    root.attrib |= {"width": f"{width:g}mm", "height": f"{total:g}mm"}
    SubElement(root, "title").text = "ECG"
    _add(root, "rect", width=width, height=total, fill="#fff")
    view = f"{(WIDTH - width) / 2:g} {(HEIGHT - height) / 2:g} {width:g} {height:g}"
    fonts = f"{FAMILY}, Arial, sans-serif"
    for number, sheet in enumerate(sheets):
        metering.report()
        place = {"y": number * height, "width": width, "height": height}
        _fill(_add(root, "svg", **place, viewBox=view, font_family=fonts), sheet)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def _fill(page: Element, sheet: Sheet) -> None:
    for box in sheet.boxes:
        _add(page, "rect", x=box.x, y=box.y, width=box.width, height=box.height, fill=box.colour)
    lines = _add(page, "g", fill="none", stroke_linejoin="round")
    for line in sheet.lines:
        _add(
            lines, "path", d=_path(line), stroke=line.colour, stroke_width=line.width * MM_PER_POINT
        )
    for x, y, text, size, colour, bold in sheet.texts:
        element = _add(page, "text", x=x, y=y, font_size=size * MM_PER_POINT, fill=colour)
        element.text = without_controls(text)
        if bold:
            element.set("font-weight", "bold")
        if _is_right_to_left(text):
            element.attrib |= {"direction": "rtl", "text-anchor": "end"}


def _add(parent: Element, tag: str, **attributes: float | str) -> Element:
    texts = {
        name.replace("_", "-"): value if isinstance(value, str) else f"{value:g}"
        for name, value in attributes.items()
    }
    return SubElement(parent, tag, texts)


def _path(line: Line) -> str:
    drawn = np.isfinite(line.x) & np.isfinite(line.y)
    commands = np.where(np.concatenate([[False], drawn])[:-1], "L", "M")
    points = zip(*(part[drawn].tolist() for part in (commands, line.x, line.y)), strict=True)
    return "".join(f"{command}{x:.2f} {y:.2f}" for command, x, y in points)


def _is_right_to_left(text: str) -> bool:
    """By its first letter that has a direction, as Matplotlib decides it."""
    kinds = (kind for kind in map(unicodedata.bidirectional, text) if kind in ("L", "R", "AL"))
    return next(kinds, "L") != "L"


WRITERS: dict[str, Callable[[Sequence[Sheet], float, float], bytes]] = {
    "pdf": _pdf,
    "png": _png,
    "svg": _svg,
}

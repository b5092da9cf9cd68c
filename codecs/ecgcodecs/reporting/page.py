"""A page to draw on in millimetres from its top left corner, and its bytes as PDF or PNG."""

import io
import threading
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_pdf import Name, PdfPages, Verbatim
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from ecgcodecs.reporting.fonts import MM_PER_INCH, MM_PER_POINT, drawable, families_for, width_of

WIDTH, HEIGHT = 210.0, 297.0
LEFT, RIGHT = 15.0, 195.0
INK, MUTED, RULE, ACCENT, WASH = "#17262a", "#54666a", "#dce2e1", "#0b6670", "#f3f5f4"
_MOST_CHARACTERS = 2000
_DRAWING = threading.Lock()
# Type 3 fonts stay searchable. Type 42 takes four times as long, and is invalid for the CFF
# outlines of CJK fonts. Every sample of a trace is drawn.
_SETTINGS = {"pdf.fonttype": 3, "path.simplify": False, "agg.path.chunksize": 10_000}


class Canvas(Protocol):
    """What ECG paper is drawn on. A line's width is in points."""

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 0.5) -> None: ...

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None: ...


class _SpelledText(Text):
    """Tells a PDF's reader its spelling, where several glyphs would each copy a whole syllable."""

    def draw(self, renderer: Any) -> None:
        text, file = self.get_text(), getattr(renderer, "file", None)
        has_marks = any(unicodedata.category(c).startswith("M") for c in text)
        # Readers take a spelling to be in the order shown, and would reverse these.
        runs_leftwards = any(unicodedata.bidirectional(c) in ("R", "AL") for c in text)
        if file is None or not has_marks or runs_leftwards:
            super().draw(renderer)
            return
        file.output(Name("Span"), {"ActualText": text}, Verbatim(b"BDC"))
        super().draw(renderer)
        # Poppler places the spelling by the origin that holds at its end.
        x, y = map(float, self.get_transform().transform(self.get_position()))
        file.output(1, 0, 0, 1, x, y, Verbatim(b"cm EMC"), 1, 0, 0, 1, -x, -y, Verbatim(b"cm"))


class Page:
    def __init__(self, width: float = WIDTH, height: float = HEIGHT) -> None:
        self.figure = Figure(figsize=(width / MM_PER_INCH, height / MM_PER_INCH))
        to_inches = Affine2D().translate(0, -height).scale(1 / MM_PER_INCH, -1 / MM_PER_INCH)
        self._placed = {"transform": to_inches + self.figure.dpi_scale_trans, "zorder": 1}

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = 8,
        colour: str = INK,
        *,
        bold: bool = False,
        align: str = "left",
        room: float = RIGHT - LEFT,
    ) -> None:
        """One line on the baseline `y`, shortened to `room`."""
        text = _shortened(_printable(text), room, size, bold)
        family = families_for(text)
        style: dict[str, Any] = {"size": size, "color": colour, "ha": align, **self._placed}
        weight = "bold" if bold and len(family) == 1 else "normal"  # Few of the others have a bold.
        style |= {"family": family, "weight": weight, "parse_math": False}
        self.figure.add_artist(_SpelledText(x, y, text, **style))

    def lines(self, x: float, y: float, lines: Sequence[str], size: float, colour: str) -> float:
        """Draws below `y`, and gives the new `y`."""
        for line in lines:
            y += leading(size)
            self.text(x, y - 0.25 * leading(size), line, size, colour)
        return y

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 0.5) -> None:
        """NaN breaks the line."""
        style: dict[str, Any] = {"color": colour, "lw": width, **self._placed}
        self.figure.add_artist(Line2D(np.asarray(x), np.asarray(y), solid_capstyle="butt", **style))

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        style: dict[str, Any] = {"facecolor": colour, "lw": 0, **self._placed}
        self.figure.add_artist(Rectangle((x, y), width, height, **style))


@contextmanager
def drawing() -> Iterator[None]:
    """Surrounds all use of pages and fonts: Matplotlib's settings are global, not per thread."""
    with _DRAWING, matplotlib.style.context(["default", _SETTINGS]):
        yield


def as_pdf(pages: Iterable[Page], title: str) -> bytes:
    out = io.BytesIO()
    with PdfPages(out, metadata={"Title": title, "Creator": "ecgz", "CreationDate": None}) as pdf:
        for page in pages:
            pdf.savefig(page.figure)
    return out.getvalue()


def as_png(page: Page, dots_per_inch: float) -> bytes:
    out = io.BytesIO()
    page.figure.savefig(out, format="png", dpi=dots_per_inch, pil_kwargs={"compress_level": 1})
    return out.getvalue()


def leading(size: float) -> float:
    return 1.38 * size * MM_PER_POINT


def wrap(text: str, room: float, size: float, most_lines: int) -> list[str]:
    """The last line takes all that is left, and is shortened to fit."""
    lines = [""]
    for word in _printable(text).split():
        longer = f"{lines[-1]} {word}".lstrip()
        if lines[-1] and len(lines) < most_lines and width_of(longer, size) > room:
            lines.append(word)
        else:
            lines[-1] = longer
    return [_shortened(line, room, size, False) for line in lines]


def _shortened(text: str, room: float, size: float, bold: bool) -> str:
    if width_of(text, size, bold) <= room:
        return text
    ends = np.cumsum([width_of(character, size, bold) for character in text])
    return text[: np.searchsorted(ends, room - width_of("…", size, bold))] + "…"


def _printable(text: str) -> str:
    return drawable(text[:_MOST_CHARACTERS])

"""The ECG on paper. Matplotlib is optional and slow to import, so it is loaded only to draw."""

import math
from collections.abc import Sequence

from ecgcodecs.errors import UsageError
from ecgcodecs.extras import require_matplotlib
from ecgcodecs.printout.selection import select
from ecgcodecs.record import Record

PRINT_FORMATS = {"pdf": "application/pdf", "svg": "image/svg+xml", "png": "image/png"}
PAPERS = {"a4": (297.0, 210.0), "letter": (279.4, 215.9)}
"""Width and height in mm, in landscape."""


def print_ecg(
    record: Record,
    as_format: str = "pdf",
    *,
    paper: str = "a4",
    start: float | None = None,
    end: float | None = None,
    leads: Sequence[str] | None = None,
    page: int | None = None,
    notes: Sequence[str] = (),
) -> bytes:
    """Draws a record on ECG paper at 25 mm/s and 10 mm/mV, under its description.

    Twelve leads print as 3 × 4 with a rhythm strip. Other lead sets, chosen leads and a span with
    an `end` print as strips of 10 s.

    Args:
        record: The recording. One from `open_record` decodes only what is printed.
        as_format: "pdf", "svg" or "png". An SVG has its pages one below another.
        paper: "a4" or "letter".
        start: The first second. The default is the record's beginning.
        end: The second at which to stop. The default is 10 s after `start` for twelve leads or
            more, and otherwise 60 s.
        leads: The names of the leads to print. The default is every ECG lead.
        page: The one page to draw, counted from 1. The default is all, or the first for a PNG.
        notes: Sentences to print on every page, such as that the patient was corrected.

    Returns:
        The bytes of the file.

    Raises:
        UsageError: Matplotlib is not installed, an argument names what does not exist, or the
            print would have more than 30 pages or 3 million samples.
    """
    if as_format not in PRINT_FORMATS:
        raise UsageError(f"A print is one of {', '.join(PRINT_FORMATS)}, not {as_format!r}.")
    if (size := PAPERS.get(paper.lower())) is None:
        raise UsageError(f"The paper is one of {', '.join(PAPERS)}, not {paper!r}.")
    if not all(math.isfinite(second) for second in (start, end) if second is not None):
        raise UsageError("The start and the end of a print must be numbers of seconds.")
    require_matplotlib()
    from ecgcodecs.printout import layout, sheet
    from ecgcodecs.reporting.page import drawing

    selection = select(record, start or 0.0, end, [leads] if isinstance(leads, str) else leads)
    notes = [notes] if isinstance(notes, str) else notes
    with drawing():
        # Whoever shows an SVG draws its text, with fonts of their own.
        sheets = layout.sheets(record, selection, notes, uses_our_fonts=as_format != "svg")
        if page is not None:
            if not 1 <= page <= len(sheets):
                raise UsageError(f"There is no page {page}: this print has {len(sheets)}.")
            sheets = [sheets[page - 1]]
        return sheet.WRITERS[as_format](sheets, *size)

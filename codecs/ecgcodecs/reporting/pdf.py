"""The report as a PDF. Matplotlib is optional and slow to import, so it is loaded only to draw."""

import io
import threading

from ecgcodecs.extras import require_matplotlib
from ecgcodecs.quality.report import Report
from ecgcodecs.record import Record
from ecgcodecs.reporting.strip import worst_strip

# Matplotlib's settings are global, and its drawing is not safe in several threads at once.
_DRAWING = threading.Lock()
# Embedded TrueType keeps text searchable, and every sample of a trace is drawn.
_SETTINGS = {"pdf.fonttype": 42, "path.simplify": False}


def report_pdf(
    report: Report, original: Record, decoded: Record, *, name: str | None = None
) -> bytes:
    """One or two A4 pages. Only the strip's seconds are read from the two records."""
    require_matplotlib()
    import matplotlib.style
    from matplotlib.backends.backend_pdf import PdfPages

    from ecgcodecs.reporting import layout, paper

    strip = worst_strip(report, original, decoded, paper.SECONDS)
    out = io.BytesIO()
    about = {"Title": "ECG compression report", "Creator": "ecgz", "CreationDate": None}
    with (
        _DRAWING,
        matplotlib.style.context(["default", _SETTINGS]),
        PdfPages(out, metadata=about) as pdf,
    ):
        for page in layout.pages(report, strip, name or decoded.name):
            pdf.savefig(page.figure)
    return out.getvalue()

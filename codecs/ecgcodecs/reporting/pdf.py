"""The report as a PDF. Matplotlib is optional and slow to import, so it is loaded only to draw."""

from ecgcodecs.extras import require_matplotlib
from ecgcodecs.quality.report import Report
from ecgcodecs.record import Record
from ecgcodecs.reporting.strip import worst_strip


def report_pdf(
    report: Report, original: Record | None, decoded: Record, *, name: str | None = None
) -> bytes:
    """Draws a report on one or two A4 pages, with a strip of the worst place on ECG paper.

    Args:
        report: The report, from `evaluate` or `encode_and_report`.
        original: The record that was encoded. Only the strip's seconds are read from it. With
            None, the strip shows the decoded signal alone.
        decoded: The decoded record. One from `open_record` decodes only the strip.
        name: What the heading calls the recording. The default is the decoded record's name.

    Returns:
        The bytes of the PDF.

    Raises:
        UsageError: Matplotlib is not installed, or the records are not those of the report.
    """
    require_matplotlib()
    from ecgcodecs.reporting import layout, page, paper

    strip = worst_strip(report, original, decoded, paper.SECONDS)
    with page.drawing():
        pages = layout.pages(report, strip, name or decoded.name)
        return page.as_pdf(pages, "ECG compression report")

"""What the reader and the writer must spell alike."""

from collections.abc import Callable

MDC_SYSTEM = "urn:oid:2.16.840.1.113883.6.24"
MDC_SYSTEMS = (MDC_SYSTEM, "urn:iso:std:iso:11073:10101")
UCUM_SYSTEM = "http://unitsofmeasure.org"
LOCAL_START = "Started, in a time zone that is not known, at "
"""Begins a note. FHIR has no time of day without a zone."""
AS_IF_UTC_NOTE = "The recording states no time zone. Its clock times are written as if in UTC."
"""What release 0.1.0 wrote instead."""


def plainest(estimate: float, gives_the_file: Callable[[float], bool]) -> float:
    """The shortest decimal near `estimate` that explains the file: 360 Hz for 2.777… ms."""
    candidates = (float(f"{estimate:.{digits}g}") for digits in range(1, 17))
    return next(filter(gives_the_file, candidates), estimate)

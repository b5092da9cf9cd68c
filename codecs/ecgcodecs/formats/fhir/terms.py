"""What the reader and the writer must spell alike."""

from collections.abc import Callable

MDC_SYSTEM = "urn:oid:2.16.840.1.113883.6.24"
MDC_SYSTEMS = (MDC_SYSTEM, "urn:iso:std:iso:11073:10101")
NO_ZONE_NOTE = "The recording states no time zone. Its clock times are written as if in UTC."
"""FHIR has no time of day without a zone."""


def plainest(estimate: float, gives_the_file: Callable[[float], bool]) -> float:
    """The shortest decimal near `estimate` that explains the file: 360 Hz for 2.777… ms."""
    candidates = (float(f"{estimate:.{digits}g}") for digits in range(1, 17))
    return next(filter(gives_the_file, candidates), estimate)

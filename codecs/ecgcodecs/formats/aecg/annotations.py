"""The annotations of the main series, timed from its first sample."""

from collections.abc import Iterator

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.aecg.series import SequenceSet
from ecgcodecs.formats.aecg.times import between, is_time, seconds_in, timestamp
from ecgcodecs.parsing.codes import usual_name
from ecgcodecs.parsing.documents.xml_tree import Element
from ecgcodecs.record import Annotation, AnnotationSet

_TICKS_A_SECOND = 1000.0
_LONGEST_SECONDS = 1e9


def annotation_sets(main: SequenceSet) -> Iterator[AnnotationSet]:
    for number, element in enumerate(main.series.all("subjectOf/annotationSet"), 1):
        items = sorted(_annotations(element, main, ""), key=lambda item: item.tick)
        if items:
            yield AnnotationSet(f"aecg{number}", _TICKS_A_SECOND, tuple(items))


def _annotations(parent: Element, main: SequenceSet, within: str) -> Iterator[Annotation]:
    """Those with a time. The note names the lead, and the annotations that enclose this one."""
    names = [lead.name for lead in main.leads]
    for element in parent.all("component/annotation"):
        label = element.get("value@code", "code@code").removeprefix("MDC_ECG_")
        bounds = element.all("support/supportingROI/component/boundary")
        leads = [usual_name(bound.get("code@code")) for bound in bounds if not is_time(bound)]
        value = next((bound.first("value") for bound in bounds if is_time(bound)), Element())
        low, high = (_tick(value.first(end), main) for end in ("low", "high"))
        point = _tick(value.first("center") or value, main)
        if ticks := [tick for tick in (low, point, high) if tick is not None]:
            edge = "onset" if low is not None else "offset"
            one_edge = (low is None) != (high is None)
            amount = f"{element.get('value@value')} {element.get('value@unit')}".strip()
            words = (within, edge if one_edge else "", amount, element.get("value"), *leads)
            yield Annotation(
                ticks[0],
                label,
                " ".join(filter(None, words)),
                max(ticks[-1] - ticks[0], 0),
                names.index(leads[0]) if leads and leads[0] in names else 0,
            )
        yield from _annotations(element, main, f"{within} {label}".strip())


def _tick(time: Element, main: SequenceSet) -> int | None:
    """Counts signal, not pauses. None if the time is absent, unreadable or before the signal."""
    if stamp := timestamp(time.get("@value")):
        if main.start is None:
            return None
        seconds = between(main.start, stamp)
    else:
        try:
            seconds = seconds_in(time) - main.offset
        except FormatError:
            return None
    for gap in main.gaps:
        if seconds > gap.at:
            seconds = max(seconds - gap.duration, gap.at)
    return round(seconds * _TICKS_A_SECOND) if 0 <= seconds < _LONGEST_SECONDS else None

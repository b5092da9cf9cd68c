"""The places where CardioSoft writes samples: strips, medians, loops and the full disclosure."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.codes import usual_name
from ecgcodecs.parsing.documents import number_text
from ecgcodecs.parsing.documents.comma_leads import (
    COMMA,
    Scale,
    Waveform,
    Written,
    as_leads,
    count_warnings,
    read_numbers,
)
from ecgcodecs.parsing.documents.envelope import LONGEST_BLOCK, require_few_leads
from ecgcodecs.parsing.documents.source import Source, Span
from ecgcodecs.parsing.documents.xml_tree import Element
from ecgcodecs.parsing.fields import numbered
from ecgcodecs.parsing.limits import MAX_LEADS
from ecgcodecs.record.units import microvolts_per

_PLANES = ("Frontal", "Horizontal", "Sagittal")
_TEXT = re.compile(rb"(?:^|(?<=>))[^<]+")
_TRIAL_NUMBERS = 1 << 20
_BEAT = "median"


@dataclass(frozen=True)
class _Place:
    """An element whose children are leads."""

    name: str
    element: Element
    scaled_by: Element
    """The element that states their resolution."""
    timed_by: Element

    @property
    def leads(self) -> list[Element]:
        return [x for x in self.element.children if x.name in ("WaveformData", *_PLANES)]


def read_waveforms(
    source: Source, root: Element, warnings: list[str]
) -> tuple[list[Waveform], float]:
    """The main waveform first, and the seconds from the start of the test to its start."""
    disclosure = root.first("FullDisclosure")
    whole_test = _full_disclosure(source, disclosure, warnings)
    room = MAX_LEADS - sum(len(waveform.leads) for waveform in whole_test)
    found: list[tuple[Waveform, float]] = []
    for place in _places(root):
        room -= len(place.leads)
        if room < 0:
            if not (found or whole_test):
                require_few_leads(len(place.leads))
            warnings.append(
                f"A record holds {MAX_LEADS:,} leads, so the {place.name} and the strips and "
                "medians after it are kept only in the original."
            )
            break
        if (waveform := _waveform(source, place, warnings)).parts:
            found.append((waveform, seconds(place.element.first("Time"))))
    # A resting ECG was measured on its strip. Any other test is its full disclosure.
    at = len(found) if found and found[0][0].name == "rhythm" else 0
    found[at:at] = [(waveform, seconds(disclosure.first("StartTime"))) for waveform in whole_test]
    if not found:
        raise FormatError("It holds no signal: it was exported without waveforms.")
    if found[0][0].name.startswith(_BEAT):
        warnings.append("The file holds only median beats, and no rhythm.")
    names = numbered(waveform.name for waveform, _ in found)
    return [replace(x, name=next(names)) for x, _ in found], found[0][1]


def seconds(time: Element) -> float:
    return 60 * time.number("Minute", default=0) + time.number("Second", default=0)


def _places(root: Element) -> Iterator[_Place]:
    strip, median = root.first("StripData"), root.first("RestingECGMeasurements/MedianSamples")
    yield _Place("rhythm", strip, strip, strip)
    yield _Place(_BEAT, median, median, median)
    if median.get("SampleRate"):
        loops = root.first("VectorLoops")
        yield _Place("vector loops", loops, loops, median)
    series = {"strip": "StripData/Strip", "arrhythmia": "ArrhythmiaData/Strip"}
    for name, path in (series | {_BEAT: "MedianData/Median"}).items():
        parent = root.first(path.partition("/")[0])
        for element in root.all(path):
            yield _Place(f"{name} at {seconds(element.first('Time')):g} s", element, parent, parent)


def _waveform(source: Source, place: _Place, warnings: list[str]) -> Waveform:
    parts, scale = list[Written](), None
    declared = place.element.get("ChannelSampleCountTotal") if place.leads else ""
    for element in place.leads:
        name = usual_name(element.get("@lead", "@Lead")) or f"ECG {len(parts) + 1}"
        if element.name in _PLANES:
            name = f"{element.name} {name}"
        what = f"{place.name} lead {name}"
        numbers = read_numbers(source, element.span, what)
        if len(numbers.integers):
            scale = scale or _scale(place.scaled_by, place.timed_by)
            parts.append(as_leads(numbers, [name], scale))
            warnings += count_warnings(parts[-1].leads[0], what, declared)
        else:
            warnings.append(f"The {what} has no samples.")
    return Waveform(place.name, parts)


def _scale(scaled_by: Element, timed_by: Element) -> Scale:
    step = scaled_by.number("Resolution", default=0)
    unit = scaled_by.get("Resolution@units").lower().removesuffix("perlsb") or "uv"
    microvolts = step * (microvolts_per(unit) or 0)
    return Scale(timed_by.number("SampleRate"), 1000 / microvolts if microvolts else None)


def _full_disclosure(source: Source, disclosure: Element, warnings: list[str]) -> list[Waveform]:
    what = "full disclosure"
    span = _longest_text(source, disclosure.first("FullDisclosureData"))
    numbers = read_numbers(source, span, f"the {what}")
    if not len(numbers.integers):
        return []
    names, scale = _lead_order(disclosure), _scale(disclosure, disclosure)
    block = _block_length(numbers.integers, len(names), scale.rate)
    frames, spare = divmod(len(numbers.integers), block * len(names))
    if not frames:
        raise FormatError(f"Its {what} has fewer samples than leads.")
    if spare:
        warnings.append(f"The last {spare} samples of the {what} fill no frame, and are not read.")
        (span,) = number_text.split(source, span, len(numbers.integers) - spare, 1, COMMA)
        numbers = read_numbers(source, span, f"the {what}")
    return [Waveform(what, [as_leads(numbers, names, scale, block)])]


def _longest_text(source: Source, element: Element) -> Span:
    """The samples may share their element with a child that counts them."""
    whole = element.span
    if not element.children:
        return whole
    texts = (found.span() for found in _TEXT.finditer(source[whole]))
    start, stop = max(texts, key=lambda text: text[1] - text[0], default=(0, 0))
    if source.data.find(COMMA, whole.start + start, whole.start + stop) < 0:
        return Span(0, 0)
    return Span(whole.start + start, whole.start + stop)


def _lead_order(disclosure: Element) -> list[str]:
    listed = disclosure.get("LeadOrder").split(",", MAX_LEADS + 1)
    names = [usual_name(name.strip()) for name in listed if name.strip()]
    count = int(disclosure.number("NumberOfChannels", default=len(names)))
    require_few_leads(count)
    if count < 1 or len(names) not in (0, count):
        raise FormatError(f"Its full disclosure declares {count} channels, and names {len(names)}.")
    return names or [f"ECG {number + 1}" for number in range(count)]


def _block_length(integers: Ints, leads: int, rate: float) -> int:
    """Leads take turns after each sample or, in UK Biobank's files, after each second.

    The file does not say which. The wrong order jumps between leads or skips samples, so the
    right one gives the smoother leads.
    """
    second = round(rate)
    if leads == 1 or not 1 < second <= min(LONGEST_BLOCK, len(integers) // leads):
        return 1
    frame = leads * second
    trial = integers[: max(min(len(integers), _TRIAL_NUMBERS) // frame, 1) * frame].astype(np.int64)

    def roughness(block: int) -> int:
        rows = trial.reshape(-1, leads, block).transpose(1, 0, 2).reshape(leads, -1)
        return int(np.abs(np.diff(rows)).sum())

    return min((1, second), key=roughness)

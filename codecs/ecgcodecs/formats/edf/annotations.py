"""EDF+ time-stamped annotation lists: each data record's start, and the events."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgcodecs import metering
from ecgcodecs.parsing.comments import LOSSY_PATTERN
from ecgcodecs.parsing.limits import MAX_ANNOTATION_BYTES
from ecgcodecs.parsing.text import decode_text
from ecgcodecs.record import Annotation, AnnotationSet, Gap

PLACES = 7
"""Decimals of a second; EDFlib counts in 100 ns."""

_SECONDS = rb"(?:\d{1,10}(?:\.\d*)?|\.\d+)"
_LIST = re.compile(rb"([+-]%s)(?:\x15(%s)?)?\x14(.*)" % (_SECONDS, _SECONDS), re.DOTALL)
_CONTROLS = re.compile(r"(?![\t\n\r])[\x00-\x1f]")


@dataclass(frozen=True)
class Event:
    onset: float
    duration: float
    text: str

    def encoded(self) -> bytes:
        length = f"\x15{seconds_text(self.duration)}" if self.duration > 0 else ""
        onset = ("-" if self.onset < 0 else "+") + seconds_text(abs(self.onset))
        return f"{onset}{length}\x14{_CONTROLS.sub(' ', self.text)}\x14\0".encode(errors="replace")


def seconds_text(seconds: float) -> str:
    return f"{seconds:.{PLACES}f}".rstrip("0").rstrip(".")


@dataclass
class Timeline:
    """What the annotation signals say. Onsets count from the header's start time."""

    record_seconds: float
    rate: float
    """Of the fastest lead."""
    discontinuous: bool
    runs: list[tuple[float, float]] = field(default_factory=lambda: [(0.0, 0.0)])
    """For each run of data records without a pause: its onset, and the signal time there."""
    events: list[Event] = field(default_factory=list)
    lossy: str | None = None
    warnings: dict[str, None] = field(default_factory=dict)

    def scan(self, records: Iterable[Sequence[bytes]]) -> None:
        room = MAX_ANNOTATION_BYTES
        for number, signals in enumerate(records):
            if self.discontinuous and not signals[0].startswith((b"+", b"-")):
                self._warn("Some data records have no time stamp; each follows the one before it.")
            texts_here = sum(signal.count(b"\x14") for signal in signals)
            metering.report(memory=metering.EVENT_BYTES * (len(self.events) + texts_here))
            for place, (onset, duration, texts) in enumerate(self._lists(signals)):
                if place == 0 and not texts[0]:
                    self._keep_time(number, onset)
                for text in filter(None, texts):
                    room -= len(text) + 16
                    if room < 0:
                        self._warn("There are too many annotations; the later ones are not listed.")
                    elif match := LOSSY_PATTERN.fullmatch(label := decode_text(text)):
                        self.lossy = match[1]
                    else:
                        self.events.append(Event(onset, duration, label))

    def gaps(self) -> tuple[Gap, ...]:
        return tuple(
            Gap(at, round((onset - at) - (before - earlier), 9))
            for (before, earlier), (onset, at) in zip(self.runs, self.runs[1:], strict=False)
        )

    def annotations(self) -> tuple[AnnotationSet, ...]:
        if not self.events:
            return ()
        times = np.array([(self._signal_time(e.onset), e.duration) for e in self.events])
        rate = self._tick_rate(times)
        ticks = np.rint(times * rate).tolist()
        items = [
            Annotation(int(tick), event.text, duration=int(length))
            for (tick, length), event in zip(ticks, self.events, strict=True)
        ]
        return (AnnotationSet("edf", rate, tuple(sorted(items, key=lambda item: item.tick))),)

    def _lists(self, signals: Sequence[bytes]) -> Iterator[tuple[float, float, list[bytes]]]:
        for signal in signals:
            for entry in filter(None, signal.rstrip(b"\0").split(b"\0")):
                if match := _LIST.fullmatch(entry):
                    yield float(match[1]), float(match[2] or 0), match[3].split(b"\x14")
                elif entry.strip():
                    self._warn("Some annotations are damaged and are not listed.")

    def _keep_time(self, number: int, onset: float) -> None:
        at = round(number * self.record_seconds, 9)
        late = onset - (self.runs[-1][0] + at - self.runs[-1][1])
        if number == 0:
            self.runs = [(onset, 0.0)]
        elif abs(late) < 0.5 / self.rate:
            return
        elif late < 0:
            self._warn("Some data records overlap in time; they are read one after another.")
        elif self.discontinuous:
            self.runs.append((onset, at))
        else:
            self._warn("The file says that it is continuous, but its time stamps show pauses.")

    def _signal_time(self, onset: float) -> float:
        """An event during a pause moves to the pause's edge."""
        index = max(bisect_right(self.runs, onset, key=lambda run: run[0]) - 1, 0)
        time = onset - self.runs[index][0] + self.runs[index][1]
        return min(time, self.runs[index + 1][1]) if index + 1 < len(self.runs) else time

    def _tick_rate(self, times: np.ndarray) -> float:
        """Samples if every event lies on one, or else the coarsest decimal that fits."""
        for rate in (self.rate, 1e3, 1e4, 1e5, 1e6):
            if rate <= 1e6 and np.abs(np.rint(times * rate) / rate - times).max() < 0.6e-7:
                return rate
        return 10.0**PLACES

    def _warn(self, warning: str) -> None:
        self.warnings[warning] = None

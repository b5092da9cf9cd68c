"""Each codec's size against its error, measured on real files at a ladder of targets."""

from dataclasses import asdict, dataclass, replace
from itertools import accumulate
from typing import Any

from ecgcodecs.comparison.at_target import REFUSALS, obstacle
from ecgcodecs.errors import UsageError
from ecgcodecs.methods import AUTO, CODECS
from ecgcodecs.pipeline.decoding import open_record
from ecgcodecs.pipeline.encoding import encode
from ecgcodecs.quality.assessment import error_figures
from ecgcodecs.quality.report import Size
from ecgcodecs.quality.signal_error import measure_errors
from ecgcodecs.record import Lead, Record

# Closest around 10 µV, where a codec stops paying for the noise and its curve bends.
_LADDERS = {
    "rms": (2.5, 5, 7, 10, 14, 20, 40, 80),
    "max": (5, 10, 15, 25, 50, 100, 200),
    "prdn": (1, 2, 3, 4, 6, 8, 16, 32),
}
_USUAL_S, _SHORTEST_S = 120, 10
_USUAL_SAMPLES, _MOST_SAMPLES = 200_000, 400_000
"""Over all leads of the default excerpt. It is cut short for the first, and loses leads for the
second."""


@dataclass(frozen=True)
class Point:
    """Sizes count the whole .ecgz; errors are measured by decoding it, pooled over the leads."""

    target: str
    bytes: int
    bits_per_sample: float
    ratio: float
    rms_uv: float | None
    max_uv: float | None
    prdn: float | None


@dataclass(frozen=True)
class Curve:
    """A codec's points from the finest target to the coarsest, or why it has none."""

    codec: str
    points: list[Point]
    error: str | None = None


@dataclass(frozen=True)
class Curves:
    """Each codec's size against its error on one recording. `rate_distortion` measures them.

    Attributes:
        record: The recording's name.
        leads: The names of the ECG leads that were coded.
        start_s, end_s: The stretch that was coded.
        duration_s: The length of the whole recording.
        measure: The field of a point to draw: "rms_uv", or "prdn" if a lead has no calibration.
        curves: Each codec's points from the finest target to the coarsest, or why it has none.
    """

    record: str
    leads: list[str]
    start_s: float
    end_s: float
    duration_s: float
    measure: str
    curves: list[Curve]

    @property
    def excerpt(self) -> str:
        """The leads and seconds that the curves cover, in words for a caption."""
        leads = f"{len(self.leads)} ECG lead{'s' * (len(self.leads) != 1)}"
        if self.end_s - self.start_s >= self.duration_s:
            return f"{leads}, all {self.duration_s:,.5g} s"
        start, end, duration = (
            f"{round(seconds, 2):,.10g}" for seconds in (self.start_s, self.end_s, self.duration_s)
        )
        return f"{leads}, {start} s to {end} s of {duration} s"

    def to_dict(self) -> dict[str, Any]:
        """Returns every field as dictionaries, lists and plain values, ready for JSON."""
        return asdict(self)


@dataclass(frozen=True)
class Excerpt:
    """The part of a record on which curves are measured."""

    record: Record
    start_s: float
    end_s: float
    calibrated: bool

    def ladders(self) -> dict[str, list[str]]:
        """Each codec's targets, finest first.

        `auto` has a curve of its own only at `max`: at the others it is `transform`.
        """
        if not self.calibrated:
            kinds = dict.fromkeys(CODECS, "prdn")
        else:
            kinds = {name: "rms" if "rms" in one.targets else "max" for name, one in CODECS.items()}
            kinds[AUTO] = "max"
        return {
            name: [f"{kind}={value}" for value in _LADDERS[kind]] for name, kind in kinds.items()
        }

    def measure(self, codec: str, target: str, threads: int | None = None) -> Point | str:
        """The point, or why the codec gives none at this target."""
        if codec in CODECS and (reason := obstacle(CODECS[codec], target.partition("=")[0])):
            return reason
        try:
            blob = encode(self.record, target, codec, threads=threads)
        except REFUSALS as error:
            return str(error)
        decoded = open_record(blob, threads=threads)
        size = Size.of(decoded, len(blob))
        errors, _ = error_figures(decoded, measure_errors(self.record, decoded, {}), {})
        figures = errors.rms_uv, errors.max_uv, errors.prdn
        return Point(target, size.bytes, size.bits_per_sample, size.ratio, *figures)


def rate_distortion(
    record: Record, seconds: float | None = None, *, threads: int | None = None
) -> Curves:
    """Measures every codec's rate–distortion curve. Each point is a real file, decoded again.

    Args:
        record: The recording. Only its ECG leads are coded.
        seconds: How much of the record's middle to code; `math.inf` takes all of it. The default is
            two minutes, or less where that would be slow.
        threads: How many chunks are worked on at once. The default is one for each core.

    Returns:
        The curves. A codec that gives no point has an `error` instead.

    Raises:
        UsageError: The record has no ECG lead, or `seconds` is not above 0.
    """
    excerpt = excerpt_of(record, seconds)
    return Curves(
        record=record.name,
        leads=[lead.name for lead in excerpt.record.leads],
        start_s=excerpt.start_s,
        end_s=excerpt.end_s,
        duration_s=max(lead.duration for lead in record.leads if lead.is_ecg),
        measure="rms_uv" if excerpt.calibrated else "prdn",
        curves=[
            _curve(codec, [excerpt.measure(codec, target, threads) for target in targets])
            for codec, targets in excerpt.ladders().items()
        ],
    )


def excerpt_of(record: Record, seconds: float | None = None) -> Excerpt:
    """From the middle, since a recording often starts while the electrodes are being fitted.

    The default excerpt is bounded, and held in memory so that it is read only once.
    """
    leads = [lead for lead in record.leads if lead.is_ecg]
    if not leads:
        raise UsageError("The record has no ECG lead, so there are no curves to measure.")
    is_default = seconds is None
    if seconds is None:
        leads, seconds = _affordable(leads)
    if not seconds > 0:
        raise UsageError(f"An excerpt lasts more than 0 s, not {seconds:g} s.")
    # What is not a sample costs every codec the same, and would hide their differences.
    ecg = replace(record, leads=tuple(leads), annotations=(), groups=(), original=None)
    start = (ecg.duration - seconds) // 2 if seconds < ecg.duration else 0.0
    end = min(start + seconds, ecg.duration)
    part = ecg.between(start, end)
    calibrated = all(lead.is_calibrated for lead in leads)
    return Excerpt(part.loaded() if is_default else part, start, end, calibrated)


def _affordable(leads: list[Lead]) -> tuple[list[Lead], float]:
    counts = accumulate(lead.rate * min(lead.duration, _SHORTEST_S) for lead in leads)
    kept = leads[: max(sum(count <= _MOST_SAMPLES for count in counts), 1)]
    rate = sum(lead.rate for lead in kept)
    shortest = min(_SHORTEST_S, _MOST_SAMPLES / rate)
    return kept, min(max(_USUAL_SAMPLES // rate, shortest), _USUAL_S)


def _curve(codec: str, outcomes: list[Point | str]) -> Curve:
    points = [outcome for outcome in outcomes if isinstance(outcome, Point)]
    return Curve(codec, points, None if points else str(outcomes[0]))

"""Each codec's size against its error, measured on real files at a ladder of targets."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from ecgcodecs.errors import UsageError
from ecgcodecs.methods import CODECS
from ecgcodecs.methods.base import Codec
from ecgcodecs.pipeline.comparison import try_codec
from ecgcodecs.quality.report import Report
from ecgcodecs.record import Record
from ecgcodecs.targets import Target

_LADDERS = {
    "rms": (2.5, 5, 10, 20, 40, 80),
    "max": (5, 10, 20, 40, 80, 160),
    "prdn": (1, 2, 4, 8, 16, 32),
}
_USUAL_S, _SHORTEST_S = 120, 10
_MOST_SAMPLES = 200_000
"""Over all leads of the usual excerpt; with many leads or a high rate it is shorter."""


@dataclass(frozen=True)
class Point:
    """Sizes count the whole .ecgz; errors are measured by decoding it, pooled over the leads."""

    target: str
    bytes: int
    bits_per_sample: float
    ratio: float
    rms_uv: float | None
    prdn: float | None

    @classmethod
    def of(cls, report: Report) -> "Point":
        size, errors = report.size, report.overall
        return cls(
            report.target, size.bytes, size.bits_per_sample, size.ratio, errors.rms_uv, errors.prdn
        )


@dataclass(frozen=True)
class Curve:
    """A codec's points from the finest target to the coarsest, or why it has none."""

    codec: str
    points: list[Point]
    error: str | None = None


@dataclass(frozen=True)
class Curves:
    record: str
    leads: list[str]
    start_s: float
    end_s: float
    duration_s: float
    """Of the whole record."""
    measure: str
    """The field of a point to draw: `rms_uv`, or `prdn` if a lead has no calibration."""
    curves: list[Curve]

    @property
    def excerpt(self) -> str:
        leads = f"{len(self.leads)} ECG lead{'s' * (len(self.leads) != 1)}"
        if self.end_s - self.start_s >= self.duration_s:
            return f"{leads}, all {self.duration_s:,.5g} s"
        start, end, duration = (
            f"{round(seconds, 2):,.10g}" for seconds in (self.start_s, self.end_s, self.duration_s)
        )
        return f"{leads}, {start} s to {end} s of {duration} s"

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def rate_distortion(
    record: Record, seconds: float | None = None, *, threads: int | None = None
) -> Curves:
    """Every codec's curve on the ECG leads, over `seconds` from the middle of the record.

    The default is two minutes, or less where that would be slow; `math.inf` takes all of it.
    """
    leads = [lead for lead in record.leads if lead.is_ecg]
    if not leads:
        raise UsageError("The record has no ECG lead, so there are no curves to measure.")
    ecg = record.select([lead.name for lead in leads])
    start, end = _excerpt(ecg, seconds)
    # What is not a sample costs every codec the same, and would hide their differences.
    excerpt = replace(ecg.between(start, end), annotations=(), groups=(), original=None)
    calibrated = all(lead.microvolts_per_step(part) for lead in leads for part in lead.calibrations)
    return Curves(
        record=record.name,
        leads=[lead.name for lead in leads],
        start_s=start,
        end_s=end,
        duration_s=ecg.duration,
        measure="rms_uv" if calibrated else "prdn",
        curves=[_curve(codec, excerpt, calibrated, threads) for codec in CODECS.values()],
    )


def _excerpt(record: Record, seconds: float | None) -> tuple[float, float]:
    """From the middle, since a recording often starts while the electrodes are being fitted."""
    if seconds is None:
        affordable = _MOST_SAMPLES // sum(lead.rate for lead in record.leads)
        seconds = min(max(affordable, _SHORTEST_S), _USUAL_S)
    if not seconds > 0:
        raise UsageError(f"An excerpt lasts more than 0 s, not {seconds:g} s.")
    if seconds >= record.duration:
        return 0.0, record.duration
    start = (record.duration - seconds) // 2
    return start, start + seconds


def _curve(codec: Codec, record: Record, calibrated: bool, threads: int | None) -> Curve:
    kind = "prdn" if not calibrated else "rms" if "rms" in codec.targets else "max"
    entries = [try_codec(codec, record, Target(kind, value), threads) for value in _LADDERS[kind]]
    points = [Point.of(entry.report) for entry in entries if entry.report]
    return Curve(codec.name, points, None if points else entries[0].error)

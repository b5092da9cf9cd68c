"""The report's schema. Its names are permanent; docs/reference/report.md explains the figures.

Times are seconds of recorded signal from the start. A figure that is undefined is None, and
`undefined` says why.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import msgspec

from ecgcodecs.quality.limits import Limits
from ecgcodecs.record import Record
from ecgcodecs.record.survey import lead_seconds, raw_bits
from ecgcodecs.targets import limits_of

SCHEMA = 1
WINDOW_S = 10
BEATS_KEPT = "Beats, timing, intervals and amplitudes keep their limits."
NO_BEATS = "No beats were found to measure."
CAUTION = "This is an engineering check of what changed in the signal. It is no diagnosis."

Level = Literal["identical", "within_limits", "review", "outside_limits"]
LEVELS: tuple[Level, ...] = ("identical", "within_limits", "review", "outside_limits")


@dataclass(frozen=True)
class Size:
    bytes: int
    uploaded_bytes: int | None
    ratio: float
    """Samples × ADC bits ÷ bits of the .ecgz."""
    file_ratio: float | None
    """Uploaded bytes ÷ bytes of the .ecgz."""
    bits_per_sample: float
    bits_per_second: float
    """Per lead."""

    @classmethod
    def of(cls, decoded: Record, size: int) -> "Size":
        uploaded = decoded.uploaded_bytes
        return cls(
            bytes=size,
            uploaded_bytes=uploaded,
            ratio=raw_bits(decoded) / (8 * size),
            file_ratio=None if uploaded is None else uploaded / size,
            bits_per_sample=8 * size / sum(map(len, decoded.leads)),
            bits_per_second=8 * size / lead_seconds(decoded),
        )


@dataclass(frozen=True)
class Figures:
    prd: float | None
    prdn: float | None
    rms_uv: float | None
    max_uv: float | None
    snr_db: float | None


@dataclass(frozen=True)
class Change:
    """A measurement of each beat: medians in each 10 s, averaged over the record."""

    before: float
    after: float
    change: float
    """Of each beat's after less before, so it need not be the difference of the two above."""
    error: float
    """Of the size of each beat's change, whatever its sign."""
    worst_change: float
    """The median change in the window where that is largest."""
    worst_time_s: float
    """Where that window starts."""
    beats: int
    """How many could be measured on both sides."""


@dataclass(frozen=True)
class Pair:
    """A figure of the whole record."""

    before: float | None = None
    after: float | None = None


@dataclass(frozen=True)
class WaveErrors:
    """RMS error inside the original's waves. T runs from the end of the QRS, so it includes ST."""

    p_uv: float | None = None
    qrs_uv: float | None = None
    t_uv: float | None = None
    between_uv: float | None = None


@dataclass(frozen=True)
class LeadFigures(Figures):
    """From `wedd` on, the figures are for ECG leads, against the upload."""

    name: str
    ecg: bool
    samples: int
    beat_max_uv: float | None = None
    """For `diagnostic`: the largest error at a stored beat or in a pause."""
    worst_beat: float | None = None
    """Where the target holds on every beat: in its unit or, for `noise`, as error over noise."""
    wedd: float | None = None
    """Wavelet energy based diagnostic distortion in per cent: the mean over the windows."""
    noise_uv: float | None = None
    """The original's own RMS noise above 20 Hz, for scale."""
    max_time_s: float | None = None
    """Where `max_uv` is; None without any error."""
    worst_window_rms_uv: float | None = None
    window_rms_uv: list[float | None] = field(default_factory=list)
    """One for each `windows.step_s`: the RMS error of the worst 10 s in that step."""
    by_wave: WaveErrors = WaveErrors()
    p_uv: Change | None = None
    r_uv: Change | None = None
    t_uv: Change | None = None
    st_uv: Change | None = None
    """Amplitudes, and the level 60 ms after the QRS complex."""


@dataclass(frozen=True)
class Window:
    lead: str
    start_s: float
    end_s: float
    rms_uv: float
    max_uv: float


@dataclass(frozen=True)
class Windows:
    window_s: float = WINDOW_S
    step_s: float = WINDOW_S
    """Of each lead's `window_rms_uv`. It grows with the record, to keep 720 entries at most."""
    worst: list[Window] = field(default_factory=list)
    """Up to five times, worst first, each with its worst lead. Empty without any error."""


@dataclass(frozen=True)
class Beats:
    before: int = 0
    after: int = 0
    lost: int = 0
    added: int = 0
    borderline: int = 0
    """Detected on one side only, though the complex is there on both. Not lost or added."""
    lost_at_s: list[float] = field(default_factory=list)
    added_at_s: list[float] = field(default_factory=list)
    """The first 20 of each."""
    r_shift_ms: float | None = None
    """How much later the R peaks come: medians in each 10 s, averaged."""
    worst_r_shift_ms: float | None = None
    worst_r_shift_time_s: float | None = None


@dataclass(frozen=True)
class Distortion:
    """Augustyniak's diagnostic distortion D, and the size of each boundary's shift behind it."""

    d_ms: float | None = None
    p_onset_ms: float | None = None
    p_end_ms: float | None = None
    qrs_onset_ms: float | None = None
    qrs_end_ms: float | None = None
    t_end_ms: float | None = None


@dataclass(frozen=True)
class Measurements:
    """From all ECG leads together. Amplitudes are with each lead."""

    beats: Beats = field(default_factory=Beats)
    heart_rate_bpm: Pair = Pair()
    sdnn_ms: Pair = Pair()
    rmssd_ms: Pair = Pair()
    p_ms: Change | None = None
    pr_ms: Change | None = None
    qrs_ms: Change | None = None
    qt_ms: Change | None = None
    qtc_ms: Change | None = None
    """By Fridericia's formula."""
    distortion: Distortion = Distortion()


@dataclass(frozen=True)
class Undefined:
    figures: list[str]
    """Names of fields that are None."""
    leads: list[str]
    """Empty where it concerns the whole record."""
    why: str


@dataclass(frozen=True)
class Reason:
    code: str
    """A stable name, such as `beat_lost` or `st_level`."""
    level: Level
    text: str
    """A sentence that stands alone: it names the lead and the time."""
    lead: str | None = None
    """The worst one; None where it concerns all leads."""
    time_s: float | None = None
    """The time to look at: the worst sample or beat, or the middle of the worst window."""
    start_s: float | None = None
    end_s: float | None = None
    """From the first place where the limit is passed to the last."""
    value: float | None = None
    limit: float | None = None
    unit: str | None = None

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Verdict:
    level: Level
    reasons: list[Reason]
    """At least one. One for each kind of finding; those that name the damage come first."""
    caution: str = CAUTION


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """How a changed record differs from its original. `assess` makes one.

    Attributes:
        schema: The version of this layout.
        duration_s: The length of the recorded signal.
        verdict: The level, from identical to outside limits, and its reasons.
        overall: The errors pooled over the ECG leads.
        leads: The errors and amplitudes of each lead.
        windows: The stretches of 10 s that have the largest error.
        measurements: The beats, heart rate and intervals, before and after.
        undefined: Why each figure that is None could not be measured.
        limits: The limits behind the verdict.
    """

    schema: int = SCHEMA
    duration_s: float
    verdict: Verdict
    overall: Figures
    leads: list[LeadFigures]
    windows: Windows = field(default_factory=Windows)
    measurements: Measurements = field(default_factory=Measurements)
    undefined: list[Undefined] = field(default_factory=list)
    limits: Limits = field(default_factory=Limits)

    def to_dict(self) -> dict[str, Any]:
        """Returns every field as dictionaries, lists and plain values, ready for JSON."""
        return dict(msgspec.to_builtins(self))


@dataclass(frozen=True)
class Filtered:
    """Errors against the filtered signal, which is what `reference=filtered` holds to a target."""

    discarded: str
    overall: Figures
    leads: list[LeadFigures]


@dataclass(frozen=True)
class Times:
    encode_s: float | None
    decode_s: float


@dataclass(frozen=True, kw_only=True)
class Report(Assessment):
    """The assessment of an .ecgz against the upload, with a description of that file.

    It has the fields of an `Assessment`, and these.

    Attributes:
        codec: The name of the codec that the file names.
        target: The target that the file was to meet.
        options: The codec's options that differ from their defaults.
        lossless: Whether the target was `lossless`.
        size: The file's bytes, compression ratio and bit rate.
        filtered: The errors against the filtered signal with `reference=filtered`, and otherwise
            None.
        times: The seconds that encoding and decoding took.
        warnings: What looked wrong in the uploaded files, or could not be kept.
        ecg_assumed: The leads that count as ECG although nothing says that they are.
        lossy_input: How the upload's samples already differed from the recorded ones, or None.
            No error in this report includes that loss.
        samples_only_bytes: For files that are stored whole, the size at the target `max=0` if that
            is at least 5 % less. Otherwise it is None.
    """

    codec: str
    target: str
    options: dict[str, Any]
    lossless: bool
    size: Size
    filtered: Filtered | None
    times: Times
    warnings: list[str]
    ecg_assumed: list[str] = field(default_factory=list)
    lossy_input: str | None = None
    samples_only_bytes: int | None = None

    def __post_init__(self) -> None:
        # An assessment explains "within limits" by the thresholds for a review. A report knows
        # the limits that were asked for, and so does one that an earlier release stored.
        reasons = [self._with_target(reason) for reason in self.verdict.reasons]
        object.__setattr__(self, "verdict", replace(self.verdict, reasons=reasons))

    def _with_target(self, reason: Reason) -> Reason:
        if reason.code != "within_limits":
            return reason
        beats = BEATS_KEPT if self.measurements.beats.before else NO_BEATS
        return replace(reason, text=f"The target was met: {limits_of(self.target)}. {beats}")

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Report":
        """Returns the report whose `to_dict` gave `stored`, in this release or an earlier one.

        Raises:
            msgspec.ValidationError: `stored` is not such a dictionary.
        """
        return msgspec.convert(stored, cls)

"""The quality report: size, error per lead and overall, times and a verdict."""

import math
from dataclasses import dataclass
from typing import Any

import msgspec

from ecgcodecs.quality.signal_error import LeadError
from ecgcodecs.record import Lead, Record
from ecgcodecs.survey import lead_seconds, raw_bits
from ecgcodecs.targets import DIAGNOSTIC

SCHEMA = 1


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
    """None stands for undefined: no calibration, a flat lead, or an SNR without error."""

    prd: float | None
    prdn: float | None
    rms_uv: float | None
    max_uv: float | None
    snr_db: float | None


@dataclass(frozen=True)
class LeadFigures(Figures):
    name: str
    ecg: bool
    samples: int
    worst_window_rms_uv: float | None = None
    beat_max_uv: float | None = None
    """The largest error at a stored beat or in a pause. Both are given for `diagnostic` only."""
    worst_beat: float | None = None
    """Where the target holds on every beat: in its unit or, for `noise`, as error over noise."""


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


@dataclass(frozen=True)
class Verdict:
    """An engineering check on signal error. It is no diagnosis."""

    level: str
    """identical, within_limits, review or outside_limits."""
    reasons: list[str]


@dataclass(frozen=True)
class Report:
    schema: int
    codec: str
    target: str
    options: dict[str, Any]
    lossless: bool
    duration_s: float
    size: Size
    overall: Figures
    """Pooled over the ECG leads."""
    leads: list[LeadFigures]
    """These and `overall` are always against the upload."""
    filtered: Filtered | None
    times: Times
    verdict: Verdict
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return dict(msgspec.to_builtins(self))


def figures_of(error: LeadError) -> Figures:
    return Figures(error.prd, error.prdn, error.rms_uv, error.max_uv, error.snr_db)


def lead_figures(lead: Lead, error: LeadError) -> LeadFigures:
    diagnostic = error.diagnostic if error.calibrated else None
    return LeadFigures(
        **vars(figures_of(error)),
        name=lead.name,
        ecg=lead.is_ecg,
        samples=len(lead),
        worst_window_rms_uv=diagnostic.window_rms_uv if diagnostic else None,
        beat_max_uv=diagnostic.tight_peak_uv if diagnostic else None,
        worst_beat=error.beats.worst if error.beats and math.isfinite(error.beats.worst) else None,
    )


def judge(
    decoded: Record, errors: list[LeadError], faults: list[str], filtered: Filtered | None = None
) -> Verdict:
    """`errors` are against the upload, and `faults` are the target's broken promises."""
    verdict = _judge_errors(decoded, errors, faults)
    if filtered is None or verdict.level == "identical":
        return verdict
    loss = (
        f"A filter discarded {filtered.discarded}. "
        "The target applies to the filtered signal, not to the upload."
    )
    return Verdict(verdict.level, [loss, *verdict.reasons])


def _judge_errors(decoded: Record, errors: list[LeadError], faults: list[str]) -> Verdict:
    if faults:
        return Verdict("outside_limits", faults)
    if all(error.exact for error in errors):
        return Verdict("identical", ["Every sample is the same as in the upload."])
    rms_limit, peak_limit = DIAGNOSTIC.rms_uv, DIAGNOSTIC.peak_uv
    reasons = []
    for lead, error in zip(decoded.all_leads, errors, strict=True):
        if error.exact:
            continue
        if error.rms_uv is None or error.max_uv is None:
            reasons.append(f"Lead {lead.name} has no calibration, so its error in µV is unknown.")
        elif error.rms_uv > rms_limit:
            reasons.append(
                f"Lead {lead.name} has an RMS error of {error.rms_uv:.1f} µV, above {rms_limit} µV."
            )
        elif error.max_uv > peak_limit:
            reasons.append(
                f"Lead {lead.name} has a sample off by {error.max_uv:.0f} µV, "
                f"above {peak_limit} µV."
            )
    if reasons:
        return Verdict("review", reasons)
    kept = (
        f"Each lead's RMS error is within {rms_limit} µV, and each sample within {peak_limit} µV."
    )
    if not any(error.diagnostic for error in errors):
        return Verdict("within_limits", [kept])
    also_kept = (
        f"The RMS limit holds in every {DIAGNOSTIC.window_s} s, and each sample at a stored beat "
        f"or in a pause is within {DIAGNOSTIC.beat_peak_uv} µV."
    )
    return Verdict("within_limits", [kept, also_kept])

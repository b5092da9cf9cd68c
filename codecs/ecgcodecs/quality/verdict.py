"""The verdict and its reasons."""

import math

from ecgcodecs.quality.report import Figures, Filtered, LeadFigures, Level, Reason, Verdict
from ecgcodecs.quality.signal_error import LeadError
from ecgcodecs.record import Lead, Record
from ecgcodecs.targets import DIAGNOSTIC


def _verdict(level: Level, texts: list[str]) -> Verdict:
    return Verdict(level, [Reason(level, level, text) for text in texts])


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
    return Verdict(verdict.level, [Reason("filtered", verdict.level, loss), *verdict.reasons])


def _judge_errors(decoded: Record, errors: list[LeadError], faults: list[str]) -> Verdict:
    if faults:
        return _verdict("outside_limits", faults)
    if all(error.exact for error in errors):
        return _verdict("identical", ["Every sample is the same as in the upload."])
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
        return _verdict("review", reasons)
    kept = (
        f"Each lead's RMS error is within {rms_limit} µV, and each sample within {peak_limit} µV."
    )
    if not any(error.diagnostic for error in errors):
        return _verdict("within_limits", [kept])
    also_kept = (
        f"The RMS limit holds in every {DIAGNOSTIC.window_s} s, and each sample at a stored beat "
        f"or in a pause is within {DIAGNOSTIC.beat_peak_uv} µV."
    )
    return _verdict("within_limits", [kept, also_kept])

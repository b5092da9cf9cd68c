"""Turns findings into a verdict, with each reason in plain words."""

from collections.abc import Sequence

from ecgcodecs.quality.findings import Finding, Findings
from ecgcodecs.quality.limits import Limits
from ecgcodecs.quality.report import BEATS_KEPT, LEVELS, NO_BEATS, Level, Reason, Verdict
from ecgcodecs.quality.signal_error import LeadError
from ecgcodecs.record import Lead
from ecgcodecs.record.lossy import summary

ALREADY_LOSSY = "already_lossy"
_LONGER, _HIGHER, _LARGER = ("shorter", "longer"), ("lower", "higher"), ("smaller", "larger")
_KINDS: dict[str, tuple[str, str | None, tuple[str, str]]] = {
    "lead_inverted": ("The signal is upside down", None, _HIGHER),
    "r_shift": ("The R peaks come {size} {way}", "ms", ("earlier", "later")),
    "beat_lost": ("{beats} lost", "beats", _HIGHER),
    "beat_added": ("{beats} added", "beats", _HIGHER),
    "qrs_duration": ("A QRS complex is {size} {way}", "ms", ("narrower", "wider")),
    "st_level": ("The ST level is {size} {way}", "µV", _HIGHER),
    "p_amplitude": ("The P waves are {size} {way}", "µV", _LARGER),
    "p_segment": ("The signal before the QRS, where P waves lie, is {size} {way}", "µV", _HIGHER),
    "r_amplitude": ("The R waves are {size} {way}", "µV", _LARGER),
    "t_amplitude": ("The T waves are {size} {way}", "µV", _LARGER),
    "p_duration": ("The P waves are {size} {way}", "ms", _LONGER),
    "pr_interval": ("The PR interval is {size} {way}", "ms", _LONGER),
    "qt_interval": ("The QT interval is {size} {way}", "ms", _LONGER),
    "qtc_interval": ("QTc is {size} {way}", "ms", _LONGER),
    "window_error": ("The RMS error over 10 s is {size}", "µV", _HIGHER),
    "peak_error": ("A sample is off by {size}", "µV", _HIGHER),
}
"""By code, causes before their effects: the words, the unit, and the words for down and up."""
_SIGNAL_ERRORS = ("window_error", "peak_error")


def judge(
    leads: Sequence[Lead],
    errors: Sequence[LeadError],
    findings: Findings,
    limits: Limits,
    beats: int,
    faults: Sequence[str] = (),
    discarded: str | None = None,
) -> Verdict:
    """`faults` are the target's broken promises; `discarded` is what a chosen filter removed."""
    if not faults and all(error.exact for error in errors):
        same = Reason("identical", "identical", "Every sample is the same as in the original.")
        return Verdict("identical", [same])
    reasons = [Reason("target_missed", "outside_limits", fault) for fault in faults]
    for code in filter(findings.__contains__, _KINDS):
        if code == "p_segment" and "p_amplitude" in findings:
            continue
        # Drift that a filter was asked to remove is a large error, but no grave one.
        excused = discarded is not None and code in _SIGNAL_ERRORS
        grave = code == "lead_inverted" or findings[code].excess > limits.outside_factor
        reasons.append(_reason(code, findings[code], grave and not excused))
    reasons += _unmeasured(leads, errors)
    reasons = reasons or [_all_is_well(limits, beats, max(error.peak_uv for error in errors))]
    level = max((reason.level for reason in reasons), key=LEVELS.index)
    if discarded:
        loss = (
            f"A filter discarded {discarded}. "
            "The target applies to the filtered signal, not to the upload."
        )
        reasons.insert(0, Reason("filtered", min(level, "review", key=LEVELS.index), loss))
    return Verdict(level, reasons)


def after_earlier_loss(verdict: Verdict, mark: str | None) -> Verdict:
    """Says first that the upload, against which all is measured, had this lossy mark."""
    if not mark:
        return verdict
    text = f"The upload was already lossy: it has been through {summary(mark)}. " + (
        "Nothing more was lost, but these are not the recorded samples."
        if verdict.level == "identical"
        else "The errors in this report come on top of that."
    )
    earlier = Reason(ALREADY_LOSSY, min(verdict.level, "review", key=LEVELS.index), text)
    return Verdict(verdict.level, [earlier, *verdict.reasons])


def clock(seconds: float) -> str:
    """Such as 7.5 s, 12:07.5 or 3:12:07.5."""
    minutes, tenths = divmod(round(seconds * 10), 600)
    if not minutes:
        return f"{tenths / 10:.1f} s"
    hours, minutes = divmod(minutes, 60)
    return (f"{hours}:{minutes:02}" if hours else str(minutes)) + f":{tenths / 10:04.1f}"


def _reason(code: str, found: Finding, grave: bool) -> Reason:
    words, unit, ways = _KINDS[code]
    size = abs(found.value)
    # A value just past its limit keeps a decimal, or it would read as equal to it.
    shown = f"{size:.{int(size < found.limit + 1)}f} {unit}"
    count = "1 beat is" if size == 1 else f"{size:,.0f} beats are"
    text = words.format(size=shown, way=ways[found.value > 0], beats=count)
    if found.lead is not None:
        text += f" in lead {found.lead}"
    text += f"{', the first' * (unit == 'beats' and size > 1)} at {clock(found.time_s)}"
    text += f"; the limit is {found.limit:.3g} {unit}." if unit in ("ms", "µV") else "."
    if others := len(found.leads) - 1 if found.leads else 0:
        text += f" {others} more lead{'s are' if others > 1 else ' is'} affected."
    if found.end_s - found.start_s > 11:
        text += f" It occurs between {clock(found.start_s)} and {clock(found.end_s)}."
    level: Level = "outside_limits" if grave else "review"
    value, limit = (found.value, found.limit) if unit else (None, None)
    where = found.lead, found.time_s, found.start_s, found.end_s
    return Reason(code, level, text, *where, value, limit, unit)


def _unmeasured(leads: Sequence[Lead], errors: Sequence[LeadError]) -> list[Reason]:
    """Changes that no limit applies to."""
    changed = [pair for pair in zip(leads, errors, strict=True) if not pair[1].exact]
    kinds = {
        ("invalid_moved", "Other samples are marked invalid than in the original, in {}."): [
            lead.name for lead, error in changed if error.invalid_moved
        ],
        ("other_channel", "A channel that is not ECG has changed: {}."): [
            lead.name for lead, _ in changed if not lead.is_ecg
        ],
        ("no_calibration", "The error in µV is unknown for lack of a calibration, in {}."): [
            lead.name for lead, error in changed if lead.is_ecg and not error.calibrated
        ],
    }
    return [
        Reason(code, "review", words.format(", ".join(names)), names[0])
        for (code, words), names in kinds.items()
        if names
    ]


def _all_is_well(limits: Limits, beats: int, peak_uv: float) -> Reason:
    signal = (
        f"The RMS error is within {limits.window_rms_uv:g} µV in every 10 s, and each sample "
        f"within {limits.peak_uv:g} µV{', except at the very ends' * (peak_uv > limits.peak_uv)}."
    )
    text = f"{BEATS_KEPT} {signal}" if beats else f"{signal} {NO_BEATS}"
    return Reason("within_limits", "within_limits", text)

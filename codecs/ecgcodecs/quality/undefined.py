"""Says why each figure that is None is undefined."""

from collections.abc import Iterator, Sequence

from ecgcodecs.quality.report import LeadFigures, Measurements, Pair, Undefined
from ecgcodecs.quality.signal_error import LeadError

_OF_THE_TARGET = ("beat_max_uv", "worst_beat")
_WITHOUT_UNIT = ("prd", "prdn", "snr_db", "wedd")
_OF_ANY_CHANNEL = ("prd", "prdn", "snr_db", "rms_uv", "max_uv")
_NO_BEATS = "No beats were found."
_FEW_BEATS = "Too few beats could be measured."
_NO_P = "No P wave could be measured."
_NO_T = "No T wave could be measured."
_MISSING_WAVE = {
    **dict.fromkeys(("p_uv", "by_wave.p_uv", "p_ms", "pr_ms"), _NO_P),
    **dict.fromkeys(("distortion.p_onset_ms", "distortion.p_end_ms"), _NO_P),
    **dict.fromkeys(("t_uv", "by_wave.t_uv", "qt_ms", "distortion.t_end_ms"), _NO_T),
}


def explain(
    leads: Sequence[LeadFigures], errors: Sequence[LeadError], measurements: Measurements
) -> list[Undefined]:
    """Leads that lack the same figures for the same reason share an entry."""
    no_beats = None if measurements.beats.before else _NO_BEATS
    whole: dict[str, list[str]] = {}
    for name in _missing(measurements):
        whole.setdefault(no_beats or _MISSING_WAVE.get(name, _FEW_BEATS), []).append(name)
    shared: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for lead, error in zip(leads, errors, strict=False):
        figures: dict[str, list[str]] = {}
        for name in _missing(lead):
            if name not in _OF_THE_TARGET:
                why = _cause(name, lead, error) or no_beats or _MISSING_WAVE.get(name, _FEW_BEATS)
                figures.setdefault(why, []).append(name)
        if None in lead.window_rms_uv and lead.worst_window_rms_uv is not None:
            figures["Some windows have no valid sample."] = ["window_rms_uv"]
        for why, names in figures.items():
            shared.setdefault((why, tuple(names)), []).append(lead.name)
    return [
        *(Undefined(names, [], why) for why, names in whole.items()),
        *(Undefined(list(names), which, why) for (why, names), which in shared.items()),
    ]


def _missing(figures: object, prefix: str = "") -> Iterator[str]:
    for name, value in vars(figures).items():
        if value is None or (isinstance(value, Pair) and None in (value.before, value.after)):
            yield prefix + name
        elif name in ("beats", "distortion", "by_wave"):
            yield from _missing(value, f"{name}.")


def _cause(name: str, lead: LeadFigures, error: LeadError) -> str | None:
    """One that lies in the signal, not in its beats."""
    if not (lead.ecg or name in _OF_ANY_CHANNEL):
        return "The channel is not ECG."
    if not error.signal.count:
        return "The lead has no valid sample."
    if name not in _WITHOUT_UNIT and not error.calibrated:
        return "The lead has no calibration in volts."
    if name == "max_time_s" or (name == "snr_db" and error.prdn is not None):
        return "There is no error."
    if name == "wedd" and error.prdn is not None:
        return "No window has a second of valid signal that is not flat."
    return "The lead is flat." if name in _WITHOUT_UNIT else None

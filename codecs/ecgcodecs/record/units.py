"""What a channel's unit and name say about it."""

import re

# Lower case throughout: files write "MV" and "UV", and no recorder measures megavolts.
_MICROVOLTS = {
    **dict.fromkeys(["v", "volt", "volts"], 1e6),
    **dict.fromkeys(["mv", "millivolt", "millivolts"], 1e3),
    **dict.fromkeys(["uv", "\u00b5v", "\u03bcv", "microvolt", "microvolts"], 1.0),
    **dict.fromkeys(["nv", "nanovolt", "nanovolts"], 1e-3),
}
_ECG_NAME = re.compile(
    r"ecg|ekg|^(lead[ _]?)?(i{1,3}|av[rlf]|v\d?r?|v[xyz]|ml ?i{1,3}|mcl\d?|cm\d|cc\d|d[123])$"
)
_FURTHER_ECG_NAME = re.compile(
    r"lead[ _]?(\d\d?|[xyz])$|(-avr|di{1,3}|ml[123]|mv\d|c[bsr]5|v1\d)$|frank[ _]?[xyz]$"
    r"|(mod\.? ?)?(iii?|av[rlf]|v\dr?)(?![a-z0-9])"
)
_AROUND_NAME = re.compile(r"^((ecg|ekg)[ _-]+)?(lead[ _]*)?|\s*[(\[].*")
_OTHER_SIGNAL = re.compile(
    r"resp|eeg|emg|eog|ehg|egg|pleth|ppg|spo2|sao2|co2|temp|flow|snore|thorax|abdo|sound|press"
    r"|accel|gyro|marker|status|trigger|battery"
    r"|(?<![a-z])(a?bp|art|cvp|pap|icp|eda|gsr|pcg|scg|bcg|acc|hr|rr|pulse|chin|leg|[lr]oc)(?![a-z])"
    # Electrodes of the 10-20 system. C3 and C4 alone are also chest leads.
    r"|^(fp[12z]|f[3478z]|cz|p[3478z]|o[12z]|t[3-8])(?![a-z0-9])|^c[34][-:]"
)


def microvolts_per(unit: str) -> float | None:
    """How many µV one `unit` is, or None if it is not a voltage."""
    return _MICROVOLTS.get(unit.strip().lower())


def bare_name(name: str) -> str:
    """`v1` for `V1`, `ECG V1` or `Lead V1 (mV)`."""
    return _AROUND_NAME.sub("", name.strip().lower())


def named_as_ecg(name: str) -> bool:
    """Whether the name alone says that a channel is ECG."""
    name = name.strip().lower()
    spellings = name, bare_name(name)
    says_so = any(_ECG_NAME.search(x) or _FURTHER_ECG_NAME.match(x) for x in spellings)
    return says_so and not _OTHER_SIGNAL.search(name)


def looks_like_ecg(name: str, unit: str) -> bool:
    """A channel is ECG if its name says so, or if it is in volts and not named as another.

    Readers choose columns by this, so a change would alter how a file stored whole is read.
    """
    name = name.strip().lower()
    if _OTHER_SIGNAL.search(name):
        return False
    return bool(_ECG_NAME.search(name)) or microvolts_per(unit) is not None

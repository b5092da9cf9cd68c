"""The numbers of a description, from the keys and texts in which files and releases spell them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import fields

from ecgcodecs.record.description import Filters, Measurements

_NUMBER = r"\d{1,9}(?:[.,]\d*)?(?:e-?\d\d?)?|[.,]\d+"
_QUANTITY = re.compile(rf"\s*([-+]?(?:{_NUMBER}))\s*([^\s\d]*)\s*", re.ASCII)
_SPELLINGS = {
    "heart_rate_bpm": r"(ventricular )?(heart )?rate|vent rate",
    "atrial_rate_bpm": r"atrial (heart )?rate",
    "rr_ms": r"rr (interval|time period)",
    "pp_ms": r"pp interval",
    "p_ms": r"p duration",
    "pr_ms": r"p[rq] (interval|time period)",
    "qrs_ms": r"qrs duration",
    "qt_ms": r"qt (interval|duration)",
    "qtc_ms": r"qtc (interval|duration)",
    "qtc_bazett_ms": r"qtc (interval )?(global )?(using )?bazett( formula)?",
    "qtc_fridericia_ms": r"qtc (interval )?(global )?(using )?fr[ie]dericia( formula)?",
    "p_axis_degrees": r"p (wave )?(frontal )?axis",
    "qrs_axis_degrees": r"(qrs|r) (frontal )?axis",
    "t_axis_degrees": r"t (wave )?(frontal )?axis",
}
_MEASUREMENT = re.compile(
    "(?:{})(?: global)?(?: ms)?".format(
        "|".join(f"(?P<{name}>{spelling})" for name, spelling in _SPELLINGS.items())
    )
)
_BETWEEN = {
    "p_ms": ("p_onset_ms", "p_offset_ms"),
    "pr_ms": ("p_onset_ms", "qrs_onset_ms"),
    "qrs_ms": ("qrs_onset_ms", "qrs_offset_ms"),
    "qt_ms": ("qrs_onset_ms", "t_offset_ms"),
}
"""SCP-ECG gives the ends of the waves, and no durations."""
_LONGEST_MS = 19_000
_FASTEST_BPM = 1000
"""Beyond these two lie the codes for "not measured", such as 19999, 29999 and 32767."""
_PREFILTERS = {"high_pass_hz": "HP", "low_pass_hz": "LP", "notch_hz": "N|Notch"}


def number_in(text: str) -> float | None:
    """The number of a text such as "161" or "0.05 Hz"."""
    match = _QUANTITY.fullmatch(text)
    return float(match[1].replace(",", ".")) if match else None


def measurement_named(key: str) -> str | None:
    """The field of `Measurements` that a key such as "PR Interval" or "pr_ms" means."""
    if key in _SPELLINGS:
        return key
    match = _MEASUREMENT.fullmatch(re.sub(r"[\W_]+", " ", key).strip().lower())
    return match.lastgroup if match else None


def read_measurements(texts: Mapping[str, str]) -> Measurements:
    """Takes the keys that name a measurement, and leaves out the values that cannot be one."""
    found: dict[str, float | None] = {}
    for name, ends in _BETWEEN.items():
        onset, offset = (number_in(texts.get(end, "")) for end in ends)
        if onset is not None and offset is not None:
            found[name] = _measurement(name, f"{offset - onset:g}")
    # A field's own name comes last, and so counts.
    for key in sorted(texts, key=_SPELLINGS.__contains__):
        if meant := measurement_named(key):
            found[meant] = _measurement(meant, texts[key])
    found.setdefault("qtc_ms", found.get("qtc_bazett_ms") or found.get("qtc_fridericia_ms"))
    return Measurements(**found)


def _measurement(name: str, text: str) -> float | None:
    if (value := number_in(text)) is None:
        return None
    if name.endswith("_degrees"):
        return value if abs(value) <= 360 else None
    if name.endswith("_bpm"):
        return value if 0 < value < _FASTEST_BPM else None
    if re.search(r"[\d\s]s(ec)?\s*$", text):
        value = round(1000 * value, 6)
    return value if 0 < value < _LONGEST_MS else None


def read_filters(texts: Mapping[str, str], prefilterings: Iterable[str] = ()) -> Filters:
    """`prefilterings` are EDF's texts, such as "HP:0.1Hz LP:75Hz". They count where all agree."""
    found, notes = {}, set(prefilterings)
    for each in fields(Filters):
        if each.name in texts:
            is_off = texts[each.name].strip().lower() in ("none", "off")
            hertz = 0.0 if is_off else number_in(texts[each.name])
        else:
            stated = {_prefilter(_PREFILTERS[each.name], note) for note in notes}
            hertz = stated.pop() if len(stated) == 1 else None
        found[each.name] = hertz if hertz is not None and hertz >= 0 else None
    return Filters(**found)


def _prefilter(mark: str, text: str) -> float | None:
    pattern = rf"\b(?:{mark})\s*[:=]\s*(?:(DC|off)|({_NUMBER})\s*(k?)(?:Hz|(?=[;\s]|$)(?!\s*s\b)))"
    if not (match := re.search(pattern, text, re.IGNORECASE | re.ASCII)):
        return None
    return 0.0 if match[1] else float(match[2].replace(",", ".")) * (1000 if match[3] else 1)
